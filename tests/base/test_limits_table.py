"""The limits on size live in one module, and the manual lists each with its value."""

import ast
import re
from decimal import Decimal
from pathlib import Path

from truncsym.base import limits

ROOT = Path(__file__).parents[2]


def _number(text):
    if power := re.fullmatch(r"2\^(\d+)( - 1)?", text):
        return 2 ** int(power[1]) - bool(power[2])
    return Decimal(text.replace(",", ""))


def test_manual_lists_every_limit_with_its_value():
    page = (ROOT / "docs" / "limits.md").read_text("utf-8")
    rows = re.findall(r"\| ([^|]+) \| `([A-Z_]+)` \|$", page, re.MULTILINE)
    listed = {name: _number(text) for text, name in rows}
    assert listed == {n: Decimal(str(v)) for n, v in vars(limits).items() if n.isupper()}


def _guards(tree):
    """Yield the condition of each `if` that raises a LimitError, and each `most=`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.If) and re.match(
            r"raise (LimitError|too_large)", ast.unparse(node.body[0])
        ):
            yield node.test
        elif isinstance(node, ast.keyword) and node.arg == "most":
            yield node.value


def test_no_module_refuses_work_by_a_constant_of_its_own():
    strays = [
        f"{path.name}: {name.id}"
        for path in (ROOT / "truncsym").rglob("*.py")
        for guard in _guards(ast.parse(path.read_text("utf-8")))
        for name in ast.walk(guard)
        if isinstance(name, ast.Name) and re.match(r"_(MOST|LARGEST|HIGHEST|LONGEST)_", name.id)
    ]
    assert strays == []
