"""The LaTeX reader inverts SymPy's printer and our own."""

import random

import pytest
import sympy

from truncsym.manuscripts.reader import parse_latex
from truncsym.typesetting.display import display
from truncsym.typesetting.latex import latex_of

SYMBOLS = sympy.symbols("alpha kappa0 x_r t D k_on lambda d", real=True)
NUMBERS = [*map(sympy.Rational, ["2", "-3", "1/2", "-5/3", "120"]), sympy.pi]
POWERS = [*map(sympy.Rational, ["2", "-1", "-2", "1/2", "3/2", "1/3"]), SYMBOLS[0] + 1]
NAMES = "exp exp exp log sinh cosh tanh sin cos erf erfc Abs gamma atan"
FUNCTIONS = [getattr(sympy, name) for name in NAMES.split()]
PAIRS = [sympy.Add, sympy.Add, sympy.Mul, sympy.Mul, sympy.Mul, sympy.besselk]
U = sympy.Symbol("u", real=True)


def random_expression(draw, depth):
    kind = draw.random()
    if not depth or kind < 0.1:
        return draw.choice([*SYMBOLS, *SYMBOLS, *NUMBERS])
    inner = random_expression(draw, depth - 1)
    if kind < 0.65:
        return draw.choice(PAIRS)(inner, random_expression(draw, depth - 1))
    if kind < 0.75:
        return inner ** draw.choice(POWERS)
    if kind < 0.8 and not inner.has(U):
        return draw.choice([sympy.Integral, sympy.Sum])(U * inner, (U, 0, SYMBOLS[3]))
    return draw.choice(FUNCTIONS)(inner)


@pytest.mark.parametrize("printer", [sympy.latex, latex_of], ids=["sympy", "truncsym"])
def test_reader_inverts_the_printer(printer):
    draw = random.Random(3)
    for _ in range(80):
        expr = random_expression(draw, 3)
        if not expr.has(sympy.zoo, sympy.nan, sympy.I, sympy.re):
            read = parse_latex(printer(expr), symbols=SYMBOLS)
            assert read == expr or sympy.expand(read - expr) == 0, printer(expr)


@pytest.mark.parametrize("width", ["column", "page"])
def test_reader_inverts_a_broken_display_with_named_parts(width):
    draw = random.Random(4)
    point = {symbol: sympy.Rational(n + 3, 7) for n, symbol in enumerate(SYMBOLS)}
    texts = []
    for _ in range(2):
        a, b, c, d = (sympy.Add(*draw.sample(SYMBOLS, 3)) for _ in range(4))
        root = sympy.sqrt(sympy.expand(a * b))
        terms = [sympy.exp(-n * root) * sympy.expand(c**n) / (root + n * d) for n in (1, 2, 3)]
        expr = (terms[0] - terms[1]) * a + terms[2]
        texts.append(display(r"\frac{M_0^{(2,j=1)}(t)}{P^{(1)}(t)}", expr, width))
        read = parse_latex(texts[-1], symbols=SYMBOLS).rhs
        assert abs((read.xreplace(point) / expr.xreplace(point)).evalf(30) - 1) < 1e-25, texts[-1]
    assert any("where" in text for text in texts)
