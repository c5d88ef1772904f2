"""From one start to the optimum below it."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np

from sdfit.problem.parts import Constraint, Floats
from sdfit.problem.problem import Problem
from sdfit.search.local.constrained import satisfy
from sdfit.search.local.merit import Limits, Memory, Merit
from sdfit.search.local.point import Point
from sdfit.search.local.stairs import Staircase
from sdfit.search.space import Mask
from sdfit.stopping import Stopped

_RANGE_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class EndPoint:
    """Where a local search ended. The objective is infinite if it overflowed or is impossible."""

    x: Floats
    objective: float
    converged: bool
    unmet: tuple[str, ...] = ()  # the names of the constraints that it breaks
    impossible: int = 0  # how many observations its predictions rule out

    @property
    def feasible(self) -> bool:
        return not self.unmet

    @property
    def usable(self) -> bool:
        return self.feasible and math.isfinite(self.objective)

    @property
    def outcome(self) -> str:
        if not math.isfinite(self.objective):
            return "impossible" if self.impossible else "overflowed"
        if self.unmet:
            return "infeasible"
        return "converged" if self.converged else "unconverged"


@np.errstate(all="ignore")
def minimise(
    problem: Problem,
    x0: Floats,
    *,
    hold: Mapping[int, float] = MappingProxyType({}),
    tolerance: float = 1e-14,
    pause: Callable[[], bool] = lambda: False,
    memory: Memory | None = None,
    by_jacobians: bool = False,
) -> EndPoint:
    """The local minimum reached from `x0`, within the bounds and the constraints.

    `hold` keeps entries of `Problem.values`, parameters or quantities, at the given values.
    The search ends when it can lower the objective by less than the share `tolerance`.
    Between rounds that gained, a search with no constraints ends unconverged if `pause` says so.
    With `by_jacobians` it takes them wherever they fit in memory, however long that takes.
    If it is stopped, `Stopped.reached` holds the best point so far.
    """
    lower, upper, tolerance = problem.lower, problem.upper, max(tolerance, problem.precision)
    x, free = np.clip(np.asarray(x0, dtype=float), lower, upper), lower < upper
    constraints = list(problem.constraints)
    for index, value in hold.items():
        if index < len(x):
            x[index], free[index] = value, False
        else:
            constraints.append(Constraint("the held value", ((index, 1.0),), value, value))
    if not free.any():
        return judge(problem, problem.values(x[None])[0], constraints, converged=True)

    merit = Merit(problem, constraints, None if constraints else memory)
    if by_jacobians and math.isfinite(merit.costs.patience):
        merit.matrix_free = False
    try:
        point = merit.linearise(x)
        if not math.isfinite(point.merit):
            return EndPoint(x, math.inf, False)
        if constraints:
            point, converged, unmet = satisfy(merit, point, free, tolerance)
        else:
            point, converged = Staircase(merit, free, tolerance, pause).minimise(point)
            unmet = []
        if not unmet and (kept := _kept_in_range(merit, point, free, tolerance)):
            point, converged = kept
    except Stopped as stop:
        if merit.lowest_values is not None:
            stop.reached = judge(problem, merit.lowest_values, constraints, converged=False)
        raise
    names = tuple(constraints[i].name for i in unmet)
    return _end_point(problem, point.x, point.values, converged, names)


def _kept_in_range(
    merit: Merit, point: Point, free: Mask, tolerance: float
) -> tuple[Point, bool] | None:
    """A count of 0 does not stop its mean from falling below 0, so constraints must."""
    problem, constraints = merit.problem, list(merit.constraints)
    for _ in range(_RANGE_ROUNDS):
        if not (strays := _strays(problem, point.values)):
            break
        constraints += strays
        held = Merit(problem, constraints)
        point, converged, unmet = satisfy(held, held.linearise(point.x), free, tolerance)
        if any(i < len(merit.constraints) for i in unmet):
            break
        if not problem.impossible(point.values):
            return point, converged
    return None


def _strays(problem: Problem, values: Floats) -> list[Constraint]:
    """For each mean beyond its range; none if some observation is ruled out at the edge too."""
    strays = []
    for series in problem.series:
        loss, mu, setting = series.loss, values[series.index], series.settings(values)
        if not (ruled_out := loss.impossible(series.observed, mu, setting)).any():
            continue
        most = 1.0 if loss.setting == "trials" else math.inf
        if loss.impossible(series.observed, np.clip(mu, 0, most), setting).any():
            return []
        places = series.index[ruled_out].tolist()
        strays += [Constraint("a mean", ((i, 1.0),), 0.0, most) for i in places]
    return strays


@np.errstate(all="ignore")
def judge(
    problem: Problem, values: Floats, constraints: Sequence[Constraint], *, converged: bool
) -> EndPoint:
    """The point with these `Problem.values` as an end point, without moving it."""
    x, limits = values[: len(problem.parameters)].copy(), Limits(constraints)
    met = limits.misses(values) <= limits.allowance(values)
    unmet = tuple(c.name for c, is_met in zip(constraints, met, strict=True) if not is_met)
    return _end_point(problem, x, values, converged, unmet)


def _end_point(
    problem: Problem, x: Floats, values: Floats, converged: bool, unmet: tuple[str, ...]
) -> EndPoint:
    objective = float(problem.objective_from(values))
    if not math.isfinite(objective):
        return EndPoint(x, math.inf, False)
    if impossible := problem.impossible(values):
        return EndPoint(x, math.inf, False, impossible=impossible)
    return EndPoint(x, objective, converged, tuple(dict.fromkeys(unmet)))
