"""What a local search lowers: the objective, plus penalties that enforce constraints.

The penalties are those of the augmented Lagrangian method (Nocedal and Wright, Numerical
Optimization, chapter 17), written as further residuals.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from weakref import WeakKeyDictionary

import numpy as np

from sdfit.problem.least_squares import systems
from sdfit.problem.parts import Constraint, Floats
from sdfit.problem.problem import Problem
from sdfit.search.cost import Costs
from sdfit.search.effort import current_effort
from sdfit.search.local.chart import Chart
from sdfit.search.local.point import Point, Points
from sdfit.search.space import Space
from sdfit.stopping import checkpoint
from sdfit.tasks.lockstep import together

_BATCH_VALUES = 2_000_000  # values held at once, in a batch of simulations
_BATCH_ROWS = 256
_SLACK = 1e-7  # the share of its size by which a constraint may be missed
_MARGIN = 1e-9  # aim this far inside an inequality, so that it ends up strictly met


class Limits:
    """Constraints as arrays."""

    def __init__(self, constraints: Sequence[Constraint]) -> None:
        self.index = np.array(sorted({i for c in constraints for i, _ in c.terms}), dtype=np.intp)
        self.matrix = np.zeros((len(self.index), len(constraints)))
        for column, constraint in enumerate(constraints):
            for index, coefficient in constraint.terms:
                self.matrix[np.searchsorted(self.index, index), column] += coefficient
        self.lower = np.array([c.lower for c in constraints], dtype=float)
        self.upper = np.array([c.upper for c in constraints], dtype=float)

    def __len__(self) -> int:
        return len(self.lower)

    def levels(self, values: Floats) -> Floats:
        return values[..., self.index] @ self.matrix

    def slopes(self, value_jacobian: Floats) -> Floats:
        return self.matrix.T @ value_jacobian[self.index]

    def sizes(self, values: Floats) -> Floats:
        return np.abs(values[..., self.index]) @ np.abs(self.matrix)

    def misses(self, values: Floats) -> Floats:
        levels = self.levels(values)
        return np.abs(levels - np.clip(levels, self.lower, self.upper))

    def room(self, values: Floats) -> Floats:
        """To the nearer limit."""
        levels = self.levels(values)
        return np.asarray(np.minimum(levels - self.lower, self.upper - levels))

    def allowance(self, values: Floats) -> Floats:
        return _SLACK * self.sizes(values)


@dataclass(eq=False)
class Memory:
    """The curvature that a search by gradients ended with, for the next one nearby to begin with.

    Both must move the same parameters.
    """

    chart: Chart | None = None
    blocks: Floats | None = None


_UNLIMITED = Limits(())
_KNOWN: WeakKeyDictionary[Problem, tuple[Space, Costs]] = WeakKeyDictionary()


class Merit:
    def __init__(
        self, problem: Problem, constraints: Sequence[Constraint] = (), memory: Memory | None = None
    ) -> None:
        self.memory = memory
        self.problem, self.constraints = problem, constraints
        if problem not in _KNOWN:
            _KNOWN[problem] = Space(problem.parameters), Costs.of(problem)
        self.space, self.costs = _KNOWN[problem]
        self.matrix_free = self.costs.matrix_free
        self.limits = Limits(constraints) if constraints else _UNLIMITED
        # Merits of one kind can be stacked, as those of a bootstrap's replicates are.
        self.kind = id(problem.predictor), id(problem.parameters), len(constraints)
        self.effort = current_effort()
        self.weights = np.zeros(len(constraints))
        self._shifts = np.zeros(len(constraints))
        self._aims = self.limits.lower, self.limits.upper
        self._rows = 8  # a batch, until the length of the values is known
        self._lowest = math.inf
        self.lowest_values: Floats | None = None  # at the best point so far, in case of a stop

    def values(self, rows: Floats) -> Floats:
        checkpoint()
        self.effort.runs += len(rows)
        return self.problem.values(rows)

    def at(self, rows: Floats) -> Floats:
        """The merit of each row, and infinity where it overflows."""
        merits, done = np.empty(len(rows)), 0
        while done < len(rows):
            values = self.values(rows[done : done + self._rows])
            merit = self.problem.objective_from(values)
            if len(self.limits):
                merit = merit + np.square(self.weights * self._excess(values)).sum(axis=-1)
            merits[done : done + len(values)] = np.where(np.isnan(merit), math.inf, merit)
            done += len(values)
            self._rows = int(np.clip(_BATCH_VALUES // values.shape[1], 8, _BATCH_ROWS))
        return merits

    def of(self, x: Floats) -> float:
        return float(self.at(x[None])[0])

    def linearise(self, x: Floats) -> Point:
        checkpoint()
        self.effort.check()
        if self.matrix_free:
            return self._with_gradient(x)
        return together(_linearise, self.kind, (self, x))

    def note(self, merit: float, values: Floats) -> None:
        if merit < self._lowest:
            self._lowest, self.lowest_values = merit, values

    def limit_slopes(self, point: Point) -> Floats:
        """The gradient of each constrained sum."""
        if len(point.jacobian):
            return point.limit_slopes
        slopes = self.problem.value_slopes(point.x, self.limits.index)
        return np.asarray(self.limits.matrix.T @ slopes * self.space.stretch(point.x))

    def _with_gradient(self, x: Floats) -> Point:
        self.effort.gradients += 1
        predictions, back = self.problem.pullback(x)
        values = np.concatenate([x, predictions])
        penalties = self.weights * self._excess(values)
        merit = float(self.problem.objective_from(values) + penalties @ penalties)
        gradient = np.full(len(x), math.nan)
        if math.isfinite(merit):
            slopes = self.problem.slopes(values)
            slopes[self.limits.index] += self.limits.matrix @ (2 * self.weights * penalties)
            gradient = (slopes[: len(x)] + back(slopes[len(x) :])) * self.space.stretch(x)
        merit = math.inf if math.isnan(merit) else merit
        self.note(merit, values)
        size, none = max(abs(merit), 1e-300), np.zeros((0, len(x)))
        return Point(x, merit, size, gradient, np.zeros(0), none, np.zeros(len(x)), values, none)

    def penalty_columns(self, values: Floats, slopes: Floats) -> Floats:
        """The transposed Jacobian of the penalties, and below it their residuals."""
        penalties = self.weights * self._excess(values)
        pressing = (penalties != 0) | (self.limits.lower == self.limits.upper)
        return np.vstack([np.where(pressing, self.weights * slopes.T, 0.0), penalties])

    def drift(self, values: Floats) -> Floats:
        """How far each constraint is from where it would rest, with the right multiplier."""
        return np.abs(self._excess(values) - self._shifts)

    def reweigh(self, values: Floats, weights: Floats, *, keep_multipliers: bool) -> None:
        """Take new weights, and the multipliers that the minimum at `values` implies."""
        shifts = self._excess(values) * np.square(self.weights / weights)
        self._shifts = shifts if keep_multipliers else np.zeros(len(weights))
        self.weights = weights
        lower, upper = self.limits.lower, self.limits.upper
        margin = np.minimum(_MARGIN * self.limits.sizes(values), (upper - lower) / 2)
        self._aims = lower + margin, upper - margin
        self._lowest = math.inf

    def _excess(self, values: Floats) -> Floats:
        levels = self.limits.levels(values) + self._shifts
        excess: Floats = levels - levels.clip(*self._aims)
        return excess


def _linearise(requests: list[tuple[Merit, Floats]]) -> list[Point]:
    merits, rows = zip(*requests, strict=True)
    points = jacobian_points(merits, np.array(rows, dtype=float))
    return [points.point(lane) for lane in range(len(requests))]


@np.errstate(all="ignore")
def jacobian_points(merits: Sequence[Merit], rows: Floats) -> Points:
    """Each merit at its row. They are of one kind, and none affects a bit of another's point."""
    first, (count, n) = merits[0], rows.shape
    values, derivatives = first.problem.jacobians(rows)
    parts, done = [], 0
    for problem, same in groupby(merit.problem for merit in merits):
        lanes = slice(done, done := done + len(list(same)))
        parts.append(systems(problem.terms, values[lanes], derivatives[lanes]))
    levels, gradient, columns = parts[0]
    if len(parts) > 1:
        levels, gradient, columns = map(np.concatenate, zip(*parts, strict=True))
    slopes, added = np.zeros((count, len(first.limits), n)), len(first.limits)
    if added or columns.shape[2] <= n:
        extra = np.zeros((count, n + 1, max(added, n + 1 - columns.shape[2])))
        for lane, merit in enumerate(merits if added else ()):
            slopes[lane] = merit.limits.slopes(derivatives[lane].T)
            extra[lane, :, :added] = merit.penalty_columns(values[lane], slopes[lane])
        products = (extra * extra[:, -1:]).sum(axis=-1)
        levels, gradient = levels + products[:, -1], gradient + 2 * products[:, :-1]
        columns = np.concatenate([columns, extra], axis=-1)
    if not np.isfinite(gradient).all():  # one such column would spoil the rest
        columns = np.where(np.isfinite(columns).all(axis=-1, keepdims=True), columns, 0.0)
    triangle, stretch = np.asarray(np.linalg.qr(columns.mT, mode="r")), first.space.stretch(rows)
    residuals = np.ascontiguousarray(triangle[:, :, n])
    jacobian = np.ascontiguousarray(triangle[:, :, :n] * stretch[:, None])
    levels = np.where(np.isnan(levels), math.inf, levels)
    size = np.maximum(np.maximum(np.abs(levels), np.square(residuals).sum(axis=-1)), 1e-300)
    for merit, level, each in zip(merits, levels.tolist(), values, strict=True):
        merit.effort.jacobians += 1
        merit.note(level, each)
    lengths, slopes = np.sqrt(np.square(jacobian).sum(axis=1)), slopes * stretch[:, None]
    return Points(
        rows, levels, size, gradient * stretch, residuals, jacobian, lengths, values, slopes
    )
