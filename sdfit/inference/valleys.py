"""A check on a search by gradients, which can come to rest in a valley too narrow for it.

The Jacobian that gives the standard errors also says how much further the objective can fall.
"""

import numpy as np

from sdfit.inference.information import Information, resting
from sdfit.inference.noise_level import NoiseLevel
from sdfit.inference.profiles.survey import Mapper
from sdfit.inference.profiles.walk import BETTER
from sdfit.inference.refits import RefitTask, end_point, refit
from sdfit.inference.region import allowed_objectives
from sdfit.search.cost import Costs
from sdfit.search.local import EndPoint
from sdfit.search.local.merit import Limits

_SHARES = np.append(0.5 ** np.arange(7), 0)[:, None]  # of the Gauss-Newton step


def further_down(
    information: Information, noise_level: NoiseLevel, mapper: Mapper
) -> EndPoint | None:
    """A clearly lower optimum in the same valley, if there is one."""
    problem, at = information.problem, information.at
    if not (Costs.of(problem).matrix_free and problem.has_residuals):
        return None
    gradient = np.where(information.unseen, 0.0, at.gradient)
    step = -gradient @ information.root / 2  # in standard errors
    limits = Limits(problem.constraints)
    tight = limits.room(at.values) <= 10 * limits.allowance(at.values)
    normals = np.nan_to_num(limits.slopes(at.value_jacobian)[tight & (limits.lower < limits.upper)])
    on_bounds = resting(problem, information.x) * gradient < 0
    held = np.vstack([information.root[on_bounds], normals @ information.root])
    step -= np.linalg.lstsq(held, held @ step)[0] if len(held) else 0
    if not step @ step > (enough := BETTER * noise_level.rise):
        return None
    rows = (information.x + _SHARES * (information.root @ step)).clip(problem.lower, problem.upper)
    start = rows[np.argmin(allowed_objectives(problem, rows))]
    [end] = mapper("restarts", refit, [RefitTask(starts=[start], by_jacobians=True)])
    if not end or end["objective"] > at.objective - enough:
        return None
    return end_point(end)
