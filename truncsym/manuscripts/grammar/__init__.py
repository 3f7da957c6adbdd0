"""From what is printed to an expression, by recursive descent.

`parser` reads sums, products and powers, and `rules` their operands. Where notation has two
meanings, a rule calls `Cursor.choose`, and `readings` parses again for the other one. Where it
may mean something that is not read at all, `doubts` and `dependence` refuse it.
"""
