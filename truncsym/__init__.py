"""Exact algebra for randomly switching processes: derive, verify, evaluate, export.

An answer is right, or it is a `TruncsymError` that says why.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from truncsym.base import moved as _moved

if TYPE_CHECKING:
    from truncsym.base.errors import (
        InputError,
        LimitError,
        TruncsymError,
        UndefinedError,
        UnsupportedError,
    )
    from truncsym.checking.check import check
    from truncsym.checking.reports.report import Report
    from truncsym.checking.verdicts.verdict import Verdict
    from truncsym.checking.verify import verify
    from truncsym.expressions.plain import parse
    from truncsym.formula.formula import Formula
    from truncsym.hybrid.model import HybridSDE
    from truncsym.manuscripts.reader import parse_latex
    from truncsym.models.files import catalogue, load
    from truncsym.search.model import ResettingSearch
    from truncsym.simulation.simulate import simulate

__version__ = "0.1.0"
_moved.forward_old_paths()

__all__ = [
    "Formula",
    "HybridSDE",
    "InputError",
    "LimitError",
    "Report",
    "ResettingSearch",
    "TruncsymError",
    "UndefinedError",
    "UnsupportedError",
    "Verdict",
    "catalogue",
    "check",
    "load",
    "parse",
    "parse_latex",
    "simulate",
    "verify",
]

# Exports load on first use, so that `truncsym --help` does not wait for SymPy.
_HOMES = {
    "CallError": "base.errors",
    "Formula": "formula.formula",
    "HybridSDE": "hybrid.model",
    "InputError": "base.errors",
    "LimitError": "base.errors",
    "Report": "checking.reports.report",
    "ResettingSearch": "search.model",
    "TruncsymError": "base.errors",
    "UndefinedError": "base.errors",
    "UnsupportedError": "base.errors",
    "Verdict": "checking.verdicts.verdict",
    "catalogue": "models.files",
    "check": "checking.check",
    "load": "models.files",
    "parse": "expressions.plain",
    "parse_latex": "manuscripts.reader",
    "simulate": "simulation.simulate",
    "verify": "checking.verify",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'truncsym' has no attribute {name!r}")
    return getattr(import_module(f"truncsym.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def _restore_formula(version: int, data: object) -> "Formula":
    """Load a pickled Formula. Pickles name this function, so it stays here under this name."""
    from truncsym.formula.formula import Formula
    from truncsym.formula.stored import decoded

    return Formula(*decoded(version, data))


def _restore_value(raw: tuple[int, ...]) -> Any:
    """Load a pickled value of `evaluate`. Pickles name this function too."""
    from truncsym.numerics.digits import Value

    return Value.of(raw)
