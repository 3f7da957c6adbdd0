"""The table of functions: how each is spelt, enclosed and printed, and what holds of it.

To add a function, add its entry. `entries.py` says what the fields mean.

>>> NAMED["besselk"].mathematica, having(Fact.GROWS_LIKE_EXP)
('BesselK', (exp, sinh, cosh))
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import sympy
from flint import acb, arb
from sympy import I, cos, cosh, exp, log, sin, sinh, sqrt

from truncsym.expressions import enclosures
from truncsym.expressions.enclosures import of_reals
from truncsym.expressions.entries import Entry, Fact, FloatRoutine, Template
from truncsym.expressions.kummer import hyperu
from truncsym.expressions.linnik import linnik, linnik_density
from truncsym.expressions.parabolic import parabolic_cylinder, pcfd

__all__ = ["NAMED", "TABLE", "Entry", "Fact", "entry_of", "having", "rules"]

_ENTIRE = Fact.ENTIRE | Fact.CONTINUOUS | Fact.REAL
_POSITIVE = Fact.POSITIVE | Fact.NEVER_ZERO | Fact.REAL
_LIKE_X = Fact.SIGN_OF_ARGUMENT | Fact.ZERO_ONLY_AT_ZERO | Fact.REAL
_CIRCULAR = Fact.CIRCULAR | Fact.OSCILLATES
_CUT = Fact.CUT_ON_NEGATIVES | Fact.CONTINUOUS_ON_POSITIVES
_FACTORIAL = Fact.GROWS_LIKE_FACTORIAL | Fact.POLES_AT_NEGATIVE_INTEGERS
_GAMMA = _FACTORIAL | Fact.POSITIVE_ON_POSITIVES | Fact.NEVER_ZERO
_EXTREME = Fact.JUMPS | Fact.ONLY_OF_REALS | Fact.CONTINUOUS
_SIGN = "(({0} > 0) - ({0} < 0))"

_IN_EXPONENTIALS: dict[Any, Template] = {
    sin: lambda x: (exp(I * x) - exp(-I * x)) / (2 * I),
    cos: lambda x: (exp(I * x) + exp(-I * x)) / 2,
    sinh: lambda x: (exp(x) - exp(-x)) / 2,
    cosh: lambda x: (exp(x) + exp(-x)) / 2,
}


def _standard(name: str, ufunc: str = "", roundoffs: int = 4) -> FloatRoutine:
    """Return the floats of a function that Python, C and Julia all have by one name."""
    call = name + "({})"
    return FloatRoutine(
        ufunc or name, roundoffs, {"Python": f"math.{call}", "C": call, "Julia": call}
    )


def _special(name: str, roundoffs: int, in_c: str = "") -> FloatRoutine:
    """Return the floats of a function of SciPy's. If C has it, so has Python's `math`."""
    code = {"Python": f"math.{name}({{}})", "C": in_c + "({})"} if in_c else {}
    return FloatRoutine(name, roundoffs, code, is_special=True, argument_roundoffs=1)


def _usual(head: Any, facts: Fact, **fields: Any) -> Entry:
    """Return an entry. Unless `fields` differ, Arb and Mathematica use SymPy's name."""
    name = head.__name__
    usual = {"enclosure": getattr(acb, name, None), "mathematica": name.capitalize()}
    return Entry(head, facts=facts, **usual | fields)


def _elementary(head: Any, facts: Fact, **fields: Any) -> Entry:
    """Return an entry for a function that LaTeX and every language know by SymPy's name."""
    name = head.__name__
    usual = {"latex": "\\" + name, "floats": _standard(name)}
    return _usual(head, facts, in_exponentials=_IN_EXPONENTIALS.get(head), **usual | fields)


def _quotient(head: Any, above: Any, below: Any, facts: Fact, **fields: Any) -> Entry:
    """Return the entry for above(x)/below(x), or for 1/below(x) if `above` is None."""

    def quotient(form: Callable[[Any], Template]) -> Template:
        return lambda x: (form(above)(x) if above else 1) / form(below)(x)

    return _usual(
        head,
        facts | Fact.MEROMORPHIC,
        definition=quotient(lambda part: part),
        in_exponentials=quotient(_IN_EXPONENTIALS.__getitem__),
        divisor=None if below is cosh else below,
        **fields,
    )


def _inverse(head: Any, facts: Fact, branch_points: Template, definition: Template | None) -> Entry:
    """Return the entry for an inverse circular or hyperbolic function."""
    direct = head.__name__[1:]
    return _usual(
        head,
        facts,
        aliases=(f"arc{direct}",),
        latex=rf"\operatorname{{ar{direct}}}" if direct.endswith("h") else rf"\arc{direct}",
        mathematica=f"Arc{direct.capitalize()}",
        floats=_standard(head.__name__, f"arc{direct}"),
        branch_points=branch_points,
        definition=definition,
    )


