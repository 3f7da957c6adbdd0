"""How wide TeX sets a formula in 10 pt Computer Modern. The estimate errs on the wide side."""

import re
from functools import lru_cache

Font = dict[str, tuple[float, float]]

# Each character's width in text and in scripts, in tenths of a point, as pdflatex measures them.
_ITALIC = r"""
    a 53 44 b 43 36 c 44 36 d 52 42 e 47 38 f 60 47 g 52 42 h 58 47 i 35 29 j 47 38 k 56 45
    l 32 26 m 88 71 n 60 50 o 49 40 p 51 42 q 49 40 r 48 40 s 47 38 t 37 31 u 58 48 v 53 43
    w 75 60 x 58 46 y 53 44 z 51 42 A 75 61 B 81 64 C 79 63 D 86 68 E 80 63 F 79 62 G 79 63
    H 92 71 I 52 41 J 66 51 K 93 73 L 69 55 M 108 84 N 92 71 O 80 63 P 79 62 Q 80 63 R 77 61
    S 68 53 T 73 58 U 80 62 V 81 65 W 109 86 X 91 71 Y 81 65 Z 76 60 \alpha 65 52 \beta 62 49
    \gamma 58 47 \delta 49 39 \epsilon 41 34 \varepsilon 47 38 \zeta 52 41 \eta 54 44
    \theta 50 41 \vartheta 60 49 \iota 36 30 \kappa 58 47 \lambda 59 48 \mu 61 49 \nu 56 45
    \xi 49 39 \pi 61 50 \varpi 86 69 \rho 52 42 \varrho 52 42 \sigma 61 49 \varsigma 45 37
    \tau 55 45 \upsilon 58 47 \phi 60 49 \varphi 66 53 \chi 63 50 \psi 69 56 \omega 66 53
    \Gamma 63 50 \Delta 84 66 \Theta 78 62 \Lambda 70 55 \Xi 67 53 \Pi 75 59 \Sigma 73 58
    \Upsilon 78 62 \Phi 73 58 \Psi 78 62 \Omega 73 58 \ell 42 34 \hbar 58 46 \partial 59 47
    \infty 100 80 \to 100 80 \le 78 63 \ge 78 63 \ne 78 62 \times 78 63 \cdot 28 24
    \langle 39 33 \rangle 39 33 0 50 40 + 78 62 - 78 63 = 78 62 < 78 63 > 78 63 ( 39 32 ) 39 32
    [ 28 23 ] 28 23 | 28 24 / 50 41 , 28 24 ; 28 23 : 28 23 . 28 24 ! 28 23 * 50 41 \{ 50 41
    \} 50 41
"""
_UPRIGHT = """
    a 50 40 b 56 45 c 45 36 d 56 45 e 45 36 f 39 31 g 52 41 h 56 45 i 28 23 j 31 25 k 53 42
    l 28 23 m 84 66 n 56 45 o 50 40 p 56 45 q 53 42 r 40 32 s 40 32 t 39 32 u 56 45 v 55 44
    w 74 59 x 53 42 y 55 44 z 45 36 A 75 59 B 71 56 C 73 58 D 77 61 E 69 54 F 66 52 G 79 62
    H 75 59 I 37 29 J 52 41 K 78 62 L 63 50 M 92 72 N 75 59 O 78 62 P 69 54 Q 78 62 R 74 59
    S 56 45 T 73 58 U 75 59 V 77 61 W 105 82 X 75 59 Y 78 61 Z 62 49
"""


def _table(text: str) -> Font:
    entries = zip(*[iter(text.split())] * 3, strict=True)
    return {sign: (int(large) / 10, int(small) / 10) for sign, large, small in entries}


_MATH = _table(_ITALIC)
_MATH |= dict.fromkeys("123456789", _MATH["0"]) | {"'": (2.9, 2.8), "\\": (5.0, 4.1)}
_WORDS = _MATH | _table(_UPRIGHT) | {" ": (3.4, 2.8)}
_UNKNOWN = (11.0, 9.0)
_SMALLEST_SCRIPT = 0.9

_TOKEN = re.compile(r"\\(?:begin|end)\{\w*\}|\\[A-Za-z]+|\\.|.", re.DOTALL)
_SPACES = {r"\,": 1.67, r"\:": 2.23, r"\;": 2.78, "\\ ": 3.34, r"\quad": 10.0, r"\qquad": 20.0}
_SPACES |= {r"\!": 0.0, "&": 10.0, "~": 3.34}
_FONTS = {r"\mathrm", r"\text", r"\textrm", r"\operatorname"}
_ACCENTS = {r"\tilde", r"\widetilde", r"\hat", r"\widehat", r"\bar", r"\overline", r"\dot"}
_HEAVY_FONTS = {r"\mathcal", r"\mathbf", r"\boldsymbol", r"\mathbb"}
_NAMED = re.compile(r"\\((?:arc)?(?:sin|cos|tan|cot|sec|csc)h?|exp|ln|log|min|max|lim)")
_LARGE_OPERATORS = {r"\sum": 14.45, r"\prod": 12.78, r"\int": 10.0}
_KINDS = (
    dict.fromkeys(("+", "-", r"\times", r"\cdot"), "binary")
    | dict.fromkeys(("=", "<", ">", ":", r"\to", r"\le", r"\ge", r"\ne"), "relation")
    | dict.fromkeys(("(", "[", r"\{", r"\langle"), "open")
    | dict.fromkeys((")", "]", r"\}", r"\rangle", "!"), "close")
    | dict.fromkeys(",;", "comma")
)
# The widths of brackets that are \big, \bigg, and as large as they come.
_BRACKETS = (
    dict.fromkeys("()", (4.59, 7.37, 8.75))
    | dict.fromkeys("[]", (4.17, 5.28, 6.67))
    | {"|": (3.34, 3.34, 3.34), ".": (1.2, 1.2, 1.2)}
)
_BRACES = (5.84, 7.51, 8.89)
_SIZES = {r"\bigl": 0, r"\bigr": 0, r"\biggl": 1, r"\biggr": 1, r"\left": 2, r"\right": 2}
_THIN, _MEDIUM, _THICK = 1.67, 2.23, 2.78
_ROOT_SIGN, _FRACTION_MARGINS, _AFTER_SCRIPT = 10.56, 2.4, 0.5


