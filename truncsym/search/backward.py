"""Solve the backward equation D(x) u'' + b(x) u' = s u of a motion, and fit it to the walls.

The transform F of the passage density is the solution that is 1 on an absorbing wall, has no slope
on a reflecting one, has D F' = +-reactivity (F - 1) on a reactive one, and is bounded.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import sympy
from sympy import exp, gamma, sqrt

from truncsym.algebra.shortening.tidy import tidy
from truncsym.algebra.zero import generic_point
from truncsym.base.errors import UnsupportedError, brief
from truncsym.expressions.balls import ball, precision
from truncsym.expressions.corrections import hyper
from truncsym.expressions.guarded import substitute
from truncsym.expressions.kummer import hyperu
from truncsym.expressions.linnik import linnik
from truncsym.expressions.names import unused_name
from truncsym.expressions.parabolic import pcfd
from truncsym.formula.scope import Condition
from truncsym.search.motion import Motion, X
from truncsym.search.protocols import S
from truncsym.typesetting.latex import latex_of
from truncsym.typesetting.steps import Step

ZERO, ONE = sympy.S.Zero, sympy.S.One
_CHECK_BITS = 100
_STIFFNESS = "the stiffness of the trap (write a barrier with a positive symbol)"


@dataclass(frozen=True)
class Solutions:
    """Two solutions in `X` and `S` that hold where `needs` do, and `scale` = exp(integral of b/D).

    `growing` is bounded to the left, or at a singular origin, and `decaying` to the right.
    """

    growing: sympy.Expr
    decaying: sympy.Expr
    scale: sympy.Expr
    needs: tuple[Condition, ...] = ()
    origin: tuple[sympy.Expr, sympy.Expr, sympy.Expr] | None = None
    """Where b/D is (n - 1)/x near 0: the dimension n, and the two solutions at 0 if n < 2."""
    hyperbolic: tuple[sympy.Expr, sympy.Expr] | None = None
    """With constant coefficients: the solutions like cosh and sinh, which any shift keeps."""


@dataclass(frozen=True)
class Wall:
    """The condition value*u + slope*u' = value*[F alone] at `position`."""

    position: sympy.Expr
    value: sympy.Expr
    slope: sympy.Expr

    def applied_to(self, u: sympy.Expr) -> sympy.Expr:
        return substitute(self.value * u + self.slope * u.diff(X), {X: self.position})


@dataclass(frozen=True)
class Solved:
    """A motion's `passage` transform, and the solutions that fit its `left` and `right` ends."""

    passage: sympy.Expr
    left: sympy.Expr
    right: sympy.Expr
    basis: Solutions


def coefficients(motion: Motion) -> tuple[sympy.Expr, sympy.Expr]:
    """Return D and b. A tumbler's mean over both directions has D = speed**2/(s + 2 rate)."""
    if motion.process == "run-and-tumble":
        return motion["speed"] ** 2 / (S + 2 * motion["reversal_rate"]), ZERO
    diffusivity = motion["diffusivity"]
    return diffusivity, motion["drift"] + (motion["dimension"] - 1) * diffusivity / X


def solutions(motion: Motion) -> Solutions:
    """Return the solutions of the first family that holds the motion, or refuse."""
    if motion.process == "run-and-tumble":
        return _exponentials(
            ZERO, sqrt(S) * sqrt(S + 2 * motion["reversal_rate"]) / motion["speed"]
        )
    diffusivity, drift = coefficients(motion)
    variance, growth = sympy.cancel(diffusivity / X**2), sympy.cancel(drift / X)
    terms = sympy.cancel(drift * X)
    found = None
    if not (variance.has(X) or growth.has(X)):
        found, diffusivity = _powers(variance, growth), variance
    elif not diffusivity.has(X) and terms.is_polynomial(X) and sympy.degree(terms, X) <= 2:
        parts = (sympy.factor(sympy.Poly(terms, X).nth(k)) for k in range(3))
        found = _with_constant_noise(diffusivity, *parts)
    if found is None:
        raise UnsupportedError(
            "the backward equation of this motion is not one that truncsym solves. Those have a "
            "constant diffusivity and a drift a + b*x, a + c/x or b*x + c/x, or a diffusivity "
            "D*x^2 and a drift b*x. Give survival_transform."
        )
    noisy = Condition(diffusivity, "positive", "the diffusivity")
    return replace(found, needs=(noisy, *found.needs))


