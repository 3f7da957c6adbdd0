"""Names from users show as they were written, in text, in LaTeX and on plots."""

import pytest
import sympy
from matplotlib.figure import Figure

import truncsym as ts
from truncsym.typesetting.labels import plain_label
from truncsym.typesetting.latex import latex_of
from truncsym.typesetting.text import text_of


@pytest.mark.parametrize("name", ["50%", r"\input{x}", "$a_b$", "{", "a, b > c", "été", "^~&#"])
def test_a_states_name_is_shown_letter_for_letter(name, caplog):
    model = ts.HybridSDE(drift={name: 1, "b": 0}, rates={(name, "b"): 1})
    stay = model.switch_probability(switches=0)
    assert f"P_{name}^" in str(stay.steps)
    ax = stay.plot(t=(0, 1), points=2, ax=Figure(figsize=(1, 1)).subplots())
    ax.figure.draw_without_rendering()
    assert name in ax.get_ylabel().replace(r"\$", "$")
    assert "glyph" not in caplog.text


def test_a_label_in_text_keeps_its_meaning():
    assert plain_label(r"\langle x^2 \rangle_{1}") == "<x^2>_1"
    assert plain_label(r"\frac{M_{0}^{(1,2)}(t)}{P_{0}^{(2)}(t)}") == "M_0^(1,2)(t)/P_0^(2)(t)"
    assert plain_label(r"\frac{M_{0} - 1}{2 P_{0}}") == "(M_0 - 1)/(2 P_0)"


@pytest.mark.parametrize("name", ["a-b", "x^*", "2", "pi"])
def test_text_does_not_pass_an_odd_name_off_as_a_formula(name):
    with pytest.raises(ts.InputError):
        ts.parse(text_of(sympy.Symbol(name) ** 2))


def test_a_callers_accents_and_primes_are_typeset():
    names = [r"\hat{x}", r"\bar{\omega}_0", "x''"]
    assert [latex_of(sympy.Symbol(name)) for name in names] == names


def test_a_gaussian_has_its_usual_root():
    t = sympy.Symbol("t", positive=True)
    assert latex_of(1 / sympy.sqrt(2 * sympy.pi * t)) == r"\frac{1}{\sqrt{2 \pi t}}"


def test_a_states_name_cannot_steer_the_terminal():
    model = ts.HybridSDE(drift={"a\x1b[31m": 1, "b": 0}, rates={("a\x1b[31m", "b"): 1})
    assert "\x1b" not in str(model.switch_probability(switches=1).steps)
