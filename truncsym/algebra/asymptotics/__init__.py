"""Limits, by series with exact coefficients in a scale of small quantities.

`limit.limit_of` is the way in. `rewrite` writes the expression in the quantities of a `scale`, as
x = 1/w0 and exp(-x) = w1 for x -> oo, and the scale expands it in a `series`. A `region` knows the
signs of the parameters, and `cases` tries both signs of any other that is needed. `confirm` checks
the result against numbers.
"""
