"""Limits, by series in a scale of small quantities with exact coefficients.

`rewrite` puts an expression in terms of a `scale`, whose leading terms come from `series`.
`region` knows the signs of the parameters, and `limit` tries each sign that it does not know.
"""
