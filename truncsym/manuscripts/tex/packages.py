"""The commands of common packages, as macros that give what each one prints.

They are expanded formula by formula, after the author's own macros, so that a fault in the prose
of a manuscript stops nothing.
"""

from truncsym.manuscripts.tex.tokens import set_of

PHYSICS_PREFIX = "\\physics@"

# Each is: the names, the arguments in the notation of \NewDocumentCommand, and the meaning.
# `#0` is the command's own name.
_MARKS = [
    ("textcolor mathcolor colorbox", "omm", r"{\color{}#3}"),
    ("fcolorbox", "ommm", r"{\color{}#4}"),
    ("hl uline uwave added highlight DIFadd DIFaddFL", "om", r"{\color{}#2}"),
    ("mathclap mathllap mathrlap clap", "om", r"{\color{}#2}"),
    ("replaced", "omm", r"{\color{}#2}"),
    ("deleted DIFdel DIFdelFL", "om", ""),
    ("DIFaddbegin DIFaddend DIFdelbegin DIFdelend normalcolor", "", ""),
    ("fbox framebox makebox", "oom", r"\boxed{#3}"),
    ("%", "", r"(\frac{1}{100})"),
    ("Aboxed", "m", "#1"),
    ("bbox tcbhighmath", "om", r"\boxed{#2}"),
    ("scalebox raisebox", "moom", r"{\color{}#4}"),
    ("resizebox", "smmm", r"{\color{}#4}"),
    ("prescript", "mmm", r"{}\IfBlankF{#1}{^{#1}}_{#2}#3"),
]
_SIZED = r"s t\big t\Big t\bigg t\Bigg m"
_ORDER = r"\IfValueT{#2}{^{#2}}"


def _leibniz(d: str) -> str:
    """Return the meaning of `\\dv[n]{x}` and `\\dv[n]{f}{x}`, with `d` as the differential."""
    return (
        rf"\IfValueTF{{#4}}{{\frac{{{d}{_ORDER}#3}}{{{d} #4{_ORDER}}}}}"
        rf"{{\frac{{{d}{_ORDER}}}{{{d} #3{_ORDER}}}}}"
    )


_PHYSICS = [
    ("qty quantity", "g", r"\IfValueT{#1}{\{#1\}}"),
    ("pqty bqty Bqty", _SIZED, "(#6)"),
    ("abs absolutevalue vqty", _SIZED, r"\lvert#6\rvert"),
    ("eval evaluated", "s g d(| d[|", r"\left.\IfValueTF{#2}{#2}{\IfValueTF{#3}{#3}{#4}}\right|"),
    ("order", _SIZED, r"\mathcal{O}(#6)"),
    (
        "expval ev expectationvalue",
        "ssmg",
        r"\langle\IfValueTF{#4}{#4|#3|#4}{#3}\rangle",
    ),
    ("dd differential", "og", r"\mathrm{d}\IfValueT{#1}{^{#1}}\IfValueT{#2}{#2}"),
    ("var variation", "", r"\delta"),
    ("dv derivative", "somg", _leibniz(r"\mathrm{d}")),
    (
        "pdv pderivative partialderivative",
        "somgg",
        r"\IfValueTF{#5}{\frac{\partial^2 #3}{\partial #4\partial #5}}{"
        + _leibniz(r"\partial")
        + "}",
    ),
    ("flatfrac", "mm", "#1/#2"),
    ("vb vectorbold", "sm", r"\mathbf{#2}"),
    ("va vectorarrow", "sm", r"\vec{#2}"),
    ("vu vectorunit", "sm", r"\hat{\mathbf{#2}}"),
    ("div", "", r"\nabla\cdot"),
    ("grad gradient curl laplacian", "", r"\nabla"),
    ("qq qqtext", "sm", r"\quad\text{#2}\quad"),
    ("qc qcomma", "", r",\quad"),
    *(
        (f"q{word}", "s", rf"\quad\text{{{word}}}\quad")
        for word in ("if", "for", "as", "and", "or", "all", "otherwise", "else")
    ),
    # \sin[2](x) is the square of the sine.
    (
        "sin cos tan cot sec csc sinh cosh tanh coth sech csch arcsin arccos arctan log ln",
        "od()",
        r"#0\IfValueTF{#2}{\IfValueT{#1}{^{#1}}(#2)}{\IfValueT{#1}{[#1]}}",
    ),
]

PHYSICS = frozenset(f"\\{name}" for names, _, _ in _PHYSICS for name in set_of(names))
"""The commands that `\\usepackage{physics}` renames to begin with `PHYSICS_PREFIX`."""

DEFINITIONS = "".join(
    rf"\NewDocumentCommand{prefix}{name}{{{arguments}}}{{{meaning}}}".replace("#0", f"\\{name}")
    for prefix, table in (("\\", _MARKS), (PHYSICS_PREFIX, _PHYSICS))
    for names, arguments, meaning in table
    for name in names.split()
)
