"""A search as a random process: its bare transforms, its pauses and its reset protocol."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import sympy
from flint import acb
from sympy.core.function import AppliedUndef

from truncsym.algebra.asymptotics.limit import limit_of
from truncsym.algebra.bessel import elementary, is_elementary
from truncsym.algebra.zero import vanishes
from truncsym.base.errors import InputError, TruncsymError, UndefinedError, UnsupportedError, brief
from truncsym.expressions.balls import ball, ball_function, precision
from truncsym.expressions.guarded import substitute
from truncsym.expressions.names import in_order
from truncsym.formula.laws import Law
from truncsym.formula.scope import INFINITIES, Values
from truncsym.numerics.taylor import taylor_coefficients
from truncsym.search.backward import passage_transform, stiffness_of
from truncsym.search.motion import Motion, X
from truncsym.search.protocols import BareAttempt, PoissonResets, S

# As for S, the index is fixed for pickles.
DISTANCE = sympy.Dummy("distance", dummy_index=5, nonnegative=True)
"""|X - x_r| at a reset."""

NO_VALUE = (sympy.nan, sympy.zoo, *INFINITIES)
_BITS_AT_ZERO = 200
_FAR_ABOVE_ONE = 10**6
_MEANINGS = (
    ("survival_transform", "1 - s*Q at x0"),
    ("survival_transform", "1 - s*Q at x_r"),
    ("delay_transform", "its value"),
)


@lru_cache(maxsize=256)
def front_time(transform: sympy.Expr, positives: tuple[sympy.Expr, ...] = ()) -> sympy.Expr | None:
    """Return the time T for which a transform falls like exp(-s T), or None if that is unknown."""
    exponent = transform.exp if isinstance(transform, sympy.exp) else sympy.log(transform)
    try:
        front = limit_of(-exponent / S, S, sympy.oo, positives=positives).value
    except TruncsymError:
        return None
    return None if front.has(*NO_VALUE) else front


def value_or_limit(
    expr: sympy.Expr, values: Values, positives: Sequence[sympy.Expr] = ()
) -> sympy.Expr:
    """Put `values` into `expr`, and take a limit where that gives 0/0. It may be infinite."""
    used = {symbol: values[symbol] for symbol in in_order(expr.free_symbols & values.keys())}
    if not used:
        return expr
    if (result := _where_regular(expr, used)) is not None:
        return result
    stand_ins = {symbol: sympy.Dummy(symbol.name, **symbol.assumptions0) for symbol in used}
    expr = expr.xreplace(stand_ins)
    for symbol, value in used.items():
        result = _where_regular(expr, {stand_ins[symbol]: value})
        if result is None:
            result = limit_of(expr, stand_ins[symbol], value, positives=positives).value
        expr = result
    return expr


def _where_regular(expr: sympy.Expr, values: Values) -> sympy.Expr | None:
    """Put `values` into `expr`, or return None if a divisor vanishes there."""
    divisors = [p.base for p in expr.atoms(sympy.Pow) if p.exp.is_negative and p.base.has(*values)]
    result, *divisors = substitute(sympy.Tuple(expr, *divisors), values)
    return None if result.has(*NO_VALUE) or any(map(vanishes, divisors)) else result


def _finite(transform: sympy.Expr) -> sympy.Expr:
    if transform.has(*NO_VALUE):
        raise UndefinedError("the model's transforms have no finite value at these parameters.")
    return transform


def _passage(survival: sympy.Expr) -> sympy.Expr:
    """Return 1 - s Q, with the 1 cancelled where Q is written as (1 - f)/s or 1/s - f/s."""
    return 1 - sympy.Add(*(S * term for term in sympy.Add.make_args(survival)))


def in_elementary_functions(survival: sympy.Expr) -> sympy.Expr:
    """Return a survival transform in elementary functions, if its Bessel functions allow it."""
    if not any(map(is_elementary, survival.atoms(sympy.besseli, sympy.besselk))):
        return survival
    return (1 - elementary(_passage(survival))) / S


@lru_cache(maxsize=256)
def _specialised(
    transform: sympy.Expr, values: tuple[tuple[sympy.Symbol, sympy.Expr], ...]
) -> sympy.Expr:
    """Return a transform with the values put in, in elementary functions where possible."""
    # The dimension goes in first, so that a sweep over the other values reduces only once.
    orders = [f.order for f in transform.atoms(sympy.besseli, sympy.besselk)]
    early = tuple((s, v) for s, v in values if v.is_number and sympy.Tuple(*orders).has(s))
    if 0 < len(early) < len(values):
        transform = _specialised(transform, early)
        return _specialised(transform, tuple(pair for pair in values if pair not in early))
    return in_elementary_functions(_finite(value_or_limit(transform, dict(values))))


@lru_cache(maxsize=256)
def _attempt(transform: sympy.Expr, position: sympy.Symbol, point: sympy.Expr) -> BareAttempt:
    survival = _finite(value_or_limit(transform, {position: point}))
    passage = _passage(survival)
    if vanishes(survival):
        return BareAttempt(sympy.S.Zero, sympy.S.One)
    return BareAttempt(1 / S, sympy.S.Zero) if vanishes(passage) else BareAttempt(survival, passage)


@lru_cache(maxsize=256)
def _series_at_zero(transform: sympy.Expr, length: int, root: int) -> list[acb]:
    """Enclose the first coefficients in powers of s**(1/root), if there is such a series."""
    if transform.free_symbols != {S}:
        return []
    try:
        with precision(_BITS_AT_ZERO):
            found = taylor_coefficients(substitute(transform, {S: S**root}), S, acb(0), length)
    except UnsupportedError:
        return []
    return found if all(c.is_finite() for c in found) else []


def lacks_moment(transform: sympy.Expr, order: int) -> bool:
    """Return True if a term in sqrt(s)**(2k - 1), with k <= order, makes that moment infinite."""
    return any(not c.contains(0) for c in _series_at_zero(transform, 2 * order, 2)[1::2])


def at_zero(transform: sympy.Expr, positives: Sequence[sympy.Expr] = ()) -> sympy.Expr:
    """Return the limit of a transform as `S` tends to 0 from above."""
    if _series_at_zero(transform, 1, 2):
        value = substitute(transform, {S: sympy.S.Zero})
        if not value.has(*NO_VALUE):
            # SymPy leaves hyper([0], [b], z) standing, where Arb sees that it is exactly 1.
            return sympy.S.One if ball(value) == 1 else value
    return limit_of(transform, S, sympy.S.Zero, positives=positives).value


@lru_cache(maxsize=256)
def _pause_moment(delay: sympy.Expr, order: int) -> sympy.Expr:
    if lacks_moment(delay, order):
        return sympy.oo
    derivative = (-1) ** order * delay.diff(S, order)
    if delay.has(AppliedUndef):
        return derivative.subs(S, 0)
    return value_or_limit(derivative, {S: sympy.S.Zero})


@lru_cache(maxsize=256)
def checked_cost(cost: sympy.Expr) -> sympy.Expr:
    """Return a cost, or raise if it is seen to be negative at some distance."""
    if cost.free_symbols == {DISTANCE}:
        distances = [sympy.Rational(5, 4) ** k for k in range(-100, 100)]
        if cost.is_polynomial(DISTANCE) and sympy.degree(cost, DISTANCE) == 2:
            _, linear, square = (sympy.Poly(cost, DISTANCE).nth(k) for k in range(3))
            distances.append(abs(linear / (2 * square)))
        value = ball_function(cost, [DISTANCE])
        for distance in distances:
            if value(ball(distance)).real < 0:
                raise InputError(
                    f"the cost must not be negative, but it is at distance {float(distance):.3g}."
                )
    return cost


@dataclass(frozen=True)
class SearchProcess:
    """A search with some values put in.

    `transform` is the bare survival transform Q(`position`, `S`), and `delay` the transform of a
    pause. `rate`, `start` and `restart` are r, x0 and x_r. The `positives` are known to be > 0.
    With a `reset_time`, which is never exponential, `rate` is one over its mean. `cost` may hold
    `DISTANCE`. `is_derived` says that the transform was found from the `motion`.
    """

    transform: sympy.Expr
    position: sympy.Symbol
    delay: sympy.Expr
    rate: sympy.Expr
    start: sympy.Expr
    restart: sympy.Expr
    positives: tuple[sympy.Expr, ...] = ()
    motion: Motion | None = None
    reset_time: Law | None = None
    return_speed: sympy.Expr | None = None
    cost: sympy.Expr = sympy.S.One
    budget: sympy.Expr | None = None
    is_derived: bool = False

    def __post_init__(self) -> None:
        """Give each protocol one spelling: a gamma law of shape 1 is a rate, for one."""
        law = self.reset_time
        if law is not None:
            object.__setattr__(self, "rate", 1 / law.moment(1))
            if law.certain_value is not None:
                law = Law("fixed", (law.certain_value,))
            elif law.name == "exponential" or (law.name == "gamma" and law.fields[0] == 1):
                law = None
            object.__setattr__(self, "reset_time", law)
        if self.cost == 0:
            object.__setattr__(self, "budget", None)

    @property
    def symbols(self) -> frozenset[sympy.Symbol]:
        points = (self.start, self.restart) if self.transform.has(self.position) else ()
        parts = [self.transform, self.delay, self.rate, *points]
        if self.reset_time:
            parts += self.reset_time.fields
        if self.budget is not None:
            parts += [self.budget, *self.cost_symbols]
        if self.return_speed is not None:
            parts += [self.return_speed, *self._motion_symbols]
        return frozenset(sympy.Tuple(*parts).free_symbols - {self.position, S})

    @property
    def cost_symbols(self) -> frozenset[sympy.Symbol]:
        moving = self._motion_symbols if self.cost.has(DISTANCE) else ()
        return frozenset(self.cost.free_symbols - {DISTANCE}).union(moving)

    @property
    def _motion_symbols(self) -> frozenset[sympy.Symbol]:
        points = sympy.Tuple(self.start, self.restart).free_symbols
        return self.motion.symbols | points if self.motion else frozenset()

    @property
    def is_plain(self) -> bool:
        """Tell whether resets are Poissonian and instant, and no budget ends the search."""
        return self.reset_time is None and self.return_speed is None and self.budget is None

    @property
    def has_fronts(self) -> bool:
        """Tell whether a passage takes a least time, as it does at a finite speed."""
        return not self.is_continuous and any(front_time(f) for f in self.transforms[:2] if f != 0)

    def with_poisson_resets(self) -> "SearchProcess":
        """Return the plain search with the same mean time between resets."""
        return replace(self, reset_time=None, return_speed=None, budget=None)

    @property
    def protocol(self) -> PoissonResets:
        return PoissonResets(self.rate)

    @property
    def never_resets(self) -> bool:
        return self.protocol.rate == 0

    @property
    def first(self) -> BareAttempt:
        """The bare transforms from x0."""
        return self._bare_attempt(self.start)

    @property
    def later(self) -> BareAttempt:
        """The bare transforms from x_r."""
        return self._bare_attempt(self.restart)

    def _bare_attempt(self, point: sympy.Expr) -> BareAttempt:
        """Return the transforms, or a hopeless attempt's if a reset always comes before a front."""
        attempt = _attempt(self.transform, self.position, point)
        longest = self.reset_time.support[1] if self.reset_time else sympy.oo
        if longest == sympy.oo or self.is_continuous or attempt.is_hopeless:
            return attempt
        margin = (front_time(attempt.passage) or 0) - longest
        is_late = margin.is_positive or (margin == 0 and self.reset_time.name == "uniform")  # type: ignore[union-attr]
        return BareAttempt(1 / S, sympy.S.Zero) if is_late else attempt

    @property
    def is_continuous(self) -> bool:
        """Tell whether the motion shows that a passage time has no atom and no least value."""
        return self.motion is not None and self.motion.process != "run-and-tumble"

    @property
    def transforms(self) -> tuple[sympy.Expr, sympy.Expr, sympy.Expr]:
        """The transforms of the bare passage times from x0 and from x_r, and of the pause."""
        return self.first.passage, self.later.passage, self.delay

    @property
    def has_pauses(self) -> bool:
        return self.delay != 1

    def pause_moment(self, order: int) -> sympy.Expr:
        """Return a moment of the pause, which may be infinite."""
        return _pause_moment(self.delay, order) if order else sympy.S.One

    def pause_lacks_moment(self, order: int) -> bool:
        """Tell whether a moment of the pause is infinite."""
        return not _series_at_zero(self.delay, order + 1, 1) and self.pause_moment(order).has(
            sympy.oo
        )

    def substitute(self, values: Values) -> "SearchProcess":
        def specialised(transform: sympy.Expr) -> sympy.Expr:
            held = in_order(transform.free_symbols & values.keys())
            return _specialised(transform, tuple((symbol, values[symbol]) for symbol in held))

        positives = (substitute(expr, values) for expr in self.positives)
        motion, transform = self.motion and self.motion.substitute(values), self.transform
        stiffness = stiffness_of(self.motion) if self.motion and self.is_derived else None
        if motion and stiffness is not None and substitute(stiffness, values) == 0:
            transform = substitute((1 - passage_transform(motion)) / S, {X: self.position})
        else:
            transform = specialised(transform)
        return SearchProcess(
            transform,
            self.position,
            specialised(self.delay),
            substitute(self.rate, values),
            substitute(self.start, values),
            substitute(self.restart, values),
            tuple(expr for expr in positives if not expr.is_number),
            motion,
            self.reset_time and self.reset_time.substitute(values),
            self.return_speed and substitute(self.return_speed, values),
            checked_cost(substitute(self.cost, values)),
            self.budget and substitute(self.budget, values),
            self.is_derived,
        )

    def in_limit(self, symbol: sympy.Symbol, point: sympy.Expr) -> "SearchProcess | None":
        """Return the search whose transforms are the limits of these, if one can be found."""

        def limit(expr: sympy.Expr) -> sympy.Expr:
            return limit_of(expr, symbol, point, positives=(*self.positives, S)).value

        rate, start, restart = map(limit, (self.rate, self.start, self.restart))
        passage, delay = limit(_passage(self.transform)), limit(self.delay)
        if sympy.Tuple(rate, start, restart, passage, delay).has(*NO_VALUE):
            return None
        transform = (1 - passage) / S if self.transform.has(symbol) else self.transform
        moved = (substitute(expr, {symbol: point}) for expr in self.positives)
        positives = tuple(expr for expr in moved if not (expr.is_number or expr.has(*NO_VALUE)))
        there = SearchProcess(
            in_elementary_functions(transform),
            self.position,
            delay,
            rate,
            start,
            restart,
            positives,
        )
        # The limit need not be uniform in the position: a target holds a searcher that is on it.
        pairs = zip(map(limit, self.transforms), there.transforms, strict=True)
        return there if all(a == b or vanishes(a - b) for a, b in pairs) else None

    def without_restarts(self) -> "SearchProcess":
        """Return the search with x_r = x0 and no pauses, for when no second attempt is made."""
        return replace(self, restart=self.start, delay=sympy.S.One, return_speed=None, budget=None)

    def refuse_growing_transforms(self) -> None:
        """Raise if a transform grows up the imaginary axis, so that it has no inverse."""
        for (name, meaning), transform in zip(_MEANINGS, self.transforms, strict=True):
            if abs(ball(transform, {S: acb(1, 64)})) > _FAR_ABOVE_ONE:
                raise InputError(
                    f"{name}: {meaning} must be at most 1 in size where Re s > 0, but it is huge "
                    "at s = 1 + 64i. So it is not the Laplace transform of a probability."
                )

    def refuse_false_transforms(self, point: sympy.Expr) -> None:
        """Raise if a transform, at a positive number, is not that of a probability."""
        for unknown in sympy.Tuple(self.transform, self.delay).atoms(AppliedUndef):
            raise UnsupportedError(
                f"the function {brief(unknown.name)} is undefined, so there are no numbers. "
                "Give the model an explicit transform."
            )
        for (name, meaning), transform in zip(_MEANINGS, self.transforms, strict=True):
            value = ball(transform, {S: ball(point)}).real
            if not value.is_finite():
                # A pole hides the sign, which shows beside it.
                point *= 2
                value = ball(transform, {S: ball(point)}).real
            if value < 0 or value > 1:
                raise InputError(
                    f"{name}: {meaning} must lie between 0 and 1, but it is "
                    f"{value.str(3, radius=False)} at s = {brief(point)}. "
                    "Check the transform and the values, or state the model's domain."
                )


Search = SearchProcess  # The name in the pickles of truncsym 0.1.
