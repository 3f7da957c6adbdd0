"""Choose the range, the elements and their degrees, from trials in floats."""

import math
from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, pairwise, product

import numpy as np
from flint import arb
from numpy.polynomial import legendre

from truncsym.base import limits
from truncsym.base.errors import LimitError
from truncsym.expressions.balls import precision
from truncsym.hybrid.feedback.coefficients import Array, X, peaks, zeros
from truncsym.hybrid.feedback.elements import Elements
from truncsym.hybrid.feedback.lattice import Lattice, euler_steps, null_vector, subdivided
from truncsym.hybrid.feedback.process import Process
from truncsym.hybrid.feedback.reach import Reach

STEPS = 32
_GRID = 300
_RANGE_TRIALS = 30
_MESH_TRIALS = 14
_BULK = 1e-2
_TRIAL_SIZE = 14
_TRIAL_BITS = 100
_TRIAL_DIGITS = 6
_FEWEST_NODES = 5
_NODES, _ = legendre.leggauss(_TRIAL_SIZE)
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(_NODES, _TRIAL_SIZE - 1))


@dataclass(frozen=True)
class Question:
    """The mean of X**order in the states `ends`, over the Volterra terms `terms`."""

    process: Process
    order: int
    ends: tuple[int, ...]
    terms: range

    def on(self, points: Array) -> Array:
        """Return the function to average, at the points in each state."""
        return np.kron(
            [n in self.ends for n in range(len(self.process.states))], points**self.order
        )


def unresolved(cause: str) -> LimitError:
    return LimitError(f"this case cannot be resolved within the limit on work: {cause}.")


