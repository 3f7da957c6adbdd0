"""Rewrite an expression in a scale, so that every function in it is smooth at the limit."""

from collections.abc import Callable

import sympy

from truncsym.algebra.asymptotics.implicit import Implicit
from truncsym.algebra.asymptotics.region import KINKS, without_kink
from truncsym.algebra.asymptotics.root_sums import decays, near_point
from truncsym.algebra.asymptotics.scale import LeadingTerm, Scale
from truncsym.algebra.asymptotics.taylor import (
    BoundedExp,
    Tail,
    bessel_near_zero,
    in_kummer_functions,
    kummer_near_infinity,
    near_infinity,
)
from truncsym.base import limits
from truncsym.base.errors import InputError, LimitError, UnsupportedError, brief
from truncsym.expressions.corrections import SYMPYS_OWN, hyper
from truncsym.expressions.guarded import build
from truncsym.expressions.parabolic import pcfd
from truncsym.expressions.table import Fact, having, rules

SLOWEST_RATE = sympy.Dummy("rate", positive=True)
"""A rate below that of every term that decays, in sums over roots and in linear systems."""

_DEFINITIONS: dict[type, Callable[..., sympy.Expr]] = {
    # 1 - erf(z) would hide how small erfc(z) is.
    **{head: rule for head, rule in rules("definition").items() if head is not sympy.erfc},
    sympy.binomial: lambda n, k: (
        sympy.ff(n, k) / sympy.factorial(k)
        if k.is_Integer and 0 <= k <= limits.LIMIT_UNBOUNDED_TERMS
        else sympy.gamma(n + 1) / (sympy.gamma(k + 1) * sympy.gamma(n - k + 1))
    ),
}
_BY_EXPONENTIALS = rules("in_exponentials", Fact.ENTIRE)
_ENTIRE = having(Fact.ENTIRE)
_BESSEL = (sympy.besseli, sympy.besselj, sympy.besselk)
_SUPPORTED = (
    *(*KINKS, *_ENTIRE, *_BESSEL, Tail),
    *(sympy.floor, sympy.log, sympy.gamma, sympy.polygamma, sympy.atan, sympy.hyper),
)


