"""Tasks that search again from a known point. Workers import this, so it stays light."""

from collections.abc import Sequence
from functools import partial
from typing import NotRequired, TypedDict

import numpy as np

from sdfit.errors import SdfitError
from sdfit.problem.parts import Floats
from sdfit.problem.problem import Problem
from sdfit.search.cost import in_stacks
from sdfit.search.local import EndPoint, minimise
from sdfit.tasks.task import Numbers


class RefitTask(TypedDict):
    starts: Sequence[Numbers]
    by_jacobians: NotRequired[bool]


class ResampleTask(RefitTask):
    seed: int
    noise: float
    replicates: list[int]


class Refit(TypedDict, total=False):
    x: list[float]
    objective: float
    converged: bool
    values: list[float]  # the parameters and then the quantities
    failure: str


def end_point(found: Refit) -> EndPoint:
    return EndPoint(np.array(found["x"], dtype=float), found["objective"], found["converged"])


def refit(problem: Problem, task: RefitTask) -> Refit:
    """The best of the optima below the points `starts`. It is empty if none is usable."""
    starts, dense = np.array(task["starts"], dtype=float), task.get("by_jacobians", False)
    ends = [minimise(problem, x, by_jacobians=dense) for x in starts]
    if not (usable := [end for end in ends if end.usable]):
        return {}
    end = min(usable, key=lambda end: end.objective)
    values = target_values(problem, end.x[None])[0]
    return {
        "x": end.x.tolist(),
        "objective": end.objective,
        "converged": end.converged,
        "values": values.tolist(),
    }


def refit_finer(problem: Problem, task: RefitTask) -> Refit:
    """As `refit`, at half the time step. It is empty if there is no time step."""
    try:
        if (finer := problem.refined()) is None:
            return {}
        failure = "the model overflows there, or cannot meet the data or the constraints."
        return refit(finer, task) or {"failure": failure}
    except SdfitError as error:
        return {"failure": str(error)}


def refit_resampled(problem: Problem, task: ResampleTask) -> list[list[float] | None]:
    """`refit` to data drawn at the first of the starts, once for each of the `replicates`."""
    x = np.array(task["starts"][0], dtype=float)

    def replicate(number: int) -> list[float] | None:
        drawn = problem.resampled(x, np.random.default_rng([task["seed"], number]), task["noise"])
        return refit(drawn, task).get("values")

    return in_stacks(problem, [partial(replicate, number) for number in task["replicates"]])


def target_values(problem: Problem, rows: Floats) -> Floats:
    """For each row, the parameters and then the quantities."""
    indices = [index for _, index in problem.targets]
    return np.vstack([batch[:, indices] for batch in problem.batches(rows)])