def _bessel(letter: str, enclosure: Callable[[acb, acb], acb], facts: Fact) -> Entry:
    """Return the entry for the Bessel function I, J, K or Y."""
    return Entry(
        getattr(sympy, f"bessel{letter.lower()}"),
        enclosure,
        facts | Fact.BESSEL | Fact.CUT_ON_NEGATIVES,
        arity=2,
        latex=letter,
        has_order=True,
        mathematica=f"Bessel{letter}",
        floats=FloatRoutine(
            f"{letter.lower()}v",
            200,
            is_special=True,
            argument_roundoffs=8 if Fact.OSCILLATES in facts else 1,
            roundoffs_per_order=20,
        ),
        branch_points=lambda x: x,
    )


def _extreme(head: Any, of_two: Callable[[arb, arb], arb]) -> Entry:
    """Return the entry for Min or Max."""
    name = head.__name__.lower()
    enclosure = of_reals(lambda *values: reduce(of_two, values))
    return _usual(head, _EXTREME, enclosure=enclosure, arity=2, aliases=(name,), latex="\\" + name)


def _rounding(head: Any, name: str, **fields: Any) -> Entry:
    """Return the entry for floor or ceiling, which the other languages call `name`."""
    return _usual(
        head,
        Fact.JUMPS | Fact.OSCILLATES,
        enclosure=of_reals(getattr(arb, name)),
        fences=(rf"\l{name} ", rf"\r{name}"),
        floats=_standard(name, roundoffs=0),
        **fields,
    )