class Rewriter:
    """Rewrites expressions in `symbol`, which tends to `point` from one `side`.

    A large imaginary exponent becomes a multiple of a real symbol, one of `phases`, that series
    treat as a constant. That bounds the expression, so long as nothing divides by an oscillation.
    The `unknowns` are bounded too, but nothing more is known of them.
    """

    def __init__(self, scale: Scale, symbol: sympy.Symbol, point: sympy.Expr, side: int) -> None:
        self.scale = scale
        self.region = scale.region
        self.phases: dict[sympy.Symbol, sympy.Symbol] = {}
        self.unknowns: list[sympy.Symbol] = []
        self._symbol, self._point = symbol, point
        value = sympy.sign(point) / scale.first if point.is_infinite else point + side * scale.first
        self._done: dict[sympy.Basic, sympy.Expr] = {symbol: value}

    def __call__(self, expr: sympy.Expr) -> sympy.Expr:
        if expr not in self._done:
            self.region.budget.spend(0)
            self._done[expr] = self._rewrite(expr)
        return self._done[expr]

    def _rewrite(self, expr: sympy.Expr) -> sympy.Expr:
        if not (expr.is_Add or expr.is_Mul) and not expr.has(self._symbol):
            return self.region.smooth(expr, insist=False) if expr.has(*KINKS) else expr
        if isinstance(expr, Implicit):
            return self._implicit(expr.mapped(self))
        if isinstance(expr, sympy.RootSum):
            return self._root_sum(expr, [])
        if expr.is_Mul and self._point.is_infinite:
            for total in expr.args:
                if isinstance(total, sympy.RootSum) and total.has(self._symbol):
                    return self._root_sum(total, [a for a in expr.args if a is not total])
        if (function := SYMPYS_OWN.get(expr.func, expr.func)) in _DEFINITIONS:
            return self(_DEFINITIONS[function](*expr.args))
        if not (expr.is_Add or expr.is_Mul or expr.is_Pow or isinstance(expr, _SUPPORTED)):
            raise UnsupportedError(f"limits of {brief(expr)} are not supported.")
        if isinstance(expr, sympy.hyper) and any(p.has(self._symbol) for p in expr.args[:-1]):
            return self._in_parameters(expr)
        if isinstance(expr, pcfd) and expr.args[0].has(self._symbol):
            return self._parabolic(*expr.args)
        arguments = [self(argument) for argument in expr.args]
        if expr.is_Add or expr.is_Mul:
            return expr.func(*arguments)
        if expr.is_Pow:
            return self._power(*arguments)
        if isinstance(expr, KINKS):
            return without_kink(expr.func, arguments, self._sign)
        if isinstance(expr, sympy.floor):
            return self._floor(*arguments)
        if isinstance(expr, sympy.exp):
            return self._exp(*arguments)
        if isinstance(expr, sympy.log):
            return self._log(*arguments)
        if any(self._varies(order) for order in arguments[:-1]):
            raise UnsupportedError(f"limits in the order of {brief(expr)} are not supported.")
        return self._function(expr, arguments[-1])

    def oscillates(self, expr: sympy.Expr) -> bool:
        """Tell whether `expr` holds a phase, or a bounded amplitude that is unknown."""
        bounded = [*self.phases.values(), *self.unknowns]
        return bool(bounded) and expr.has(*bounded)

    def _root_sum(self, total: sympy.RootSum, factors: list[sympy.Expr]) -> sympy.Expr:
        """Rewrite a sum over roots times factors. Their exponentials may be what makes it decay."""
        if not self._point.is_infinite:
            return self(near_point(total, self._symbol, self._point))
        side = int(sympy.sign(self._point))
        shifts = [f for f in factors if isinstance(f, sympy.exp) and f.has(self._symbol)]
        for taken in (shifts, []) if shifts else ([],):
            if decays(total, sympy.Mul(*taken), self._symbol, side, self.region):
                bound = self._transient(1 / self.scale.first)
                return bound * sympy.Mul(*(self(f) for f in factors if f not in taken))
        raise UnsupportedError(
            "a sum over the roots of a polynomial does not decay, and its limit is not "
            "supported. Evaluate at a large value instead."
        )

    def _implicit(self, node: Implicit) -> sympy.Expr:
        """Rewrite the solution of some equations as the part that lasts, plus a transient."""
        time = node.args[-1]
        if self._sign(time) <= 0 or self.oscillates(node):
            raise UnsupportedError("limits of a linear system need a steady, positive time.")
        term = self._steady(time)
        is_late = term is not None and self.scale.growth(term.powers) > 0
        lasting, large = node.asymptotic(self.scale, is_late)
        return lasting if large is None else lasting + self._transient(large)

    def _transient(self, large: sympy.Expr) -> sympy.Expr:
        """Return amplitude*exp(-rate*large), with an unknown amplitude and an unknown rate > 0."""
        return self._unknown() * self._exp(-SLOWEST_RATE * large)

    def _unknown(self) -> sympy.Symbol:
        self.unknowns.append(sympy.Dummy(f"amplitude{len(self.unknowns)}", real=True))
        return self.unknowns[-1]

    def _centre(self, parameter: sympy.Expr) -> sympy.Expr:
        """Return the finite limit of a parameter of a special function."""
        term = self._steady(self(parameter), unless_small=True)
        if term and self.scale.growth(term.powers) > 0:
            raise UnsupportedError(
                f"limits at a large parameter, {brief(parameter)}, of a special function are not "
                "supported. Evaluate at a large value instead."
            )
        return term.coefficient if term else sympy.S.Zero

    def _parabolic(self, order: sympy.Expr, z: sympy.Expr) -> sympy.Expr:
        self._centre(order)
        return self(in_kummer_functions(order, z))

    def _in_parameters(self, call: sympy.hyper) -> sympy.Expr:
        """Rewrite an entire pFq as its limit, plus a bounded multiple of each argument's change.

        A parameter a -> 0 comes out exactly: F(a; b; z) = 1 + a z/b F(a + 1, 1; b + 1, 2; z).
        """
        upper, lower, z = list(call.ap), list(call.bq), call.argument
        centres = {p: self._centre(p) for p in (*upper, *lower, z)}
        if len(upper) > len(lower) or any(self.region.sign(centres[b]) <= 0 for b in lower):
            raise UnsupportedError(f"limits in a parameter of {brief(call)} are not supported.")
        if any(centres[a] == 0 for a in upper):
            rest = hyper([*(a + 1 for a in upper), 1], [*(b + 1 for b in lower), 2], z)
            return self(1 + z * sympy.Mul(*upper) / sympy.Mul(*lower) * rest)
        there = hyper(map(centres.get, upper), map(centres.get, lower), centres[z])
        changes = (self._unknown() * self(p - c) for p, c in centres.items() if p != c)
        return sympy.Add(there, *changes)

    def _kummer(self, a: sympy.Expr, b: sympy.Expr, z: sympy.Expr) -> sympy.Expr:
        """Rewrite 1F1(a; b; z) at a large z, by Kummer's transformation if that is negative."""
        factor = sympy.S.One
        if self._sign(self(z)) < 0:
            factor, a, z = sympy.exp(z), b - a, -z
        if a.is_Integer and -limits.LIMIT_UNBOUNDED_TERMS < a <= 0:
            return self(factor * sympy.hyperexpand(sympy.hyper([a], [b], z)))
        if not (a.is_Rational and a.q > 1) and self.region.sign(a) <= 0:
            raise UnsupportedError(
                f"the limit depends on whether {brief(a)} is whole. Give it a value."
            )
        return self(factor * kummer_near_infinity(a, b, z))

    def _varies(self, expr: sympy.Expr) -> bool:
        return bool(self.scale.held(expr)) or self.oscillates(expr)

    def _steady(self, expr: sympy.Expr, *, unless_small: bool = False) -> LeadingTerm | None:
        """Return the leading term, and raise if its coefficient oscillates."""
        term = self.scale.leading(expr, unless_small=unless_small)
        if term is None:
            return None
        coefficient = term.coefficient
        if self.oscillates(coefficient):
            coefficient = self.region.normal(coefficient)
        if self.oscillates(coefficient):
            raise UnsupportedError(
                "functions of an oscillation, and divisions by one, are not supported."
            )
        if not unless_small or self.scale.growth(term.powers) > 0:
            self.region.nonzero.add(coefficient)
        return LeadingTerm(coefficient, term.powers)

    def _require_real(self, expr: sympy.Expr) -> None:
        constants = _constant_parts(expr, self.scale)
        if self.oscillates(expr) or any(self.region.parts(c)[1] != 0 for c in constants):
            raise UnsupportedError("limits along a complex path to a branch cut are not supported.")

    def _sign(self, expr: sympy.Expr) -> int:
        term = self._steady(expr)
        self._require_real(expr)
        return self.region.sign(term.coefficient) if term else 0

    def _factored(self, expr: sympy.Expr) -> tuple[LeadingTerm, sympy.Expr] | None:
        """Write `expr` as (leading term)*(a factor that tends to 1), or return None for zero."""
        term = self._steady(expr)
        if term is None:
            return None
        if self.region.known_sign(term.coefficient) != 1:
            self._require_real(expr)
        unit = expr / (term.coefficient * term.monomial)
        return term, unit if self._varies(unit) else sympy.S.One

    def _power(self, base: sympy.Expr, power: sympy.Expr) -> sympy.Expr:
        if power.is_Integer:
            if power < 0 and self.oscillates(base):
                self._steady(base)
            return base**power
        factored = self._factored(base)
        if factored is None:
            if self._sign(power) <= 0:
                raise ZeroDivisionError
            return sympy.S.Zero
        if self._varies(power) or not self.region.signs.is_real(power):
            return self._exp(power * self._log(base))
        term, unit = factored
        constant = self.region.smooth(term.coefficient**power, insist=False)
        powers = (w ** sympy.expand_mul(exponent * power) for w, exponent in term.powers.items())
        return sympy.Mul(constant, *powers, unit**power)

    def _floor(self, z: sympy.Expr) -> sympy.Expr:
        term = self._steady(z, unless_small=True)
        centre = term.coefficient if term else sympy.S.Zero
        whole = build(sympy.floor, [centre])
        if (term and self.scale.growth(term.powers) > 0) or not whole.is_Integer:
            raise UnsupportedError("limits of a floor are supported only where it nears a number.")
        return whole - 1 if self._sign(z - whole) < 0 else whole

    def _log(self, argument: sympy.Expr) -> sympy.Expr:
        factored = self._factored(argument)
        if factored is None:
            raise ZeroDivisionError
        term, unit = factored
        logs = (e * self.scale.log(w) for w, e in term.powers.items() if e != 0)
        return sympy.Add(sympy.log(term.coefficient), *logs, sympy.log(unit))

    def _exp(self, exponent: sympy.Expr) -> sympy.Expr:
        """Write exp(c*m + bounded), for each large monomial m, as exp(-m)**-c * exp(bounded)."""
        factors: list[sympy.Expr] = []
        for _ in range(limits.LIMIT_UNBOUNDED_TERMS):
            term = self._steady(exponent, unless_small=True)
            if term is None or self.scale.growth(term.powers) == 0:
                return sympy.Mul(*factors, BoundedExp(exponent))
            small = self.scale.decay(term.powers)
            rate, frequency = self.region.parts(term.coefficient)
            factors.append(small ** sympy.expand_mul(-rate))
            if frequency != 0:
                factors.append(sympy.exp(sympy.I * frequency * self._phase(small)))
            exponent = sympy.expand_mul(exponent - term.coefficient * term.monomial, deep=False)
        raise LimitError(
            f"an exponent has more than {limits.LIMIT_UNBOUNDED_TERMS} unbounded terms."
        )

    def _phase(self, small: sympy.Symbol) -> sympy.Symbol:
        """Return the symbol for -log(small), which is whole if it is a whole variable itself."""
        if small not in self.phases:
            is_whole = self._symbol.is_integer and self.scale.log(small) == -1 / self.scale.first
            name = f"phase{len(self.phases)}"
            self.phases[small] = sympy.Dummy(name, positive=True, integer=is_whole or None)
            if self._symbol.is_integer and not is_whole:
                self.unknowns.append(self.phases[small])
        return self.phases[small]

    def _function(self, call: sympy.Expr, z: sympy.Expr) -> sympy.Expr:
        """Rewrite a special function, whose last argument has been rewritten as `z`."""
        function, orders = call.func, call.args[:-1]
        term = self._steady(z, unless_small=True)
        growth = self.scale.growth(term.powers) if term else -1
        is_confluent = isinstance(call, sympy.hyper) and len(call.ap) <= len(call.bq)
        if isinstance(call, Tail) or (growth <= 0 and (is_confluent or isinstance(call, _ENTIRE))):
            return function(*orders, z)
        if function in _BY_EXPONENTIALS:
            return self(_BY_EXPONENTIALS[function](call.args[0]))
        if function is sympy.erf:
            return 1 - self(sympy.erfc(*call.args))
        if any(order.is_Rational and abs(order) > limits.LIMIT_BESSEL_ORDER for order in orders):
            raise LimitError(f"the order of {brief(call)} is past {limits.LIMIT_BESSEL_ORDER}.")
        if self._steady(z) is None:
            return function(*orders, 0)
        if growth < 0 and isinstance(call, _BESSEL):
            (order,) = orders
            if not (order.is_number or (order.is_nonnegative and function is not sympy.besselk)):
                # The series holds for an order that is not whole.
                if all(symbol.is_integer for symbol in order.free_symbols):
                    raise InputError(
                        f"the limit depends on the order {brief(order)} of a Bessel function. "
                        "Give it a value."
                    )
                self.region.nonzero.add(sympy.sin(sympy.pi * order))
            return self(bessel_near_zero(function, *call.args))
        if growth < 0 and function is sympy.gamma:
            return self(sympy.gamma(call.args[0] + 1) / call.args[0])
        if growth < 0 and function is sympy.polygamma:
            n, small = call.args
            pole = (-1) ** n * sympy.factorial(n) / small ** (n + 1)
            return self(sympy.polygamma(n, small + 1) - pole)
        if isinstance(call, sympy.hyper):
            if growth < 0 and len(call.ap) == len(call.bq) + 1:
                return function(*orders, z)
            if len(call.ap) == len(call.bq) == 1:
                return self._kummer(call.ap[0], call.bq[0], call.argument)
            raise UnsupportedError(f"limits of {brief(call)} at this argument are not supported.")
        sign = self._sign(z)
        if growth > 0 and sign > 0:
            return self(near_infinity(function, orders, call.args[-1]))
        if growth > 0 and function in (sympy.erfc, sympy.atan):
            mirrored = self(near_infinity(function, orders, -call.args[0]))
            return 2 * function(0) - mirrored
        if growth <= 0 and (sign > 0 or function is sympy.atan):
            return function(*orders, z)
        if growth == 0 and function is sympy.gamma:
            mirrored = sympy.gamma(1 - call.args[0])
            return self(sympy.pi / (sympy.sin(sympy.pi * call.args[0]) * mirrored))
        raise UnsupportedError(f"limits of {brief(call)} at a negative argument are not supported.")


def _constant_parts(expr: sympy.Expr, scale: Scale) -> set[sympy.Expr]:
    if not scale.held(expr):
        return {expr}
    return {part for argument in expr.args for part in _constant_parts(argument, scale)}
