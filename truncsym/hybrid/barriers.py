"""Conditions under which a rate that is affine in the position never turns negative.

A barrier is an affine function g that the process keeps nonnegative: it starts so, it has no noise
and no outward drift where g = 0, and no jump leaps across. A count is a barrier that stays whole,
as a number of molecules does. A jump may lower it by one, at a rate in proportion to it.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache, partial

import sympy

from truncsym.algebra.signs import SignUnknown, sign
from truncsym.base.errors import InputError, brief
from truncsym.formula.laws import Law
from truncsym.formula.scope import Condition
from truncsym.hybrid.chain import Transition
from truncsym.hybrid.dynamics import Dynamics
from truncsym.hybrid.polynomials import as_polynomial, draws, parameters_of, positions, value_at

_MOST_TRIALS = 40
_MOST_SUBSETS = 50

Conditions = list[Condition]
Forms = tuple[sympy.Expr, ...]


def bounded_below(expr: sympy.Expr, laws: Sequence[Law], meaning: str) -> Conditions:
    """Return conditions under which `expr` is nonnegative for every value of the draws in it."""
    for random, law in zip(draws(len(laws)), laws, strict=True):
        if not expr.has(random):
            continue
        low, high = law.support
        scale, varying = expr.as_independent(random, as_Add=False)
        if varying.is_nonnegative:
            parts = [scale]
        elif high.is_finite is not False and not expr.diff(random).has(random):
            parts = [expr.xreplace({random: end}) for end in (low, high)]
        else:
            shifted = as_polynomial(expr.xreplace({random: random + low}), [random])
            if low == -sympy.oo or shifted is None:
                raise InputError(f"{meaning} can be negative, by its {law.name} law.")
            parts = list(shifted.values())
        return [c for part in parts for c in bounded_below(part, laws, meaning)]
    return [Condition(expr, "nonnegative", meaning)]


def _usual_sign(expr: sympy.Expr) -> int | None:
    """Return the sign of `expr` when all its parameters are positive, if that settles it."""
    with suppress(SignUnknown):
        return sign(expr, list(parameters_of(expr)))
    return None


def _best(proofs: Iterable[Callable[[], Conditions]]) -> Conditions:
    """Return the first proof that holds for all positive parameters, or else the likeliest."""
    found, failures = [], []
    for proof in proofs:
        try:
            conditions = proof()
        except InputError as failure:
            failures.append(failure)
            continue
        signs = {_usual_sign(c.expr) for c in conditions if c.is_bound}
        if signs <= {0, 1}:
            return conditions
        found.append((-1 in signs, conditions))
    if not found:
        raise failures[0]
    return min(found, key=lambda pair: pair[0])[1]


class Barriers:
    """Finds sufficient conditions on the parameters, or raises where there are none."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics = dynamics
        self._x = positions(len(dynamics.variables))
        self._count_of = {j: count for j in dynamics.jumps if (count := self._count(j)) is not None}
        self._counts = tuple(dict.fromkeys(self._count_of.values()))
        # A jump that fires in every state asks the same question for each.
        self._kept = cache(self._invariance)

    def of_rate(self, jump: Transition, meaning: str) -> Conditions:
        """Return conditions under which a jump's rate stays nonnegative."""
        self._begin(meaning)
        if (count := self._count_of.get(jump)) is None:
            return self._nonnegative(jump.rate, self._counts, (), meaning)
        scale = sympy.cancel(jump.rate / count)
        factor = Condition(scale, "nonnegative", f"{brief(scale)} in {meaning}")
        return [factor, *self._kept(count, self._counts, meaning)]

    def of_noise(self, jump: Transition, meaning: str) -> Conditions:
        """Return conditions under which a jump lands where affine diffusivities are nonnegative."""
        self._begin(meaning)
        conditions = []
        for x in self._x if jump.after else ():
            noise = self._flow(x, jump.target)[1]
            if noise.has(*self._x) and not any(noise.diff(y).has(*self._x) for y in self._x):
                landed, barriers = self._at(noise, jump.after), (self._primitive(noise),)
                conditions += self._nonnegative(landed, barriers, jump.laws, meaning)
        return conditions

    def _begin(self, meaning: str) -> None:
        self._trials, self._why = itertools.count(), f"(to keep {meaning} from turning negative)"

    def _at(self, form: sympy.Expr, point: Sequence[sympy.Expr]) -> sympy.Expr:
        return form.xreplace(dict(zip(self._x, point, strict=False)))

    def _primitive(self, form: sympy.Expr) -> sympy.Expr:
        """Return an affine form less its common factor, which is taken to be positive."""
        scale, rest = sympy.factor_terms(form).as_independent(*self._x, as_Add=False)
        return -rest if _usual_sign(scale) == -1 else rest

    def _count(self, jump: Transition) -> sympy.Expr | None:
        """Return how many times a jump can fire before its rate is zero, if it lowers that rate."""
        form = self._primitive(jump.rate)
        step = sympy.expand(form - self._at(form, jump.after))
        if step.has(*draws(len(jump.laws))) or _usual_sign(step) != 1:
            return None
        return sympy.cancel(form / step)

    def _flow(self, form: sympy.Expr, state: int) -> tuple[sympy.Expr, sympy.Expr]:
        """Return the drift and the diffusivity of an affine form."""
        slopes = [form.diff(x) for x in self._x]
        parts = [sympy.S.Zero, sympy.S.Zero]
        for derivative, monomial, coefficient in self._dynamics.generators[state]:
            term = coefficient * value_at(slopes, derivative) * value_at(self._x, monomial)
            parts[sum(derivative) - 1] += term
        return sympy.expand(parts[0]), sympy.expand(parts[1])

    def _invariance(self, form: sympy.Expr, barriers: Forms, meaning: str) -> Conditions:
        """Return conditions under which `form` is a barrier, if all of `barriers` are."""
        dynamics, is_count = self._dynamics, form in self._counts
        name = brief(dynamics.named(form))
        if (
            len(barriers) > len(self._counts) + len(self._x) + 1
            or next(self._trials) > _MOST_TRIALS
        ):
            raise InputError(f"{meaning} can turn negative: nothing keeps {name} from doing so.")
        why = self._why
        start = self._at(form, dynamics.initial)
        conditions = self._constant(start, dynamics.laws, is_count, f"{name} at the start {why}")
        x = next(x for x in self._x if form.has(x))
        edge = {} if is_count else {x: x - form / form.diff(x)}
        for state, label in enumerate(dynamics.chain.states):
            drift, noise = (sympy.cancel(part.xreplace(edge)) for part in self._flow(form, state))
            if noise != 0 or (is_count and drift != 0):
                cause = "noise" if noise != 0 else "drift"
                harm = "off the whole numbers" if is_count else "below zero"
                raise InputError(
                    f"{meaning} can turn negative: the {cause} of state {brief(label)} "
                    f"takes {name} {harm}."
                )
            inward = f"the drift of {name} at zero in state {brief(label)} {why}"
            conditions += self._nonnegative(drift, barriers, (), inward)
        kinds = {(move.rate, move.after, move.laws): move for move in dynamics.moves}
        for move in kinds.values():
            if (landed := self._at(form, move.after)) != form:
                place = f"{name} after a jump at the rate {brief(dynamics.named(move.rate))} {why}"
                conditions += _best(self._sums(landed, barriers, move, is_count, place))
        return conditions

    def _nonnegative(
        self, expr: sympy.Expr, barriers: Forms, laws: tuple[Law, ...], meaning: str
    ) -> Conditions:
        """Return conditions under which an affine `expr` is nonnegative, adding barriers for it."""
        held = tuple(x for x in self._x if expr.has(x))
        move = Transition(0, 0, sympy.S.One, laws=laws)

        def behind(new: Forms) -> Conditions:
            more = (*barriers, *new)
            conditions = [c for form in new for c in self._kept(form, more, meaning)]
            return conditions + _best(self._sums(expr, more, move, False, meaning))

        # Only a rate itself makes a barrier in several variables: its drifts would breed more.
        own = (self._primitive(expr),) if len(held) == 1 or barriers == self._counts else held
        choices = [(), own, held] if held and not laws else [()]
        fresh = (tuple(form for form in forms if form not in barriers) for forms in choices)
        proofs = [partial(behind, new) for new in dict.fromkeys(fresh)]
        if len(proofs) > 1 and not any(form.has(*held) for form in barriers):
            # The known barriers cannot serve, and the failure of a new one says why.
            del proofs[0]
        return _best(proofs)

    def _sums(
        self, expr: sympy.Expr, barriers: Forms, move: Transition, is_whole: bool, meaning: str
    ) -> Iterator[Callable[[], Conditions]]:
        """Yield ways to write `expr` as a constant plus multiples of barriers, none negative."""
        held = [x for x in self._x if sympy.expand(expr.diff(x)) != 0]
        usable = [g for g in barriers if g.free_symbols & {*self._x} <= {*held}]
        slopes = sympy.Matrix([expr.diff(x) for x in held])

        def as_sum(forms: Forms) -> Conditions:
            weights = sympy.symbols(f"w:{len(forms)}", cls=sympy.Dummy)
            matrix = sympy.Matrix([[form.diff(x) for form in forms] for x in held])
            solved = next(iter(sympy.linsolve((matrix, slopes), *weights)), None) if forms else ()
            if solved is None or sympy.Tuple(*solved).has(*weights) or (held and not forms):
                raise InputError(f"{meaning} can be negative: nothing bounds it.")
            # A jump whose rate is in proportion to a count finds that count at 1 or more.
            spare = (g - int(g == self._count_of.get(move)) for g in forms)
            rest = self._at(
                expr - sum(map(sympy.Mul, solved, spare)), [sympy.S.Zero] * len(self._x)
            )
            parts = [(sympy.cancel(w), f"{brief(w)} in {meaning}") for w in solved]
            parts.append((sympy.cancel(rest), meaning))
            return [c for p, place in parts for c in self._constant(p, move.laws, is_whole, place)]

        sizes = range(min(len(held), len(usable), 1), len(held) + 1)
        subsets = (forms for size in sizes for forms in itertools.combinations(usable, size))
        return (partial(as_sum, forms) for forms in itertools.islice(subsets, _MOST_SUBSETS))

    def _constant(
        self, expr: sympy.Expr, laws: Sequence[Law], is_whole: bool, meaning: str
    ) -> Conditions:
        conditions = bounded_below(expr, laws, meaning)
        if not is_whole:
            return conditions
        for random, law in zip(draws(len(laws)), laws, strict=True):
            if expr.has(random) and law.name != "geometric":
                raise InputError(f"{meaning} must be a whole number, but its law is {law.name}.")
        return conditions + [Condition(c.expr, "integer", meaning) for c in conditions]
