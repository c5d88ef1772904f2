"""What a search costs, in nominal seconds. Being counted, never timed, they are repeatable."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self, TypeVar

from sdfit.problem.problem import Problem
from sdfit.tasks.lockstep import in_lockstep

_Answer = TypeVar("_Answer")

_OPERATION = 2e-10  # of the model, or of dense linear algebra
_OBSERVATION = 3e-8  # one loss and its slope
_ENTRY = 1e-8  # of a Jacobian, copied and scaled a few times
_STEP = 5e-4  # the Python of one step
_GAUSS_NEWTON_STEPS = 25  # in a typical start
_SECANT_STEPS = 1000
_QUICK_STEP = 0.02  # a dense step this cheap is kept, since it follows narrow valleys best
_MOST_ENTRIES = 30_000_000  # several copies of a dense Jacobian are alive at once
_FEW = 12  # parameters, whose whole curvature the trust region soon learns
_SEARCH = 120.0  # for all the starts of a search that does not say how many
_STACK_STEP = 0.04
_USUAL_STARTS = 32


@dataclass(frozen=True)
class Costs:
    run: float
    gradient: float
    jacobian: float  # with its factorisation
    entries: int  # of a Jacobian
    matrix_free: bool  # whether the search goes by gradients alone
    patience: float  # gradients, after which it turns to Jacobians after all

    @classmethod
    def of(cls, problem: Problem) -> Self:
        p = len(problem.parameters)
        n = sum(len(series.observed) for series in problem.series)
        model, loss = _OPERATION * problem.work, _OBSERVATION * n
        in_gradient, in_jacobian = problem.derivative_costs
        gradient = _STEP + in_gradient * model + 3 * loss
        algebra = _ENTRY * n * p + _OPERATION * (n + 10 * p) * p * p
        jacobian = _STEP + in_jacobian * model + 3 * loss + algebra
        blind = not any(term.has_residuals and not term.is_prior for term in problem.terms)
        dear = jacobian > max(_QUICK_STEP, gradient * _SECANT_STEPS / _GAUSS_NEWTON_STEPS)
        entries = (n + p) * p
        barred = (blind and p > _FEW) or entries > _MOST_ENTRIES
        patience = math.inf if barred else _GAUSS_NEWTON_STEPS * jacobian / gradient / 2
        return cls(model + loss, gradient, jacobian, entries, barred or dear, patience)

    @property
    def step(self) -> float:
        return self.gradient if self.matrix_free else self.jacobian

    @property
    def start(self) -> float:
        return self.step * (_SECANT_STEPS if self.matrix_free else _GAUSS_NEWTON_STEPS)

    @property
    def starts(self) -> int:
        """How many a search makes unless it is told."""
        return max(1, min(_USUAL_STARTS, int(_SEARCH / self.start)))


def in_stacks(problem: Problem, searches: Sequence[Callable[[], _Answer]]) -> list[_Answer]:
    """What each search returns. As many advance together as keep a step brief."""
    size = max(1, int(_STACK_STEP / Costs.of(problem).jacobian))
    stacks = (searches[first : first + size] for first in range(0, len(searches), size))
    return [answer for stack in stacks for answer in in_lockstep(stack)]