_ENTRIES = (
    _elementary(exp, _ENTIRE | _POSITIVE | Fact.GROWS_LIKE_EXP, series="exp"),
    _elementary(log, _CUT, aliases=("ln",), latex=r"\ln", branch_points=lambda x: x),
    _elementary(sin, _ENTIRE | _CIRCULAR | Fact.AT_MOST_TWO),
    _elementary(cos, _ENTIRE | _CIRCULAR | Fact.AT_MOST_TWO),
    _quotient(sympy.tan, sin, cos, _CIRCULAR, latex=r"\tan"),
    _quotient(sympy.cot, cos, sin, _CIRCULAR, latex=r"\cot", reciprocal=sympy.tan),
    _quotient(sympy.sec, None, cos, _CIRCULAR, latex=r"\sec", reciprocal=cos),
    _quotient(sympy.csc, None, sin, _CIRCULAR, latex=r"\csc", reciprocal=sin),
    _elementary(sinh, _ENTIRE | _LIKE_X | Fact.HYPERBOLIC | Fact.GROWS_LIKE_EXP),
    _elementary(cosh, _ENTIRE | _POSITIVE | Fact.HYPERBOLIC | Fact.GROWS_LIKE_EXP),
    _quotient(
        sympy.tanh,
        sinh,
        cosh,
        _LIKE_X | Fact.HYPERBOLIC | Fact.AT_MOST_TWO | Fact.CONTINUOUS_ON_POSITIVES,
        latex=r"\tanh",
        floats=_standard("tanh"),
    ),
    _quotient(
        sympy.coth,
        cosh,
        sinh,
        Fact.HYPERBOLIC | Fact.SIGN_OF_ARGUMENT | Fact.REAL,
        latex=r"\coth",
        reciprocal=sympy.tanh,
    ),
    _quotient(sympy.sech, None, cosh, Fact.HYPERBOLIC | _POSITIVE, reciprocal=cosh),
    _quotient(
        sympy.csch, None, sinh, Fact.HYPERBOLIC | Fact.SIGN_OF_ARGUMENT | Fact.REAL, reciprocal=sinh
    ),
    _inverse(
        sympy.asin,
        Fact.CONTINUOUS_WITHIN_ONE,
        lambda x: 1 - x**2,
        lambda x: 2 * sympy.atan(x / (1 + sqrt(1 - x**2))),
    ),
    _inverse(
        sympy.acos,
        Fact.CONTINUOUS_WITHIN_ONE,
        lambda x: 1 - x**2,
        lambda x: sympy.pi / 2 - sympy.asin(x),
    ),
    _inverse(sympy.atan, _LIKE_X | Fact.AT_MOST_TWO, lambda x: 1 + x**2, None),
    _inverse(sympy.asinh, _LIKE_X, lambda x: 1 + x**2, lambda x: log(x + sqrt(x**2 + 1))),
    _inverse(
        sympy.acosh, Fact(0), lambda x: 1 - x**2, lambda x: log(x + sqrt(x + 1) * sqrt(x - 1))
    ),
    _inverse(sympy.atanh, Fact(0), lambda x: 1 - x**2, lambda x: (log(1 + x) - log(1 - x)) / 2),
    _usual(sympy.erf, _ENTIRE | _LIKE_X | Fact.AT_MOST_TWO, floats=_special("erf", 8, "erf")),
    _usual(
        sympy.erfc,
        _ENTIRE | _POSITIVE | Fact.AT_MOST_TWO,
        floats=_special("erfc", 16, "erfc"),
        definition=lambda x: 1 - sympy.erf(x),
    ),
    _usual(sympy.erfi, _ENTIRE, is_read=False, floats=_special("erfi", 200)),
    _usual(
        sympy.gamma,
        _GAMMA | Fact.MEROMORPHIC | Fact.CONTINUOUS_ON_POSITIVES,
        latex=r"\Gamma",
        floats=_special("gamma", 32, "tgamma"),
        series="gamma",
    ),
    _usual(
        sympy.factorial,
        _GAMMA,
        enclosure=lambda n: (n + 1).gamma(),
        definition=lambda n: sympy.gamma(n + 1),
    ),
    _usual(sympy.factorial2, Fact.GROWS_LIKE_FACTORIAL, enclosure=enclosures.double_factorial),
    _usual(sympy.binomial, _FACTORIAL, enclosure=enclosures.binomial, arity=2),
    _bessel("I", enclosures.bessel_i, _CUT | Fact.POSITIVE_ON_POSITIVES),
    _bessel("J", lambda nu, z: z.bessel_j(nu), Fact.OSCILLATES),
    _bessel("K", enclosures.bessel_k, _CUT | Fact.POSITIVE_ON_POSITIVES | Fact.NEVER_ZERO),
    _bessel("Y", lambda nu, z: z.bessel_y(nu), Fact.OSCILLATES),
    Entry(
        pcfd,
        parabolic_cylinder,
        _ENTIRE,
        arity=2,
        latex="D",
        has_order=True,
        mathematica="ParabolicCylinderD",
    ),
    Entry(
        hyperu,
        lambda a, b, z: z.hypgeom_u(a, b),
        _CUT,
        arity=3,
        latex="U",
        mathematica="HypergeometricU",
        branch_points=lambda x: x,
    ),
    Entry(linnik, linnik_density, Fact.CONTINUOUS_ON_POSITIVES, arity=3, branch_points=lambda x: x),
    # Its parameters are lists, so `balls.py` calls `enclosures.hypergeometric` for it.
    Entry(sympy.hyper, None, arity=3, mathematica="HypergeometricPFQ"),
    _usual(
        sympy.Abs,
        Fact.NOT_ANALYTIC | Fact.CONTINUOUS | Fact.ZERO_ONLY_AT_ZERO,
        enclosure=lambda z: acb(abs(z)),
        aliases=("abs",),
        fences=("|", "|"),
    ),
    _usual(sympy.re, Fact.NOT_ANALYTIC, enclosure=lambda z: acb(z.real), is_read=False),
    _usual(sympy.im, Fact.NOT_ANALYTIC, enclosure=lambda z: acb(z.imag), is_read=False),
    _usual(
        sympy.sign,
        Fact.JUMPS | Fact.NOT_ANALYTIC | Fact.SIGN_OF_ARGUMENT | Fact.REAL,
        enclosure=acb.sgn,
        latex=r"\operatorname{sgn}",
        floats=FloatRoutine(
            "sign", 0, {"Python": _SIGN, "C": f"(double){_SIGN}", "Julia": "sign({})"}
        ),
    ),
    Entry(
        sympy.Heaviside,
        of_reals(enclosures.heaviside),
        Fact.JUMPS | Fact.ONLY_OF_REALS,
        latex=r"\Theta",
    ),
    _rounding(sympy.floor, "floor"),
    _rounding(
        sympy.ceiling,
        "ceil",
        aliases=("ceil",),
        definition=lambda x: -sympy.floor(-x, evaluate=False),
    ),
    _extreme(sympy.Min, arb.min),
    _extreme(sympy.Max, arb.max),
    # SymPy's algebra can bring these in. They have no numerical value here.
    Entry(sympy.uppergamma, None, arity=2, is_read=False, latex=r"\Gamma", mathematica="Gamma"),
    Entry(sympy.lowergamma, None, arity=2, is_read=False, latex=r"\gamma"),
    Entry(sympy.polygamma, None, Fact.CONTINUOUS_ON_POSITIVES, arity=2, is_read=False),
    Entry(sympy.LambertW, None, is_read=False, latex="W"),
    Entry(sympy.DiracDelta, None, is_read=False, latex=r"\delta"),
)
TABLE: dict[Any, Entry] = {entry.head: entry for entry in _ENTRIES}
NAMED: dict[str, Entry] = {entry.name: entry for entry in _ENTRIES}


def entry_of(node: sympy.Basic) -> Entry | None:
    """Return the entry for the function at the top of `node`, which may be a corrected class."""
    return next((TABLE[kind] for kind in type(node).__mro__ if kind in TABLE), None)


def having(facts: Fact) -> tuple[Any, ...]:
    """Return the classes of the functions that have any of these facts."""
    return tuple(entry.head for entry in _ENTRIES if entry.facts & facts)


def rules(field: str, facts: Fact | None = None) -> dict[Any, Any]:
    """Return one field, by class, of the entries that fill it and have any of these facts.

    >>> rules("divisor", Fact.HYPERBOLIC)
    {coth: sinh, csch: sinh}
    """
    chosen = (entry for entry in _ENTRIES if facts is None or entry.facts & facts)
    return {entry.head: getattr(entry, field) for entry in chosen if getattr(entry, field)}
