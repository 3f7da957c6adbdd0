"""The plain name of a name in LaTeX: `\\widetilde{Q}_0` is `Q_tilde_0`."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise, takewhile

from truncsym.base.errors import InputError, quoted
from truncsym.expressions.names import canonical, new_symbol
from truncsym.manuscripts.names.customs import INCREMENTS
from truncsym.manuscripts.printed.items import (
    BRACKETS,
    DIGITS,
    Item,
    Items,
    is_numeral,
    is_sum,
    latex_of,
    split,
)
from truncsym.manuscripts.printed.layout import strip_layout
from truncsym.manuscripts.printed.nesting import DECORATIONS, nest
from truncsym.manuscripts.tex.macros import Macros, macros_of
from truncsym.manuscripts.tex.tokens import Gap, fail, tokenize

_GREEK = """alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho
    sigma tau upsilon phi chi psi omega varepsilon vartheta varkappa varpi varrho varsigma varphi
    Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega ell hbar"""
_LETTERS = {f"\\{name}": name for name in _GREEK.split()} | {
    letter: letter for letter in "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
}
_MARKS = {
    "+": "plus",
    "-": "minus",
    "*": "star",
    r"\star": "star",
    r"\dagger": "dagger",
    "'": "prime",
    r"\prime": "prime",
    r"\pm": "pm",
    r"\mp": "mp",
}
_IN_SCRIPTS = {
    **{sign: f"_{label}_" for sign, label in _MARKS.items()},
    **{rf"\{word}": word for word in ("max", "min", "perp", "parallel", "sup", "inf")},
    ",": "_",
    ";": "_",
    "_": "",
    "^": "_sup_",
    "/": "_over_",
    "=": "_is_",
    "|": "_given_",
    ".": "p",
    r"\to": "_to_",
    r"\infty": "infty",
    "<": "_less_",
    ">": "_greater_",
}

Indices = Mapping[str, str]
"""The value that each index has in scripts: with n = 0, `\\Gamma_n` is `Gamma0`."""


@dataclass(frozen=True)
class Name:
    """A letter or word, its accents, and the scripts that follow it."""

    stem: str
    decorations: tuple[str, ...] = ()
    subscript: Item | None = None
    superscript: Item | None = None
    primes: int = 0
    is_upright: bool = False
    is_bold: bool = False
    # What stands between the angle brackets of a mean.
    averaged: Items = ()

    @property
    def is_plain(self) -> bool:
        """Whether the stem has no accent, subscript or prime."""
        return not (self.decorations or self.subscript or self.primes)

    def spelt(self, indices: Indices) -> str:
        """Return the plain name, which leaves out the superscript."""
        subscript = [_spell_list(self.subscript.content, indices)] if self.subscript else []
        return joined(self.stem, *self.decorations, *subscript, *["prime"] * self.primes)

    def spelt_or_nothing(self, indices: Indices) -> str:
        """Return the plain name, or nothing for a subscript such as the order |d/2 - 1|."""
        try:
            return self.spelt(indices)
        except InputError:
            return ""


def joined(*parts: str) -> str:
    """Return the plain name with these parts: `Q_tilde_0` for Q, tilde and 0."""
    return canonical(re.sub("_+", "_", "_".join(parts)).strip("_"))


def letter_of(item: Item) -> str:
    """Return the name of a Latin or Greek letter or an upright word, or else nothing."""
    return item.word or _LETTERS.get(item.sign, "")


def spell(items: Items, indices: Indices, *, keeps_groups: bool = False) -> str:
    """Return the letters, digits and underscores that stand for a script or a mean.

    `keeps_groups` marks where each group ends, so that (m+1)^2 and m+1^2 are spelt apart.
    """
    spelt = ""
    index = 0
    while index < len(items):
        item = items[index]
        index += 1
        inner = partial(spell, indices=indices, keeps_groups=keeps_groups)
        # The n of n' and of n_0 is not the index n.
        variable, stop = _variable_at(items, index - 1) if indices else ("", index)
        if variable in indices:
            spelt, index = spelt + indices[variable], stop
        elif item.opener == "{" or item.opener in BRACKETS:
            edge = "" if item.opener == "{" else "_"
            is_marked = keeps_groups and _needs_its_ends(item, items[index:][:1])
            opener, closer = ("_of_", "_end_") if is_marked else (edge, edge)
            spelt += opener + inner(item.items) + closer
        elif item.opener in DECORATIONS:
            spelt += f"{inner(item.items)}_{DECORATIONS[item.opener]}_"
        elif item.opener == r"\frac":
            spelt += "_over_".join(inner([side]) for side in item.items)
        elif item.sign in DIGITS:
            spelt += "_" * bool(item.gap and spelt[-1:] in DIGITS) + item.sign
        elif letter := letter_of(item):
            spelt += letter
        elif item.sign in _IN_SCRIPTS:
            spelt += _IN_SCRIPTS[item.sign]
        else:
            fail(item.place, f"{quoted(latex_of([item]))} is not known as part of a name.")
    return spelt


def _needs_its_ends(group: Item, after: Items) -> bool:
    """Tell whether a name must show where a group ends, as for (m+1) and (ab)^2."""
    is_raised = any(item.sign == "^" for item in after) and not whole_name(group.items)
    is_product = not is_name_or_numeral(group.items)
    return is_sum(group.items) or is_raised or (group.opener == "{" and is_product and bool(after))


def _spell_list(items: Items, indices: Indices) -> str:
    """Spell a list of indices. With n = 3, the entry n-1 is 2."""
    entries = []
    for entry in split(items, [","]):
        spelt = spell(entry, indices)
        is_worked_out = re.fullmatch(r"\d{1,9}(_(plus|minus)_\d{1,9})+", spelt)
        if is_worked_out and not names_in(entry).isdisjoint(indices):
            terms = spelt.replace("_minus_", " -").replace("_plus_", " ").split()
            spelt = str(sum(map(int, terms))).replace("-", "_minus_")
        entries.append(spelt)
    return "_".join(entries)


def _variable_at(items: Items, start: int) -> tuple[str, int]:
    """Return the italic letter at `start` with its accents, subscript and primes, and their end."""
    is_letter = items[start].sign in _LETTERS or items[start].opener in DECORATIONS
    found = name_at(items, start) if is_letter else None
    if found is None:
        return "", start
    name, stop = found
    has_label = (name.subscript or name.primes) and not name.superscript
    return name.spelt({}), stop if has_label else start + 1


def names_in(items: Items, *, words_count: bool = True) -> set[str]:
    """Return the names in a script or a mean. The letters of a word like `on` need not count."""
    found = set()
    for index, item in enumerate(items):
        found |= names_in(item.items, words_count=words_count)
        if words_count or not _is_in_a_word(items, index):
            with suppress(InputError):
                found.add(_variable_at(items, index)[0])
    return found - {""}


def _is_in_a_word(items: Items, index: int) -> bool:
    pairs = pairwise(items[max(index - 1, 0) : index + 2])
    return any(a.sign.isalpha() and b.sign.isalpha() and not b.gap for a, b in pairs)


def is_d(item: Item) -> bool:
    """Tell whether an item is the letter d, upright or not."""
    return letter_of(item.bare) == "d"


def is_leibniz(item: Item) -> bool:
    """Tell whether an item is a fraction whose two sides begin with d or a partial d."""
    starts = [side.content[0] for side in item.items if side.content]
    marks = [start.bare.sign == r"\partial" or is_d(start) for start in starts]
    return item.opener == r"\frac" and marks == [True, True]


def mark_of(superscript: Item) -> str:
    """Return the label for a superscript that cannot be a power: `star` for `*`, or else ""."""
    content = [item.bare for item in superscript.content]
    if all(item.sign in _MARKS for item in content):
        return "_".join(_MARKS[item.sign] for item in content)
    if len(content) == 1 and (len(content[0].word) > 1 or content[0].sign in (r"\max", r"\min")):
        return spell(content, {})
    return ""


def label_of(superscript: Item, indices: Indices) -> str:
    """Return the part of a name that a superscript gives when it is taken as a label."""
    return mark_of(superscript) or "sup_" + spell(superscript.content, indices)


def name_at(items: Items, start: int) -> tuple[Name, int] | None:
    """Return the name that begins at `start` with all its scripts, and where it stops."""
    name = _stem(items[start]) if start < len(items) else None
    return with_scripts(name, items, start + 1) if name else None


def increment_at(items: Items, start: int) -> tuple[Name, int] | None:
    r"""Return a name such as `\Delta x_0` that begins at `start`, and where it stops."""
    if start + 1 >= len(items) or letter_of(items[start]) not in INCREMENTS:
        return None
    found = name_at(items, start + 1) if items[start + 1].gap <= Gap.BLANK else None
    if found is None or (found[0].stem == "e" and found[0].superscript):
        return None
    return replace(found[0], stem=f"{letter_of(items[start])}_{found[0].stem}"), found[1]


def whole_name(items: Items) -> Name | None:
    """Return the name that is all of these items, if they are one."""
    found = name_at(items, 0)
    return found[0] if found and found[1] == len(items) else None


def is_name_or_numeral(items: Items) -> bool:
    """Tell whether the items are one name or one whole number, round which no bracket is needed."""
    return bool(whole_name(items)) or is_numeral(items)


def _stem(item: Item) -> Name | None:
    r"""Return the name that one item is, such as `x`, `\hat{x}` or `\langle x\rangle`."""
    if letter := letter_of(item):
        return Name(letter, is_upright=bool(item.word), is_bold=item.is_bold)
    if item.opener == r"\langle" and item.items:
        return Name(spell(item.items, {}, keeps_groups=True), ("mean",), averaged=item.items)
    if item.opener != "{" and item.opener not in DECORATIONS:
        return None
    inner = whole_name(item.items)
    if inner is None or inner.superscript:
        return None
    if item.opener == "{":
        return inner
    return replace(inner, decorations=(*inner.decorations, DECORATIONS[item.opener]))


def is_prescript(items: Items, index: int) -> bool:
    """Tell whether the `_2F_1` of a hypergeometric function begins at `index`."""
    run = items[index : index + 4]
    return len(run) == 4 and run[0].sign == run[3].sign == "_" and letter_of(run[2].bare) == "F"


def with_scripts(name: Name, items: Items, index: int) -> tuple[Name, int]:
    """Add the primes and scripts that begin at `index`, and return where they stop."""
    while index < len(items) and items[index].sign in ("_", "^", "'"):
        mark = items[index]
        if mark.gap and is_prescript(items, index):
            break
        if mark.sign == "'":
            name, index = replace(name, primes=name.primes + 1), index + 1
            continue
        if index + 1 == len(items):
            fail(mark.place, f'"{mark.sign}" has nothing after it.')
        script, index = items[index + 1], index + 2
        if not script.content:
            continue
        if name.subscript if mark.sign == "_" else name.superscript:
            fail(mark.place, f'a second "{mark.sign}" follows the first. Group them with braces.')
        if mark.sign == "_":
            name = replace(name, subscript=script)
        elif all(item.sign == r"\prime" for item in script.content):
            name = replace(name, primes=name.primes + len(script.content))
        else:
            name = replace(name, superscript=script)
    return name, index


def plain_name(latex: str, preamble: str | Macros = "") -> str:
    r"""Return the name by which plain text refers to a name in LaTeX.

    The parts are the letter, its accents, the subscript, primes, and the superscript. Bold and
    upright type change nothing. A name that is already plain comes back in canonical form.

    >>> [plain_name(name) for name in (r"\widetilde{Q}_0", r"\mathbf{x}_0", "W_{nm}", "k^+")]
    ['Q_tilde_0', 'x0', 'W_nm', 'k_plus']
    >>> [plain_name(name) for name in (r"\pi_b^{(\mu)}", "P_{00}^{(2)}", r"Q_{r,\ell}")]
    ['pi_b_sup_mu', 'P00_sup_2', 'Q_r_ell']
    """
    if re.fullmatch(r"\s*\w+\s*", latex):
        return new_symbol(latex).name
    items = nest(strip_layout(macros_of(preamble).expand(tokenize(latex))).items)
    letters = [*takewhile(lambda item: len(item.sign) == 1 and letter_of(item), items)]
    if len(letters) > 1:
        word = "".join(item.sign for item in letters)
        items = [replace(items[0], sign="", word=word), *items[len(letters) :]]
    increment = increment_at(items, 0)
    name = increment[0] if increment and increment[1] == len(items) else whole_name(items)
    if name is None:
        raise InputError(f"{quoted(latex_of(items))} is not one name.")
    label = label_of(name.superscript, {}) if name.superscript else ""
    return new_symbol(joined(name.spelt({}), label)).name


def leibniz_numerator(fraction: Item) -> tuple[Item | None, Items]:
    r"""Return the order n and the operand f of `\frac{d^n f}{dx^n}`. Either may be missing."""
    top = fraction.items[0].content
    return (top[2], top[3:]) if len(top) > 2 and top[1].sign == "^" else (None, top[1:])
