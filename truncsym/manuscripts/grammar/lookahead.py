"""Tell what kind of thing comes next, without reading it."""

from truncsym.manuscripts.grammar.cursor import Cursor
from truncsym.manuscripts.names.spelling import Name, increment_at, is_d, name_at
from truncsym.manuscripts.printed.function_names import ELEMENTARY, LONGEST_FUNCTION, function_named
from truncsym.manuscripts.printed.items import BRACKETS, DIGITS, Items, is_script


def function_at(parser: Cursor) -> tuple[str, int] | None:
    """Return the standard function that is next, and how many items its name takes."""
    item = parser.next.bare
    name, length = item.word or item.sign.removeprefix("\\"), 1
    if item.sign.isalpha():
        # A name typed without its backslash would otherwise be a product of letters.
        while length <= LONGEST_FUNCTION and parser.peek(length).sign.isalpha():
            if parser.peek(length).gap:
                break
            name, length = name + parser.peek(length).sign, length + 1
        if name not in ELEMENTARY - {"ln"} and parser.peek(length).bare.opener not in BRACKETS:
            return None
        if all(parser.is_symbol(letter) for letter in name):
            return None
    standard = function_named(name)
    if not standard or (parser.is_known(name) and not item.sign.startswith("\\")):
        return None
    return standard, length


def is_simple_factor(parser: Cursor) -> bool:
    """Tell whether the next factor is a number, a root or a symbol, with any power."""
    if parser.next.sign in DIGITS or parser.next.bare.opener == r"\sqrt":
        return True
    found = None if function_at(parser) else name_at(parser.items, parser.index)
    if found is None:
        return False
    name = found[0]
    if parser.plain(name) == "e" and name.superscript:
        return parser.is_symbol("e") and not name.is_upright
    return parser.plain(name) not in parser.vocabulary.functions


def variable_at(items: Items, start: int) -> tuple[Name, int] | None:
    r"""Return the variable that begins at `start`, which may be one like `\Delta t`."""
    return increment_at(items, start) or name_at(items, start)


def differential_at(parser: Cursor, items: Items, index: int) -> int | None:
    """Return where the differential that begins at `index` stops, if one does."""
    if not is_d(items[index]) or is_script(items, index):
        return None
    is_product = parser.is_symbol("Delta") or parser.is_symbol("delta")
    found = (name_at if is_product else variable_at)(items, index + 1)
    if found is None or found[0].superscript or is_d(items[index + 1]):
        return None
    is_factor = parser.is_symbol("d") and items[index].sign and items[index + 1].gap
    return None if is_factor else found[1]
