"""Names and text from users as LaTeX. None of it can become a command."""

import re
import unicodedata

from truncsym.expressions.names import canonical, greek_name

_ALPHABET = """alpha beta gamma delta epsilon varepsilon zeta eta theta vartheta iota kappa lambda
    mu nu xi pi varpi rho varrho sigma varsigma tau upsilon phi varphi chi psi omega Gamma Delta
    Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"""
GREEK = tuple(_ALPHABET.split())
_COMMANDS = frozenset([*GREEK, "ell", "hbar"])
_ACCENTS = {"tilde": r"\widetilde", "hat": r"\hat", "bar": r"\bar", "dot": r"\dot"}
_MARKS = {"plus": "+", "minus": "-", "star": "*"}
_NAME = re.compile(r"([A-Za-z]+)([A-Za-z0-9]*)((?:_[A-Za-z0-9]+)*)")
_IN_TEXT = (
    {sign: "\\" + sign for sign in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", '"': "''", "`": "{`}"}
    | {sign: f"${sign}$" for sign in "<>|"}
    | {"[": "{[}", "]": "{]}", "–": "--", "—": "---", "−": "$-$", "’": "'", "‘": "{`}"}
    | {"“": "``", "”": "''", "ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}"}
    | {"→": r"$\to$", "≤": r"$\le$", "≥": r"$\ge$", "≠": r"$\ne$", "±": r"$\pm$"}
    | {"×": r"$\times$", "·": r"$\cdot$", "∞": r"$\infty$", "ℓ": r"$\ell$"}
)
_DIACRITICS = dict(
    zip("\u0300\u0301\u0302\u0303\u0308\u030c\u0327\u030a", "`'^~\"vcr", strict=True)
)


def escaped(text: object) -> str:
    r"""Return text as LaTeX that prints it. A character that LaTeX lacks shows its code point.

    >>> print(escaped(r"50% of \input{α}"))
    50\% of \textbackslash{}input\{$\alpha$\}
    """
    return "".join(map(_character, unicodedata.normalize("NFC", str(text).replace("->", "→"))))


def unescaped(latex: str) -> str:
    """Return the text that `escaped` wrote this LaTeX for, as nearly as it can be told."""
    spellings = {spelling: sign for sign, spelling in reversed(_IN_TEXT.items())}
    marks = {command: mark for mark, command in _DIACRITICS.items()}

    def character(match: re.Match[str]) -> str:
        if match["mark"]:
            return unicodedata.normalize("NFC", match["letter"] + marks[match["mark"]])
        return spellings.get(match[0]) or match["math"]

    known = "|".join(map(re.escape, sorted(spellings, key=len, reverse=True)))
    accent = rf"\\(?P<mark>[{re.escape(''.join(marks))}])\{{(?P<letter>\w)\}}"
    return re.sub(rf"{accent}|{known}|\$\\?(?P<math>[^$]+)\$", character, latex)


def _character(character: str) -> str:
    if character in _IN_TEXT:
        return _IN_TEXT[character]
    if character.isspace() or not character.isprintable():
        return " "
    if character.isascii():
        return character
    if (name := greek_name(character)) in _COMMANDS:
        return f"$\\{name}$"
    letter, *marks = list(unicodedata.normalize("NFKD", character))
    if letter.isascii() and letter.isalnum():
        if not marks:
            script = {"<sub>": "_", "<sup": "^"}
            kind = unicodedata.decomposition(character)
            return next((f"${s}{letter}$" for k, s in script.items() if kind.startswith(k)), letter)
        if len(marks) == 1 and marks[0] in _DIACRITICS:
            return f"\\{_DIACRITICS[marks[0]]}{{{letter}}}"
    return f"(U+{ord(character):04X})"


def state_subscript(name: object) -> str:
    r"""Return a state's name for a subscript: digits as they are, and words upright.

    >>> print(state_subscript(0), state_subscript("on"), state_subscript("half open"))
    0 \mathrm{on} \text{half open}
    """
    text = str(name)
    if re.fullmatch(r"[0-9]+|[+-][0-9]*", text):
        return text
    if re.fullmatch(r"[A-Za-z0-9]+", text):
        return rf"\mathrm{{{text}}}"
    return rf"\text{{{escaped(text)}}}"


def name_in_latex(name: str) -> str:
    r"""Return the name of a symbol or a function as LaTeX.

    >>> print(*map(name_in_latex, ["kappa0", "k_on", "x_r", "Q_tilde_0", "rate"]))
    \kappa_0 k_{\mathrm{on}} x_r \widetilde{Q}_0 \mathrm{rate}
    """
    # A caller's own SymPy symbol may be spelt as in LaTeX.
    spelt = re.sub(r"^\\(?:wide)?(tilde|hat|bar|dot)\{\\?([A-Za-z]+)\}", r"\2_\1", name)
    match = _NAME.fullmatch(canonical(re.sub(r"'(?='*$)", "_prime", spelt)))
    if not match:
        return rf"\text{{{escaped(name)}}}"
    stem, scripts = _word(match[1]), match[3].split("_")[1:]
    if match[2]:
        scripts.insert(0, match[2])
    elif scripts and scripts[0] in _ACCENTS:
        stem = f"{_ACCENTS[scripts.pop(0)]}{{{stem}}}"
    primes = ""
    while scripts and scripts[-1] == "prime":
        primes, scripts = primes + "'", scripts[:-1]
    script = ",".join(_MARKS.get(part) or _word(part) for part in scripts)
    return stem + (f"_{braced(script)}" if script else "") + primes


def braced(script: str) -> str:
    """Return a subscript or a superscript with the braces that it needs."""
    return script if len(script) == 1 and script.isalnum() else f"{{{script}}}"


def _word(word: str) -> str:
    if word in _COMMANDS:
        return "\\" + word
    return word if len(word) == 1 or word.isdigit() else rf"\mathrm{{{word}}}"
