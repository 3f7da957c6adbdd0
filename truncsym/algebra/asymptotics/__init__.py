"""Limits, by series in a scale of small quantities with exact coefficients.

`rewrite` puts an expression in terms of a `scale`, whose leading terms come from `series`.
`region` knows the signs of the parameters, and `cases` tries each sign that it does not know.
`limit` adds the counts at which the result differs, and has `confirm` compare it with numbers.
"""
