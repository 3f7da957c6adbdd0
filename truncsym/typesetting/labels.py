"""A quantity's LaTeX label as plain text, for terminals and for matplotlib."""

import re
from collections.abc import Callable

from truncsym.typesetting.lettering import unescaped

_MARKUP = "mathrm mathcal mathbb mathbf operatorname left right displaystyle"
_SIGNS = (
    {"to": "->", "le": "<=", "leq": "<=", "langle": "<", "rangle": ">", "partial": "d"}
    | {"infty": "oo", "mid": "|"}
    | dict.fromkeys(_MARKUP.split(), "")
)


def _group(depth: int) -> str:
    """Return the pattern of a pair of braces with up to `depth` more pairs nested inside."""
    inner = f"|{_group(depth - 1)}" if depth else ""
    return rf"\{{(?:\\.|[^\\{{}}]{inner})*\}}"


GROUP = _group(4)


def with_texts(label: str, rewrite: Callable[[str], str]) -> str:
    r"""Replace each \text{...} in a label by `rewrite` of its unescaped text."""
    return re.sub(rf"\\text({GROUP})", lambda match: rewrite(unescaped(match[1][1:-1])), label)


def plain_label(label: str) -> str:
    r"""Return a label without its markup.

    >>> print(plain_label(r"\frac{\langle x \rangle_{1}}{P_{\text{50\%},0}^{(\le 2)}(t)}"))
    <x>_1/P_50%_0^(<=2)(t)
    """
    texts: list[str] = []

    def set_aside(text: str) -> str:
        texts.append(text)
        return "\0"

    label = with_texts(label, set_aside)
    label = re.sub(r"\\(?:wide)?tilde\s*(?:\{([^{}]*)\}|(\w))", r"\1\2_tilde", label)
    label = re.sub(r"\\mathrm\{([^{}]*)\}", r"\1", label)
    label = re.sub(rf"\]_({GROUP})", lambda m: f"]_({m[1][1:-1]})", label)
    label = re.sub(r"_\{[^{}]*\}", lambda match: re.sub(", *", "_", match[0]), label)
    label = _with_slashes(label)
    label = re.sub(r"\\([A-Za-z]+)", lambda match: _SIGNS.get(match[1], match[1]), label)
    label = re.sub(r"(<=?) | (?=>)", r"\1", re.sub(r"\\[,;! ]", " ", label))
    label = " ".join(label.translate(str.maketrans("", "", "\\{}$")).split())
    return re.sub("\0", lambda _: texts.pop(0), label)


def _with_slashes(label: str) -> str:
    def side(group: str, loose: str) -> str:
        inside = _with_slashes(group[1:-1])
        outermost = re.sub(rf"[_^]{GROUP}|\([^()]*\)|\\[lr]angle ?| (?=\\rangle)", "", inside)
        return f"({inside})" if re.search(loose, outermost) else inside

    def slashed(match: re.Match[str]) -> str:
        after = " " * (match.end() < len(label))
        return f"{side(match[1], '[-+]')}/{side(match[2], '[-+/ ]')}{after}"

    return re.sub(rf"\\[dt]?frac({GROUP})({GROUP})", slashed, label)
