"""The true values in `reference/`, which were computed without closed forms."""

import json
from pathlib import Path

import mpmath
import pytest

import truncsym as ts

REFERENCE = Path(__file__).parents[1] / "reference"


def rows(group, keep=lambda row: True):
    """Return the rows of one group as pytest parameters."""
    lines = (REFERENCE / "values.jsonl").read_text(encoding="utf-8").splitlines()
    return [
        pytest.param(row, id=f"{number}-{Path(row['model']).stem}-{row['quantity']}")
        for number, row in enumerate(map(json.loads, lines), start=1)
        if row["group"] == group and keep(row)
    ]


def load_model(name):
    """Load a catalogue entry, or a model file below `reference/`."""
    return ts.load(REFERENCE / name if name.endswith(".toml") else name)


def formula_of(row):
    arguments = {k: tuple(v) if isinstance(v, list) else v for k, v in row["args"].items()}
    return getattr(load_model(row["model"]), row["quantity"])(**arguments)


def assert_close(value, expected, digits):
    """Assert a relative error of at most 10**-digits."""
    with mpmath.workdps(digits + 20):
        error = abs(mpmath.mpf(value) - mpmath.mpf(expected))
        assert error <= abs(mpmath.mpf(expected)) * mpmath.mpf(10) ** -digits, (value, expected)
