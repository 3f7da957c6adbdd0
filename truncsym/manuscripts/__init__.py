r"""Read LaTeX as authors type it. A formula passes through the folders in this order:

1. `tex` splits the text into tokens, and expands the macros.
2. `printed` drops the layout, pairs the brackets, and splits a display into statements.
3. `names` spells `\tilde Q_0` as `Q_tilde_0`, and notes which names are numbers or functions.
4. `grammar` parses each side of an equation, once for each way to settle its ambiguities.

`chains` runs steps 2 to 4 on one display, and `abbreviations` writes out what follows "where".
The ways in are `reader`, for a string, and `source`, for a `.tex` file.
"""