@lru_cache(maxsize=8192)
def width_of(latex: str) -> float:
    r"""Return the width of a stretch of a display, in points.

    >>> round(width_of(r"\frac{v_0}{\kappa_0} e^{-\beta t}"))
    32
    """
    return _Ruler(latex).row(0, _MATH, "")


class _Ruler:
    """Follows TeX's rules for atoms, scripts and spaces. `level` counts scripts within scripts."""

    def __init__(self, latex: str) -> None:
        self.tokens = _TOKEN.findall(latex)[::-1]

    def take(self) -> str:
        while self.tokens and self.tokens[-1].isspace():
            self.tokens.pop()
        return self.tokens.pop() if self.tokens else ""

    def row(self, level: int, font: Font, end: str) -> float:
        widest = total = 0.0
        previous = "ordinary" if not end else ""
        while self.tokens and (token := self.tokens.pop()) != end:
            if token == r"\\":
                widest, total = max(widest, total), 0.0
            elif token in _SPACES:
                total += _SPACES[token]
            elif token in font or not token.isspace():
                if token in "^_":
                    self.tokens += [token, "}", "{"]
                    token = self.take()
                width, kind = self.atom(token, level, font)
                if kind == "binary" and previous in ("", "open", "relation", "comma"):
                    kind = "ordinary"
                total += self.with_scripts(width, token, level) + _space(previous, kind, level)
                previous = kind
        return max(widest, total)

    def with_scripts(self, width: float, token: str, level: int) -> float:
        scripts = []
        while self.tokens and self.tokens[-1] in "^_":
            self.tokens.pop()
            scripts.append(self.argument(level + 1) + _AFTER_SCRIPT)
        if token in (r"\sum", r"\prod", r"\lim"):
            # In a fraction the limits stand beside a smaller sign.
            return max([width, *(script + 10.6 for script in scripts)])
        return width + max(scripts, default=0.0)

    def argument(self, level: int, font: Font = _MATH) -> float:
        return self.atom(self.take(), level, font)[0]

    def atom(self, token: str, level: int, font: Font) -> tuple[float, str]:
        if token == "{":
            return self.row(level, font, "}"), "ordinary"
        if token in _FONTS:
            return self.argument(level, _WORDS), "operator" if "name" in token else "ordinary"
        if token in _ACCENTS or token in _HEAVY_FONTS:
            return self.argument(level) * (1.0 if token in _ACCENTS else 1.25), "ordinary"
        if token in (r"\frac", r"\binom"):
            margins = _FRACTION_MARGINS if token == r"\frac" else 2 * _BRACKETS["("][1]
            return max(self.argument(level), self.argument(level)) + margins, "ordinary"
        if token == r"\sqrt":
            return _ROOT_SIGN + self.argument(level), "ordinary"
        if token == r"\begin{cases}":
            # Its two columns are each as wide as their widest cell.
            return 1.6 * self.row(level, font, r"\end{cases}") + 10.0, "inner"
        if token in _SIZES:
            width = _BRACKETS.get(self.take(), _BRACES)[_SIZES[token]]
            if token == r"\left":
                width += self.row(level, font, r"\right")
                return width + _BRACKETS.get(self.take(), _BRACES)[2], "inner"
            return width, "open" if token.endswith("l") else "close"
        if token in _LARGE_OPERATORS:
            return _LARGE_OPERATORS[token], "operator"
        if _NAMED.fullmatch(token):
            return sum(self.atom(letter, level, _WORDS)[0] for letter in token[1:]), "operator"
        large, small = font.get(token, _UNKNOWN)
        widths = large, small, small * _SMALLEST_SCRIPT
        return widths[min(level, 2)], _KINDS.get(token, "ordinary")


def _space(left: str, right: str, level: int) -> float:
    """Return the space that TeX puts between two kinds of atom. The TeXbook, chapter 18."""
    if not left or left == "open" or right in ("close", "comma"):
        return 0.0
    kinds = {left, right}
    if "operator" in kinds and right != "open" and not kinds & {"binary", "relation"}:
        return _THIN
    if level:
        return 0.0
    if "relation" in kinds:
        return _THICK
    if "binary" in kinds:
        return _MEDIUM
    return _THIN if left in ("comma", "inner") or right == "inner" else 0.0
