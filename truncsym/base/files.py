"""Read text however it was saved, and write files whole or not at all."""

import codecs
import os
import re
import tomllib
import uuid
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import Any

from truncsym.base import limits
from truncsym.base.errors import InputError, LimitError, located, quoted, suggestion

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: Path) -> str:
    """Return a file's text with Unix line ends. Errors begin with the path."""
    with located(str(path)):
        try:
            # A pipe or a device could block for ever.
            if not path.is_file():
                raise InputError("this is not a file." if path.exists() else "no such file.")
            with path.open("rb") as file:
                data = file.read(limits.FILE_BYTES + 1)
        except (OSError, UnicodeError) as error:
            raise InputError(f"cannot be read: {_cause(error)}.") from None
        if len(data) > limits.FILE_BYTES:
            raise LimitError(f"the file is past the limit of {limits.FILE_BYTES} bytes. Split it.")
        return _decode(data).replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def _cause(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error)


def _decode(data: bytes) -> str:
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not encodings and b"\0" in data:
        little_endian = data[1::2].count(0) > data[::2].count(0)
        encodings = ["utf-16-le" if little_endian else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252", "latin-1"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.lstrip("\ufeff")
    raise InputError("this is not a text file. Save it as UTF-8.")


def read_toml(path: Path) -> dict[str, Any]:
    """Return a TOML file's tables. Its decimals stay exact."""
    text = read_text(path).replace("\u00a0", " ")
    with located(str(path)):
        try:
            return tomllib.loads(text, parse_float=Decimal)
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"not valid TOML: {error}.{_toml_advice(text, str(error))}") from None
        except (RecursionError, ValueError, ArithmeticError):
            raise LimitError("a value is nested too deeply or has too many digits.") from None


def _toml_advice(text: str, message: str) -> str:
    place = re.search(r"line (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1 if place else -1]
    if re.search("[“”‘’„]", line):
        return ' Use straight quotes (") in place of curly ones.'
    if re.search(r"=\s*-?\d+,\d", line):
        return " Write a decimal point, not a decimal comma."
    if re.search(r"=\s*-?\.\d", line):
        return " Write a digit before the decimal point."
    if line.startswith("```"):
        return " Remove the lines of backticks."
    if "\\" in line:
        return " Put text that has backslashes in single quotes."
    return " Expressions, and keys with spaces or accents, go in quotes." if "=" in line else ""


def check_keys(table: object, allowed: Collection[str]) -> Mapping[str, Any]:
    """Return `table`, having checked that it is a table with no keys but the allowed ones."""
    if not isinstance(table, Mapping):
        raise InputError(f"expected a table with keys from: {', '.join(allowed)}.")
    for key in table:
        if key not in allowed:
            raise InputError(f"unknown key {quoted(key)}. {suggestion(key, allowed)}")
    return table


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a temporary path to write to; it replaces `path` only if the block succeeds."""
    temporary = path.parent / f".{uuid.uuid4().hex}{path.suffix}"
    try:
        try:
            yield temporary
            os.replace(temporary, path)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {_cause(error)}.") from None