def _with_constant_noise(
    D: sympy.Expr, pole: sympy.Expr, constant: sympy.Expr, slope: sympy.Expr
) -> Solutions | None:
    """Solve for the drift pole/x + constant + slope*x."""
    n = sympy.expand(pole / D + 1)
    root = sqrt(constant**2 + 4 * D * S) / (2 * D) if constant != 0 else sqrt(S / D)
    if pole == 0 and slope == 0:
        return _exponentials(constant / (2 * D), root)
    scale = X ** (n - 1) * exp((constant * X + slope * X**2 / 2) / D)
    is_repulsive = bool(slope.is_positive)
    stiffness = slope if is_repulsive else -slope
    stiff = (Condition(stiffness, "nonnegative", _STIFFNESS),)
    if pole == 0:
        z = (X + sympy.factor(constant / slope)) * sqrt(stiffness / D)
        order, factor = -S / stiffness - int(is_repulsive), exp(-slope / stiffness * z**2 / 4)
        return Solutions(factor * pcfd(order, -z), factor * pcfd(order, z), scale, stiff)
    if constant == 0 and slope == 0:
        nu = n / 2 - 1
        even = sympy.besselk(-nu if nu.could_extract_minus_sign() else nu, root * X)
        size = (S / (4 * D)) ** (nu / 2)
        origin = n, size / gamma(nu + 1), size * gamma(-nu) / 2
        return Solutions(X**-nu * sympy.besseli(nu, root * X), X**-nu * even, scale, origin=origin)
    if slope == 0:
        rate = constant / (2 * D) + root
        a, b, z, factor = (n - 1) * rate / (2 * root), n - 1, 2 * root * X, exp(-rate * X)
        # At the origin U is singular, or else it has a slope, only if n > 1.
        stiff = (Condition(b, "positive", "the dimension less 1, with a constant drift,"),)
    elif constant == 0 and not is_repulsive:
        a, b, z, factor = S / (2 * stiffness), n / 2, stiffness * X**2 / (2 * D), ONE
    else:
        return None
    origin = n, ONE, gamma(1 - b) / gamma(a - b + 1)
    return Solutions(factor * hyper([a], [b], z), factor * hyperu(a, b, z), scale, stiff, origin)


def _exponentials(tilt: sympy.Expr, k: sympy.Expr) -> Solutions:
    growing, decaying = (exp(X * sympy.together(root - tilt)) for root in (k, -k))
    hyperbolic = exp(-tilt * X) * sympy.cosh(k * X), exp(-tilt * X) * sympy.sinh(k * X)
    return Solutions(growing, decaying, exp(2 * tilt * X), hyperbolic=hyperbolic)


def _powers(variance: sympy.Expr, growth: sympy.Expr) -> Solutions:
    """Solve for geometric Brownian motion."""
    root = sqrt((variance - growth) ** 2 + 4 * variance * S)
    up, down = (X ** ((variance - growth + side * root) / (2 * variance)) for side in (1, -1))
    return Solutions(up, down, X ** (growth / variance))


def walls(motion: Motion) -> tuple[Wall | None, Wall | None]:
    """Return the lower and the upper wall."""

    def wall(side: str, kind: str | None, outward: int) -> Wall | None:
        if kind is None:
            return None
        position, is_tumbling = motion[side], motion.process == "run-and-tumble"
        if kind == "reflecting":
            return Wall(position, ZERO, ONE)
        if kind == "absorbing" and not is_tumbling:
            return Wall(position, ONE, ZERO)
        if kind == "reactive" and is_tumbling:
            raise UnsupportedError("a tumbler has no reactive boundary. Give survival_transform.")
        diffusivity = substitute(coefficients(motion)[0], {X: position})
        return Wall(
            position, motion["speed" if is_tumbling else "reactivity"], outward * diffusivity
        )

    return wall("lower", motion.lower_boundary, -1), wall("upper", motion.upper_boundary, 1)