class Layout:
    """Elements for one question up to `time`, or in the steady state if that is None.

    `wanted` are the positions at which a steady density is to be read.
    """

    def __init__(
        self, question: Question, time: float | None, digits: int, wanted: Sequence[float] = ()
    ) -> None:
        self._question, self._time, self._digits = question, time, digits
        self._process = process = question.process
        self.reach = reach = Reach(process)
        self.sites: list[arb] = []
        if process.is_discrete:
            self.sites = self._sites()
            return
        self.domain = reach.recurrent() if time is None else reach.domain(time)
        self._ends = low, high = float(self.domain[0]), float(self.domain[1])
        if low == high:
            self.sites = [self.domain[0]]
            self._weigh(np.array([low]))
            return
        # A density may be singular where a motion stops or a jump lands, unless all states diffuse.
        special = [*reach.still, *reach.fixed] if wanted else []
        self.rough = [x for x in special if any(abs(d(x)) < 1e-30 for d in process.diffusivities)]
        self.skipped = {x for x in wanted if any(abs(x - y) <= 1e-9 * abs(y) for y in self.rough)}
        self._wanted = [x for x in wanted if low <= x <= high and x not in self.skipped]
        first, last = (
            end if x == float(end) else arb(x)
            for x, end in zip(self._range(), self.domain, strict=True)
        )
        inner = (
            x
            for x in (*reach.kinks, *reach.singular, *self.rough, *reach.fixed)
            if float(first) < float(x) < float(last)
        )
        self.edges = sorted({float(x): x for x in (first, *inner, last)}.values())
        with precision(_TRIAL_BITS):
            self._refine()

    def _weigh(self, points: Array) -> Array:
        """Return how much each point matters: its largest share in any term, at any time."""
        question = self._question
        self.lattice = lattice = Lattice(self._process, points, clipped=True)
        if self._time is None:
            laws = lattice.steady()[None, None]
        else:
            laws = lattice.laws(question.terms.stop, STEPS / self._time, STEPS)
        powers = (abs(points) / (abs(points).max() or 1)) ** question.order
        shares = (
            abs(m) / (abs(m).sum(axis=-1, keepdims=True) + 1e-300) for m in (laws, laws * powers)
        )
        self._shares = np.maximum(*shares).max(axis=(1, 2))
        return self._shares.max(axis=0)

    def _sites(self) -> list[arb]:
        most = 4 * limits.FEEDBACK_UNKNOWNS
        for size in (most // 16, most):
            sites = self.reach.sites(size)
            matters = self._weigh(np.array(sites, float)) > 10.0 ** -(self._digits + 6)
            farthest = np.argsort(-abs(self.lattice.points - self.reach.near))[:2]
            if len(sites) < size or not matters[farthest].any():
                kept = np.flatnonzero(matters)
                return sites[max(kept[0] - 2, 0) : kept[-1] + 3]
        raise unresolved("the process spreads over too many points, or has no steady state")

    def _first_guess(self) -> tuple[float, float]:
        """Return a centre and a length to begin the search for a range with."""
        process, (low, high) = self._process, self._ends
        if self._time is None:
            marks = [x for x in map(float, self.reach.stops) if low <= x <= high] or [0.0]
            return float(np.median(marks)), max(marks) - min(marks) or abs(marks[0]) or 1.0
        centre = self.reach.near
        lengths = [abs(float(drift(centre))) * self._time for drift in process.drifts]
        lengths += [math.sqrt(abs(float(d(centre))) * self._time) for d in process.diffusivities]
        for landing in (process.start, *(move.landing for move in process.jumps)):
            lengths.append(
                sum(float(p * abs(c * centre + b - centre)) for c, b, p in landing.maps(6))
            )
        return centre, min(max(lengths), high - low) or abs(centre) or 1.0

    def _range(self) -> tuple[float, float]:
        """Return the ends of the domain, or cuts beyond which next to nothing goes."""
        (least, most), (self._centre, self._width) = self._ends, self._first_guess()
        low, high = (
            max(least, self._centre - 8 * self._width),
            min(most, self._centre + 8 * self._width),
        )
        low, high = min([low, *self._wanted]), max([high, *self._wanted])
        can_shrink = True
        for _ in range(_RANGE_TRIALS):
            points = self._graded(low, high, _GRID)
            weights = self._weigh(points)
            bulk = np.flatnonzero(weights > _BULK * weights.max())
            width = (points[min(bulk[-1] + 1, _GRID)] - points[max(bulk[0] - 1, 0)]) / 2
            # A rare passage matters more, the more often it is tried.
            tries = 1 + np.median(abs(self.lattice.flow.diagonal())) * (self._time or 0) / STEPS
            floor = (
                np.interp(self._wanted, points, weights).min(initial=1)
                if len(self._wanted) == 1
                else 1
            )
            kept = np.flatnonzero(
                weights * tries > max(floor * 10.0 ** -(self._digits + 1), 1e-290)
            )
            first, last = points[max(kept[0] - 1, 0)], points[min(kept[-1] + 1, _GRID)]
            first, last = min([first, *self._wanted]), max([last, *self._wanted])
            grows = (first == low > least, last == high < most)
            if any(grows):
                span, can_shrink = high - low, False
                low, high = (
                    max(least, low - 3 * span * grows[0]),
                    min(most, high + 3 * span * grows[1]),
                )
            elif can_shrink and last - first < (high - low) / 3:
                low, high = first, last
            else:
                margin = (last - first) / 4
                return (
                    least if first - margin < least else first,
                    most if last + margin > most else last,
                )
            self._width = min(self._width, width) if any(grows) else width
            if self._time is None:
                self._centre = points[weights.argmax()] if not any(grows) else self._centre
        never = "has no steady state" if self._time is None else "runs off to infinity"
        raise LimitError(f"no range holds the process: it {never}, or its tails are too heavy.")

    def _graded(self, low: float, high: float, parts: int) -> Array:
        """Return points that are evenly spaced near the centre, and geometrically far from it."""
        scale = 2 * self._width
        ends = np.arcsinh((np.array([low, high]) - self._centre) / scale)
        points = self._centre + scale * np.sinh(np.linspace(ends[0], ends[1], parts + 1))
        points[0], points[-1] = low, high
        if not (np.diff(points) > 0).all():
            raise unresolved("the process moves too little beside the size of its position")
        return points

    def _grade(self) -> None:
        """Split towards each singularity, until no wanted position shares an element with one."""
        for x, y in product(self._wanted, map(float, self.rough)):
            while True:
                marks = [float(edge) for edge in self.edges]
                i = min(bisect(marks, x), len(marks) - 1)
                low, high = marks[i - 1 : i + 1]
                if max(low - y, y - high) >= (high - low) / 4 or len(marks) > 2 * _MESH_TRIALS:
                    break
                self.edges.insert(i, arb(low + (high - low) * (0.25 if y <= low else 0.75)))

    def _refine(self) -> None:
        """Split each element on which polynomials converge slowly where it matters."""
        self._grade()
        for _ in range(_MESH_TRIALS):
            self._marks = marks = [float(edge) for edge in self.edges]
            unknowns = (len(marks) - 1) * _TRIAL_SIZE * len(self._process.states)
            if unknowns > limits.FEEDBACK_UNKNOWNS or len(marks) > 2 * _MESH_TRIALS:
                break
            trial = Elements(
                self._process, self.edges, [_TRIAL_SIZE] * (len(marks) - 1), _TRIAL_DIGITS
            )
            self.trial_flow = trial.flow.astype(float)
            self._needs = np.max([*self._solution_needs(trial), self._coefficient_needs()], axis=0)
            slow = np.flatnonzero(self._needs > 2 * self._digits + 8)
            self._needs = self._needs.clip(self._digits * bool(self._wanted))
            held = np.searchsorted(marks[1:-1], self._wanted, side="right")
            self._needs[held] = np.maximum(self._needs[held], 1.5 * self._digits + 6)
            cuts = {int(i): self._graded(marks[i], marks[i + 1], 2)[1] for i in slow}
            # At a branch point more nodes gain little, and geometric grading much.
            for i, pair in enumerate(pairwise(marks)):
                for end, other in (pair, pair[::-1]):
                    if end in map(float, self.reach.singular) and self._needs[i] > self._digits + 6:
                        cuts[i] = end + (other - end) / 5
            if not cuts:
                return
            self.edges = sorted([*self.edges, *map(arb, cuts.values())])
        raise unresolved("the solution has too fine a detail, such as a layer or a kink")

    def _importance(self, steps: int = STEPS) -> Array:
        """Return each element's share of the process, over the first so many steps."""
        points, shares = self.lattice.points, self._shares[:steps].max(axis=0)
        inside = ((a < points) & (points < b) for a, b in pairwise(self._marks))
        rims = np.interp(self._marks, points, shares)
        return np.maximum([shares[i].sum() for i in inside], np.maximum(rims[1:], rims[:-1])).clip(
            1e-300, 1
        )

    def _nodes_for(self, values: Array, importance: Array, tails: Array | float = 0) -> Array:
        """Return the nodes that each element needs, for `values` by state, element and node."""
        series = abs(values @ _TO_LEGENDRE.T).max(axis=0)
        series[:, -1] = np.maximum(series[:, -1], tails)
        sizes = series.max(axis=1) + 1e-300
        half = _TRIAL_SIZE // 2
        middle, last = (
            np.log10((series[:, k:].max(axis=1) / sizes).clip(1e-14, 0.5)) for k in (half - 1, -2)
        )
        shares = (importance * sizes).clip(1e-300)
        depth = self._digits + np.log10(shares / shares.max())
        # Past the trial's degree go by the latest rate of decay, which is slow at a singularity.
        average = -last / (_TRIAL_SIZE - 2)
        latest = np.where(last < -11, average, (middle - last) / (half - 1)).clip(0.01)
        latest *= np.minimum(latest / average.clip(0.01), 1)
        needs = np.where(
            depth + last > 1,
            _TRIAL_SIZE - 2 + (depth + last - 1) / latest,
            np.minimum(depth / average, _TRIAL_SIZE),
        )
        return needs * (series.max() > 0)

    def _solution_needs(self, trial: Elements) -> list[Array]:
        def by_element(vector: Array) -> Array:
            values = [vector[rows][: len(trial.nodes)] for rows in trial.rows]
            return np.reshape(values, (len(values), -1, _TRIAL_SIZE))

        question, flow = self._question, self.trial_flow
        first = trial.power(question.order, question.ends).astype(float)
        if self._time is not None:
            steps = euler_steps(
                flow, trial.switch.astype(float), first, question.terms.stop, STEPS / self._time
            )
            return [
                self._nodes_for(by_element(term), self._importance(STEPS + 1 - step))
                for step, terms in enumerate(islice(steps, STEPS), 1)
                for term in (terms if step in (STEPS // 4, STEPS // 2, STEPS) else ())
            ]
        # The error of a steady mean is that of the solution of Poisson's equation.
        law, importance = null_vector(flow), self._importance()
        importance[np.searchsorted(self._marks[1:-1], self._wanted, side="right")] = 1
        source = trial.power(max(question.order, 1), question.ends).astype(float)
        source = source if self._wanted else first
        potential = np.linalg.solve(flow - abs(flow.diagonal()).mean() * law, source - law @ source)
        needs = [self._nodes_for(by_element(potential - law @ potential), importance)]
        if self._wanted:
            density = by_element(law) / trial.lengths.astype(float).reshape(-1, _TRIAL_SIZE)
            rough = set(map(float, self.rough))
            is_smooth = np.array([rough.isdisjoint(pair) for pair in pairwise(self._marks)])
            needs.append(self._nodes_for(density * is_smooth[:, None], np.ones(len(is_smooth))))
        return needs

    @cached_property
    def _probes(self) -> list[float]:
        exprs = (
            peak for coefficient in self._process.coefficients for peak in peaks(coefficient.expr)
        )
        points = set(map(float, zeros(exprs, self.reach.near)))
        return sorted(points - set(map(float, [*self.reach.kinks, *self.reach.singular])))

    def _coefficient_needs(self) -> Array:
        """Return the nodes that the coefficients need, with a look at each peak between nodes."""
        needs = [np.zeros(len(self._marks) - 1)]
        for coefficient in (c for c in self._process.coefficients if not c.expr.is_polynomial(X)):
            values, misses = [], []
            for low, high in pairwise(self._marks):
                values.append(coefficient.floats(low + (high - low) * (1 + _NODES) / 2))
                probes = np.array([x for x in self._probes if low <= x <= high])
                fitted = legendre.legval(
                    2 * (probes - low) / (high - low) - 1, _TO_LEGENDRE @ values[-1]
                )
                misses.append(abs(fitted - coefficient.floats(probes)).max(initial=0))
            needs.append(self._nodes_for(np.array([values]), self._importance(), np.array(misses)))
        return np.max(needs, axis=0)

    def elements(self, level: int) -> Elements:
        """Return the elements of a level. Each has more nodes than the last, and wider cuts."""
        growth = 0.85 * 1.2**level
        if self.sites:
            edges, sizes = self.sites, []
        else:
            edges = self._widened(self.edges, level / 16)
            sizes = [int(max(need * growth, _FEWEST_NODES)) + 2 * level for need in self._needs]
        if (sum(sizes) or len(edges)) * len(self._process.states) > limits.FEEDBACK_UNKNOWNS:
            raise unresolved("the solution has too fine a detail, such as a layer or a kink")
        return Elements(self._process, edges, sizes, self._digits * growth)

    def _widened(self, edges: Sequence[arb], share: float) -> list[arb]:
        """Return the edges with each cut moved out by a share of its element."""
        low = max(self.domain[0], (edges[0] - (edges[1] - edges[0]) * share).mid())
        high = min(self.domain[1], (edges[-1] + (edges[-1] - edges[-2]) * share).mid())
        is_cut = [float(edges[i]) != self._ends[i] for i in (0, -1)]
        return [low if is_cut[0] else edges[0], *edges[1:-1], high if is_cut[1] else edges[-1]]

    def grid(self, level: int) -> Lattice:
        """Return the second route's lattice. It reaches past the cuts, and halves at each level."""
        if self.sites:
            return self.lattice
        low, high = self._marks[0], self._marks[-1]
        wider = np.clip([low - (high - low) / 3, high + (high - low) / 3], *self._ends)
        start = [self.reach.near] * (self._time is not None)
        edges = np.unique([*self._marks, *wider, *start, *self._graded(low, high, 8)])
        edges = edges[np.r_[True, np.diff(edges) > 1e-9 * np.diff(self._marks).min()]]
        return Lattice(self._process, subdivided(edges, 4 << level))
