"""How far the data determines each estimate at the best optimum."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sdfit.inference.bands import Bands
from sdfit.inference.confounding import Confounding, confoundings
from sdfit.inference.findings import Estimate, status_of
from sdfit.inference.information import Information, inform, resting
from sdfit.inference.noise_level import NoiseLevel, measure
from sdfit.inference.profiles.interval import Profile
from sdfit.inference.profiles.selection import select
from sdfit.inference.profiles.survey import Mapper, Survey
from sdfit.inference.refits import RefitTask, end_point, refit
from sdfit.inference.region import Interval, Region
from sdfit.inference.settings import CheckSettings
from sdfit.inference.valleys import further_down
from sdfit.problem.parts import Floats
from sdfit.problem.problem import Problem
from sdfit.search.local import judge
from sdfit.search.local.merit import Limits
from sdfit.search.outcome import SearchOutcome

_RESTARTS = 6
_MEANINGLESS = 1e4  # a standard error this many times a value's size marks a plateau


@dataclass(frozen=True, eq=False)
class Assessment:
    problem: Problem
    found: SearchOutcome
    information: Information
    noise_level: NoiseLevel
    chosen: list[int] = field(default_factory=list)  # the values that were to be profiled
    profiles: dict[int, Profile] = field(default_factory=dict)
    restarts: int = 0

    @property
    def values(self) -> Floats:
        return self.information.at.values

    @property
    def threshold(self) -> float:
        return self.found.best.objective + self.noise_level.rise

    @cached_property
    def bands(self) -> Bands:
        curves = [(profile.curve, profile.interval) for profile in self.profiles.values()]
        best = self.found.best
        region = Region.around(best.x, best.objective, self.noise_level.rise, curves)
        return Bands(self.problem, self.information, self.noise_level, region)

    @cached_property
    def deviations(self) -> dict[int, float]:
        """By the information, for each target; infinite if it is missed, NaN if unseen."""
        information, indices = self.information, [index for _, index in self.problem.targets]
        slopes = information.slopes(indices)
        with np.errstate(all="ignore"):
            deviations = information.deviations(slopes)
        found = dict(zip(indices, deviations.tolist(), strict=True))
        hidden = [
            i for i, row in zip(indices, slopes, strict=True) if row[information.unseen].any()
        ]
        for quantity in self.problem.quantities:
            if quantity.jumps and (information.unseen.any() or found[quantity.index] == 0):
                hidden.append(quantity.index)
        return found | dict.fromkeys(hidden, math.nan)

    @cached_property
    def pressed(self) -> list[int]:
        """The positions of the inequality constraints on which the estimate lies."""
        limits = Limits(self.problem.constraints)
        spread = self.information.deviations(limits.slopes(self.information.at.value_jacobian))
        spread = np.nan_to_num(self.noise_level.reach * spread, posinf=0)
        tight = limits.room(self.values) <= 10 * limits.allowance(self.values) + 1e-6 * spread
        return np.flatnonzero(tight & (limits.lower < limits.upper)).tolist()

    @cached_property
    def bounded(self) -> set[int]:
        """The values that lie on a bound, or on a constraint of their own."""
        terms = [self.problem.constraints[i].terms for i in self.pressed]
        on_bounds = np.flatnonzero(resting(self.problem, self.found.best.x)).tolist()
        return {*on_bounds, *(each[0][0] for each in terms if len(each) == 1)}

    @cached_property
    def confounded(self) -> list[Confounding]:
        """Less those that the profiles refute, as where a jump tells two parameters apart."""
        return [
            group
            for group in confoundings(self.problem, self.information)
            if not all(self._profile_closes(i) for i in group.members)
            or not any(self.problem.parameters[i].jumps for i in group.members)
        ]

    def _profile_closes(self, index: int) -> bool:
        if profile := self.profiles.get(index):
            return profile.status == "determined"
        return self.problem.parameters[index].jumps

    @cached_property
    def swept(self) -> dict[int, Interval]:
        """For quantities with no derivative to hold them by: their range over the region."""
        indices = [i for i in self.chosen if _is_flat(self.information, i)]
        indices = [i for i in indices if i not in self.profiles]
        if not indices or not set(range(len(self.problem.parameters))) <= {
            *self.profiles,
            *indices,
        }:
            return {}
        region = self.bands.region.filled(self.problem, self.information, self.noise_level)
        lower, upper = replace(self.bands, region=region).around(lambda v: v[..., indices])
        ends = zip(indices, lower, upper, strict=True)
        return {index: (finite(low), finite(high)) for index, low, high in ends}

    def estimate(self, index: int) -> Estimate:
        value, deviation = finite(self.values[index]), self.deviations[index]
        if value is None:
            return Estimate(estimate=None)
        se = finite(self.noise_level.noise * deviation)
        size = abs(value) + self.information.ranges(self.information.slopes([index]))[0]
        if index in self.bounded or (se or 0) > _MEANINGLESS * size:
            se = None
        if profile := self.profiles.get(index):
            se = None if deviation == 0 else se
            return Estimate(estimate=value, se=se, interval=profile.interval, status=profile.status)
        interval = self.swept.get(index)
        if interval and interval != (value, value):
            se = se or None  # it is flat at the estimate, but not further off
        if interval is None and (not self.noise_level.known or index in self._missed):
            interval = None, None
        status = None if interval is None else status_of(interval)
        return Estimate(estimate=value, se=se, interval=interval, status=status)

    @cached_property
    def _missed(self) -> set[int]:
        """The values that are known to be undetermined with no profile."""
        grouped = {i for group in self.confounded for i in group.members}
        pathless = {i for i, p in enumerate(self.problem.parameters) if not (p.smooth or p.jumps)}
        missed = grouped | (pathless & set(np.flatnonzero(self.information.inert).tolist()))
        parameters = set(missed)
        for quantity in self.problem.quantities:
            slope = self.information.slopes([quantity.index])[0]
            if self.deviations[quantity.index] == math.inf and slope[sorted(parameters)].any():
                missed.add(quantity.index)
        return missed


def assess(
    problem: Problem, found: SearchOutcome, checks: CheckSettings, mapper: Mapper
) -> Assessment:
    """Profile the best optimum, and begin again from any better one that a profile finds."""
    restarts = descents = 0
    while True:
        information = inform(problem, found.best.x)
        noise_level = measure(problem, information)
        if not noise_level.known:
            return Assessment(problem, found, information, noise_level, restarts=restarts)
        if descents < _RESTARTS and (lower := further_down(information, noise_level, mapper)):
            found, descents = found.with_end_point(lower), descents + 1
            continue
        chosen = select(problem, information, checks)
        chosen = [index for index in chosen if np.isfinite(information.at.values[index])]
        survey = Survey(problem, found, information, noise_level, mapper, restarts < _RESTARTS)
        flat = [index for index in chosen if _is_flat(information, index)]
        survey.run([index for index in chosen if index not in flat], flat)
        if survey.better is None:
            profiles = survey.profiles
            return Assessment(problem, found, information, noise_level, chosen, profiles, restarts)
        [end] = mapper("restarts", refit, [RefitTask(starts=[survey.better])])
        if end:
            better = end_point(end)
        else:
            values = problem.values(survey.better[None])[0]
            better = judge(problem, values, problem.constraints, converged=False)
        found, restarts = found.with_end_point(better), restarts + 1


def _is_flat(information: Information, index: int) -> bool:
    """Whether nothing moves the value smoothly, or nothing that exact constraints allow."""
    slope = information.slopes([index])[0]
    if slope[information.unseen].any():
        return False
    return bool(
        information.deviations(slope) <= 1e-12 * np.linalg.norm(slope / information.lengths)
    )


def finite(number: float) -> float | None:
    return float(number) if math.isfinite(number) else None