@lru_cache(maxsize=256)
def solved(motion: Motion) -> Solved:
    """Fit the solutions to the walls."""
    basis, (lower, upper) = solutions(motion), walls(motion)
    at_origin = lower is not None and lower.position == 0 and basis.origin
    if lower and lower.position == 0 and coefficients(motion)[0].has(X):
        lower = None  # Geometric Brownian motion never gets there.
    if at_origin and motion.lower_boundary == "reactive":
        raise UnsupportedError("a singular origin cannot be reactive. Give lower a positive value.")

    def fitted(wall: Wall | None, other: Wall | None, free: sympy.Expr) -> sympy.Expr:
        if wall is None:
            return substitute(free, {X: X - other.position}) if other and basis.hyperbolic else free
        pair = basis.growing, basis.decaying
        if wall is lower and at_origin:
            return pair[0] - wall.value * pair[1] * at_origin[1] / at_origin[2]
        if basis.hyperbolic:
            pair = substitute(sympy.Tuple(*basis.hyperbolic), {X: X - wall.position})
        return wall.applied_to(pair[1]) * pair[0] - wall.applied_to(pair[0]) * pair[1]

    if at_origin and motion.lower_boundary == "reflecting":
        lower = None
    left, right = fitted(lower, upper, basis.growing), fitted(upper, lower, basis.decaying)
    passage = ZERO
    for wall, u in ((lower, right), (upper, left)):
        if wall and wall is lower and at_origin:
            values = dict(zip((basis.growing, basis.decaying), at_origin[1:], strict=True))
            there = values[basis.decaying]
            if upper:
                there = upper.applied_to(basis.decaying) * values[basis.growing]
                there -= upper.applied_to(basis.growing) * values[basis.decaying]
            passage += u / there
        elif wall and wall.value != 0:
            passage += _short(wall.value * u / wall.applied_to(u))
    return Solved(passage, left, right, basis)


def _short(ratio: sympy.Expr) -> sympy.Expr:
    if not ratio.has(sympy.exp) or isinstance(ratio, sympy.exp):
        return ratio
    return min(ratio, tidy(ratio), key=sympy.count_ops)


def passage_transform(motion: Motion) -> sympy.Expr:
    """Return F(`X`, `S`), after putting it into its equation and its boundary conditions."""
    if motion.process == "levy":
        a = motion["index"]
        reach = sympy.Abs(X) * (S / motion["diffusivity"]) ** (1 / a)
        return linnik(a, 0, reach) / linnik(a, 0, 0)
    found, (diffusivity, drift) = solved(motion), coefficients(motion)
    F, is_singular = found.passage, found.basis.origin or diffusivity.has(X)
    residuals = [diffusivity * F.diff(X, 2) + drift * F.diff(X) - S * F]
    for wall in filter(None, walls(motion)):
        if not (is_singular and wall.position == 0):
            residuals.append(wall.applied_to(F) - wall.value)
    for residual in residuals:
        with precision(_CHECK_BITS):
            point = {symbol: ball(value) for symbol, value in generic_point(residual).items()}
            if not ball(residual, point).contains(0):
                raise UnsupportedError(
                    f"the solution {brief(F)} fails its backward equation. Give survival_transform."
                )
    return F


@lru_cache(maxsize=256)
def stiffness_of(motion: Motion) -> sympy.Expr | None:
    """Return the stiffness of a trap. Where it is 0, the motion has other solutions."""
    needs = solutions(motion).needs if motion.process == "diffusion" else ()
    return next((need.expr for need in needs if need.meaning == _STIFFNESS), None)


