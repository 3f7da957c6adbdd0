"""Probability laws: one vocabulary for the sizes of jumps, initial values and reset times."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import sympy
from sympy import Heaviside, exp, oo
from sympy.functions.combinatorial.numbers import stirling

from truncsym.algebra.zero import vanishes
from truncsym.base.errors import InputError, UndefinedError, brief, located, quoted, suggestion
from truncsym.base.files import check_keys
from truncsym.expressions.guarded import substitute
from truncsym.formula.scope import Condition, Kind, Values

FIELDS: dict[str, dict[str, Kind]] = {
    "fixed": {"value": "real"},
    "exponential": {"mean": "nonnegative"},
    "gamma": {"shape": "positive", "rate": "positive"},
    "uniform": {"low": "real", "high": "real"},
    "normal": {"mean": "real", "sd": "nonnegative"},
    "geometric": {"mean": "nonnegative"},
}


@dataclass(frozen=True)
class Law:
    """The law of a random number B. Its `fields` are in the order of `FIELDS[name]`."""

    name: str
    fields: tuple[sympy.Expr, ...]

    @property
    def symbols(self) -> frozenset[sympy.Symbol]:
        return frozenset().union(*(field.free_symbols for field in self.fields))

    def substitute(self, values: Values) -> "Law":
        return Law(self.name, tuple(substitute(field, values) for field in self.fields))

    def conditions(self, owner: str) -> list[Condition]:
        """Return what the fields must meet. `owner` names the random number in errors."""
        conditions = []
        for (key, kind), field in zip(FIELDS[self.name].items(), self.fields, strict=True):
            called = f" ({brief(field)})" if field.free_symbols else ""
            conditions.append(Condition(field, kind, f"the {key} of {owner}{called}"))
        if self.name == "uniform":
            low, high = self.fields
            conditions.append(Condition(high - low, "nonnegative", f"high - low of {owner}"))
        return conditions

    @property
    def certain_value(self) -> sympy.Expr | None:
        """The only value of B, if the law has no spread, as a uniform one with low = high."""
        match self.name, self.fields:
            case ("fixed", (value,)) | ("exponential" | "geometric", (0 as value,)):
                return value
            case "normal", (mean, 0):
                return mean
            case "uniform", (low, high) if vanishes(high - low):
                return low
        return None

    @property
    def support(self) -> tuple[sympy.Expr, sympy.Expr]:
        """The least and the greatest value of B, which may be infinite."""
        if (value := self.certain_value) is not None:
            return value, value
        if self.name == "uniform":
            return self.fields[0], self.fields[1]
        return -oo if self.name == "normal" else sympy.S.Zero, oo

    def moment(self, k: int) -> sympy.Expr:
        """Return E[B**k].

        >>> Law("geometric", (sympy.Symbol("b"),)).moment(2)
        2*b**2 + b
        """
        match self.name, self.fields:
            case "exponential", (mean,):
                terms = [math.factorial(k) * mean**k]
            case "gamma", (shape, rate):
                terms = [sympy.Mul(*(shape + i for i in range(k))) / rate**k]
            case "uniform", (low, high):
                terms = [low**i * high ** (k - i) / (k + 1) for i in range(k + 1)]
            case "normal", (mean, sd):
                terms = [normal_moment(k, mean, sd**2)]
            case "geometric", (mean,):
                terms = [stirling(k, i) * math.factorial(i) * mean**i for i in range(k + 1)]
            case _:
                terms = [self.fields[0] ** k]
        return sympy.Add(*terms)

    def laplace(self, s: sympy.Expr) -> sympy.Expr:
        """Return E[exp(-s B)]."""
        if (value := self.certain_value) is not None:
            return exp(-s * value)
        match self.name, self.fields:
            case "exponential", (mean,):
                return 1 / (1 + mean * s)
            case "gamma", (shape, rate):
                return (rate / (rate + s)) ** shape
            case "uniform", (low, high):
                if s == 0:
                    return sympy.S.One
                return (exp(-s * low) - exp(-s * high)) / (s * (high - low))
            case "normal", (mean, sd):
                return exp(-s * mean + (s * sd) ** 2 / 2)
        return 1 / (1 + self.fields[0] * (1 - exp(-s)))

    def density(self, u: sympy.Expr) -> sympy.Expr:
        """Return the density of B at a point u inside its `support`."""
        match self.name if self.certain_value is None else "fixed", self.fields:
            case "exponential", (mean,):
                return exp(-u / mean) / mean
            case "gamma", (shape, rate):
                return rate**shape * u ** (shape - 1) * exp(-rate * u) / sympy.gamma(shape)
            case "uniform", (low, high):
                return 1 / (high - low)
            case "normal", (mean, sd):
                return exp(-((u - mean) ** 2) / (2 * sd**2)) / (sd * sympy.sqrt(2 * sympy.pi))
        raise UndefinedError(f"this {self.name} law is made of point masses, and has no density.")

    def survival(self, u: sympy.Expr) -> sympy.Expr:
        """Return P[B > u], for u >= 0 where the `support` starts at 0, and otherwise for any u."""
        if (value := self.certain_value) is not None:
            return 1 - Heaviside(u - value, 1)
        match self.name, self.fields:
            case "exponential", (mean,):
                return exp(-u / mean)
            case "gamma", (shape, rate):
                return sympy.uppergamma(shape, rate * u) / sympy.gamma(shape)
            case "uniform", (low, high):
                return (sympy.Max(high - u, 0) - sympy.Max(low - u, 0)) / (high - low)
            case "normal", (mean, sd):
                return sympy.erfc((u - mean) / (sd * sympy.sqrt(2))) / 2
        (mean,) = self.fields
        return (mean / (1 + mean)) ** (sympy.floor(u) + 1)


def normal_moment(order: int, mean: sympy.Expr, variance: sympy.Expr) -> sympy.Expr:
    """Return E[X**order] for a normal X, by Wick's theorem."""
    pairings = (
        math.comb(order, 2 * n) * math.prod(range(1, 2 * n, 2)) for n in range(order // 2 + 1)
    )
    return sympy.Add(*(c * mean ** (order - 2 * n) * variance**n for n, c in enumerate(pairings)))


def read_law(given: object, expression: Callable[[object], sympy.Expr]) -> Law:
    """Return the law in a table such as {"law": "exponential", "mean": "b"}.

    `expression` reads each field. The caller puts the law's `conditions` into its scope.
    """
    if not isinstance(given, Mapping) or "law" not in given:
        raise InputError('expected a table such as { law = "exponential", mean = "b" }.')
    name = given["law"]
    if not isinstance(name, str) or name not in FIELDS:
        raise InputError(f"no law is named {quoted(name)}. {suggestion(name, FIELDS)}")
    check_keys(given, ["law", *FIELDS[name]])
    fields = []
    for key in FIELDS[name]:
        if key not in given:
            raise InputError(f"the {name} law needs the key {quoted(key)}.")
        with located(key):
            fields.append(expression(given[key]))
    return Law(name, tuple(fields))
