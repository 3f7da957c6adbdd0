"""The public names, signatures and flags are a promise: lines may be added, and none may change."""

import doctest
import inspect
from pathlib import Path

import pytest
import typer

import truncsym as ts
from truncsym.checking.reports.findings import Finding
from truncsym.checking.verdicts.verdict import Witness
from truncsym.cli.main import app
from truncsym.search.optimum import OptimalRate
from truncsym.simulation.estimate import Estimate
from truncsym.typesetting.steps import Step, Steps

RETURNED = [Estimate, Finding, OptimalRate, Step, Steps, Witness]
CONSTRUCTED = [ts.HybridSDE, ts.ResettingSearch]


def _signature(function):
    signature = inspect.signature(function)
    parameters = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    return signature.replace(parameters=parameters, return_annotation=signature.empty)


def _lines_of_class(kind):
    yield f"{kind.__name__}{_signature(kind) if kind in CONSTRUCTED else ''}"
    for name in sorted({*vars(kind), *getattr(kind, "__annotations__", ())}):
        if not name.startswith("_"):
            member = getattr(kind, name, None)
            arguments = _signature(member) if inspect.isfunction(member) else ""
            yield f"{kind.__name__}.{name}{arguments}"


def surface():
    for name in ts.__all__:
        member = getattr(ts, name)
        yield from (
            _lines_of_class(member) if inspect.isclass(member) else [f"{name}{_signature(member)}"]
        )
    for kind in RETURNED:
        yield from _lines_of_class(kind)
    program = typer.main.get_command(app)
    for name, command in {"": program, **program.commands}.items():
        for parameter in command.params:
            yield " ".join(filter(None, ["truncsym", name, *parameter.opts]))


def test_surface_is_the_pinned_one():
    pinned = (Path(__file__).parent / "public_surface.txt").read_text("utf-8").splitlines()
    assert list(surface()) == pinned


@pytest.mark.parametrize("name", ts.__all__)
def test_public_name_has_a_docstring_with_an_example(name):
    member = getattr(ts, name)
    methods = [m for n, m in vars(member).items() if inspect.isfunction(m) and n[0] != "_"]
    lacking = [
        m.__name__
        for m in (member, *methods)
        if not doctest.DocTestParser().get_examples(m.__doc__ or "")
    ]
    assert lacking == []
