"""Meeting constraints: minimise, correct the multipliers, stiffen the penalties, and repeat."""

import numpy as np

from sdfit.problem.parts import Floats
from sdfit.search.local.merit import Merit
from sdfit.search.local.point import Point, natural_units
from sdfit.search.local.stairs import Staircase
from sdfit.search.space import Mask

_ROUNDS = 18
_FIRST_STIFFNESS = 10.0  # how much stiffer than the objective the penalties begin
_AT_REST = 5e-10  # of a constraint's size; within the margin that Merit leaves
_NEARLY = 2e-3  # the same, from where one more round should come to rest


def satisfy(
    merit: Merit, point: Point, free: Mask, tolerance: float
) -> tuple[Point, bool, list[int]]:
    """The constrained minimum, whether it is one, and which constraints it does not meet."""
    limits, bare = merit.limits, Merit(merit.problem, merit.constraints)  # with no penalties
    give = _give(bare, point, free)
    stiffness, suited, last_miss, stuck = _FIRST_STIFFNESS, False, np.inf, 0
    precision = max(tolerance, 1e-5)  # the first round only finds the way
    for round_ in range(_ROUNDS):
        merit.reweigh(point.values, np.sqrt(stiffness) / give, keep_multipliers=suited)
        point, converged = Staircase(merit, free, precision).minimise(merit.linearise(point.x))
        if not np.isfinite(point.merit):
            return point, False, []
        # Weights made for a distant point may have been far too stiff here, or too slack.
        unpenalised = bare.linearise(point.x)
        give, last_give = _give(bare, unpenalised, free), give
        suited = bool((np.abs(np.log10(give / last_give)) < 1.5).all())
        floor = _floor(bare, unpenalised, free)
        drift, sizes = merit.drift(point.values), limits.sizes(point.values)
        # An equality has no margin to keep, so may rest once its miss is lost in the tolerance.
        unfelt = 0.1 * give * np.sqrt(tolerance * point.size) * (limits.lower == limits.upper)
        rest = np.clip(unfelt, _AT_REST * sizes, limits.allowance(point.values) / 2)
        at_rest = drift <= rest + floor
        if round_ and suited and at_rest.all():
            break
        miss = float(np.linalg.norm(limits.misses(point.values)))
        stuck, last_miss = stuck + 1 if miss > 0.99 * last_miss else 0, miss
        if stuck == 5:
            break
        stiffness *= 100 if suited and stiffness < 1e5 else 10
        # The last corrections gain almost nothing, and must be made all the same.
        is_last = stuck or (round_ and (drift <= _NEARLY * sizes).all())
        precision = min(tolerance, 1e-14) if is_last else tolerance
    met = limits.misses(point.values) <= limits.allowance(point.values) + 10 * floor
    return point, converged, np.flatnonzero(~met).tolist()


def _floor(merit: Merit, point: Point, free: Mask) -> Floats:
    """A miss to overlook in a value that rests at zero, and so has no size to measure it by."""
    limits = merit.limits
    units = np.maximum(natural_units(merit.space, point), 1e-6 * np.minimum(merit.space.span, 1))
    reach = np.abs(np.nan_to_num(merit.limit_slopes(point))) @ (free * units)
    at_zero = (limits.lower == 0) | (limits.upper == 0)
    return np.where(at_zero & (limits.sizes(point.values) < 1e-3 * reach), 1e-10 * reach, 0.0)


def _give(merit: Merit, point: Point, free: Mask) -> Floats:
    """How far each constrained value moves for a rise of one in the objective."""
    units = natural_units(merit.space, point)[free]
    jacobian = np.nan_to_num(point.jacobian[:, free], posinf=0, neginf=0) * units
    slopes = np.nan_to_num(merit.limit_slopes(point)[:, free], posinf=0, neginf=0) * units
    size = point.size
    if merit.matrix_free or not merit.problem.has_residuals:
        least = max(size, np.abs(np.nan_to_num(point.gradient[free]) * units).max(initial=0))
    else:
        least = max(1e-3 * size, 1e-12 * float(np.square(jacobian).sum()))
    least = least if least > 1e-200 else 1.0
    if merit.matrix_free:
        give = np.linalg.norm(slopes, axis=1) / np.sqrt(least)
    else:
        curvatures, directions = np.linalg.eigh(jacobian.T @ jacobian)
        give = np.sqrt(np.square(slopes @ directions) @ (1 / (np.abs(curvatures) + least)))
    # Far from a constraint, its penalty must not drown the objective.
    misses = merit.limits.misses(point.values)
    give = np.maximum(give, misses / np.sqrt(max(size, least)))
    # Where the derivatives see nothing, as on a stair, go by the size of the value.
    size_of_value = merit.limits.sizes(point.values) + misses
    blind = np.where(size_of_value > 0, size_of_value, 1.0) / np.sqrt(least)
    return np.asarray(np.where(np.abs(slopes).sum(axis=1) * give > 0, give, blind), dtype=float)
