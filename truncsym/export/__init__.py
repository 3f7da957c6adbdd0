"""Results as code in other languages, and as figures."""
