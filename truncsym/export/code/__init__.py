"""Source code in other languages. It is written once, in a subset of Python, and then spelt."""