def completed(motion: Motion) -> tuple[Motion, list[Condition]]:
    """Return the motion with a wall at a singular origin, and the conditions on it and on `X`."""
    values = dict(motion.coefficients)
    if motion.process == "levy":
        return motion, [
            Condition(values["diffusivity"], "positive", "the diffusivity"),
            Condition(values["index"] - 1, "positive", "the index lies in (1, 2], so index - 1"),
            Condition(2 - values["index"], "nonnegative", "the index lies in (1, 2], so 2 - index"),
        ]
    basis, is_geometric = solutions(motion), coefficients(motion)[0].has(X)
    if basis.origin and not motion.lower_boundary:
        values["lower"] = ZERO
        motion = replace(motion, lower_boundary="reflecting", coefficients=tuple(values.items()))
    needs = [*basis.needs]
    needs += [
        Condition(values[k], "positive", f"the {k}") for k in ("speed", "dimension") if k in values
    ]
    for key in sorted(values.keys() & {"reactivity", "reversal_rate"}):
        needs.append(Condition(values[key], "nonnegative", f"the {key}"))
    lower, upper = values.get("lower", ZERO if is_geometric else None), values.get("upper")
    if is_geometric and lower == 0:
        needs.append(Condition(X, "positive", "in the domain x > 0"))
    elif lower is not None:
        needs.append(Condition(X - lower, "nonnegative", f"in the domain x >= {brief(lower)}"))
    if upper is not None:
        needs.append(Condition(upper - X, "nonnegative", f"in the domain x <= {brief(upper)}"))
    if lower is not None and upper is not None:
        needs.append(Condition(upper - lower, "positive", "upper - lower"))
    if (basis.origin or is_geometric) and lower != 0:
        needs.append(Condition(lower, "positive", "the lower boundary"))
    elif basis.origin and motion.lower_boundary == "reflecting":
        meaning = "for the origin to reflect, the effective dimension 1 + x*drift/D there"
        needs.append(Condition(basis.origin[0], "positive", meaning))
    elif basis.origin:
        meaning = "for the origin to be reached, 2 less the effective dimension there"
        needs.append(Condition(2 - basis.origin[0], "positive", meaning))
    return motion, needs


def backward_steps(motion: Motion, x: sympy.Symbol, s: sympy.Symbol) -> list[Step]:
    """Return the boundary-value problem for the transform of the survival probability."""
    names, Q = {X: x, S: s}, r"\widetilde{Q}_0"
    if motion.process == "levy":
        k = sympy.Symbol(unused_name("k", x, s, *dict(motion.coefficients).values()), positive=True)
        wave = sympy.cos(k * x) / (s + motion["diffusivity"] * k ** motion["index"])
        text = "The free Green's function. The first arrival has the transform G(x, s)/G(0, s)."
        green = sympy.Integral(wave, (k, 0, sympy.oo)) / sympy.pi
        return [Step(text, f"G({latex_of(x)}, {latex_of(s)})", green)]

    def left_side(*terms: tuple[sympy.Expr, str]) -> str:
        """Write each coefficient first, where its brackets cannot pass for an argument."""
        text = ""
        for coefficient, name in (term for term in terms if term[0] != 0):
            sign = -1 if coefficient.could_extract_minus_sign() else 1
            size = substitute(sign * coefficient, names)
            factor = f"({latex_of(size)})" if size.is_Add else latex_of(size)
            text += f" {'-' if sign < 0 else '+'} {name if size == 1 else f'{factor} {name}'}"
        return text.removeprefix(" +").strip()

    diffusivity, drift = coefficients(motion)
    equation = left_side((diffusivity, f"{Q}''"), (drift, f"{Q}'"), (-S, Q))
    steps = [
        Step("The backward equation without resetting, for a bounded solution.", equation, -ONE)
    ]
    for wall, kind in zip(
        walls(motion), (motion.lower_boundary, motion.upper_boundary), strict=True
    ):
        if wall:
            at = f"({latex_of(wall.position)})"
            condition = left_side((wall.value, Q + at), (wall.slope, f"{Q}'{at}"))
            steps.append(Step(f"The condition at the {kind} wall.", condition, ZERO))
    basis = solutions(motion)
    return [
        *steps,
        Step("Two solutions with 0 on the right side.", "u_+", substitute(basis.growing, names)),
        Step("", "u_-", substitute(basis.decaying, names)),
    ]
