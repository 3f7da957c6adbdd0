"""Read LaTeX as authors type it.

Text becomes `tokens`, `macros` expands them, `layout` removes what only arranges the page, and
`nesting` pairs the brackets. `survey` notes how the display uses its names, `chains` splits it at
its relations, and `readings` runs the `grammar` over each link once for every way to understand it.
"""
