"""TeX itself: tokens, macros and the commands of common packages."""
