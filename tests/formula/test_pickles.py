"""Pickled Formulas load in every later release.

`reference/pickles/` holds samples, each compressed and in base 85. Those of truncsym 0.1 were made
at commit 48cb9d3. Samples are added with each kind of recipe, and are never made again.
"""

import base64
import json
import pickle
import re
import zlib

import numpy as np
import pytest
import sympy
from reference_values import REFERENCE, assert_close

import truncsym as ts


def _samples(name):
    return json.loads((REFERENCE / "pickles" / f"{name}.json").read_text("utf-8"))


def _loaded(text):
    return pickle.loads(zlib.decompress(base64.b85decode(text)))


FORMULAS = [
    pytest.param(sample, id=f"{path.stem}: {name}")
    for path in sorted((REFERENCE / "pickles").glob("formulas-*.json"))
    for name, sample in _samples(path.stem).items()
]


@pytest.mark.parametrize("sample", FORMULAS)
def test_stored_formula_keeps_its_value_and_is_stored_again_with_no_inner_path(sample):
    formula = _loaded(sample["pickle"])
    stored = pickle.dumps(formula)
    again = pickle.loads(stored)
    assert not re.search(rb"truncsym\.", stored)
    assert again == formula
    assert repr(again) == repr(formula)
    for copy in (formula, again):
        assert_close(copy.evaluate(sample["values"]), sample["value"], 13)


def test_other_objects_of_the_first_release_load():
    found = {name: _loaded(text) for name, text in _samples("others-0.1").items()}
    one_switch = 2 * (np.exp(-1) - np.exp(-2))
    assert_close(found["mpmath"](1), one_switch, 14)
    assert found["numpy"](np.ones(2)) == pytest.approx([one_switch] * 2)
    assert found["hybrid"].moment(1).expr == ts.load("ou-random-drift").moment(1).expr
    today = ts.load(REFERENCE / "models" / "refractory.toml")
    assert found["search"].mean_time().expr == today.mean_time().expr
    assert r"\begin" in found["steps"].latex()
    assert "refuted" in str(found["verdict"])
    assert "refuted" in str(found["report"])
    assert abs(found["estimate"].value - one_switch) < 0.2
    assert_close(found["optimum"].rate, "2.53963828218817", 13)


def test_pickling_keeps_a_sign_that_sympy_would_guess_wrongly():
    formula = ts.load("telegraph").switch_probability() * "sign(log(1 + 1e-30) - 1e-30/2)"
    assert pickle.loads(pickle.dumps(formula)).evaluate(alpha=1, t=1) == 1


def test_pickling_keeps_what_a_left_side_must_show():
    stay = ts.load("ou-random-drift").switch_probability(switches=0)
    ratio = stay.subs(beta=1) / stay.subs(beta=sympy.Symbol("b", positive=True))
    assert pickle.loads(pickle.dumps(ratio)).latex(width="page") == ratio.latex(width="page")


def test_later_format_is_refused():
    restore, (version, data) = ts.load("telegraph").moment(1).__reduce__()
    with pytest.raises(ts.UnsupportedError, match="Upgrade"):
        restore(version + 1, data)


@pytest.mark.parametrize("name", [name for name in ts.__all__ if name.endswith("Error")])
def test_error_shows_and_pickles_under_its_public_name(name):
    error = getattr(ts, name)("why")
    assert f"{type(error).__module__}.{type(error).__name__}" == f"truncsym.{name}"
    assert type(pickle.loads(pickle.dumps(error))) is type(error)
