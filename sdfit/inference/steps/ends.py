"""Interval ends that lie where a fixed step is too long: found again without it, or left open."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdfit.errors import SdfitError
from sdfit.inference.assessment import Assessment, assess
from sdfit.inference.profiles.interval import Profile, Side
from sdfit.inference.profiles.survey import Mapper
from sdfit.inference.refits import RefitTask, end_point, refit
from sdfit.inference.settings import CheckSettings
from sdfit.inference.wording import apart, listed
from sdfit.problem.integrated import Instability, Integrated, remedy
from sdfit.problem.problem import Problem
from sdfit.search.outcome import SearchOutcome

_FASTER = 1.2  # than at the estimate: a stock that the model always drains in a step is no sign
_SAME_END = 0.05  # of the distance from the estimate
_SAME_FIT = 0.1  # of the rise to the threshold

Suspects = dict[tuple[int, int], Instability]  # by a value's index, and 0 or 1 for its side


class Settled(NamedTuple):
    assessment: Assessment
    warnings: list[str]
    hidden: set[int]  # the values that have an end which is unknown


def settle_ends(assessment: Assessment, mappers: Callable[[Problem], Mapper]) -> Settled:
    """`mappers` gives the means to run tasks on another problem."""
    problem, profiles = assessment.problem, dict(assessment.profiles)
    if not isinstance(problem, Integrated) or not (suspects := _suspects(assessment)):
        return Settled(assessment, [], set())
    exact = problem.adaptive()
    names = {index: name for name, index in reversed(problem.targets)}
    wanted = tuple(dict.fromkeys(names[index] for index, _ in suspects))
    truth = exact and _assess_again(assessment, exact, wanted, mappers(exact))
    settled, unknown = Suspects(), Suspects()
    for (index, place), instability in suspects.items():
        sides, value = list(profiles[index].sides), float(assessment.values[index])
        old, again = sides[place], truth.profiles.get(index) if truth else None
        new = again.sides[place] if again else None
        if truth and new and _is_usable(new, value):
            if _is_same(old, new, value):
                continue
            rise = assessment.found.best.objective - truth.found.best.objective
            sides[place], settled[index, place] = _raised(new, rise), instability
        else:
            branch = replace(old.furthest, ending="unreachable")
            sides[place] = Side(
                old.sign, old.limit, natural=False, resting=False, branches=[branch]
            )
            unknown[index, place] = instability
        profiles[index] = Profile(index, (sides[0], sides[1]))

    def ends(which: Suspects) -> str:
        return listed(f"the {('lower', 'upper')[place]} end of {names[i]}" for i, place in which)

    warnings = []
    if settled:
        warnings.append(
            f"The time step, and not the data, decided {ends(settled)}: there, "
            f"{next(iter(settled.values())).finding}. The interval is given as the adaptive method "
            'finds it. Set method = "adaptive" under [simulation] to use that throughout.'
        )
    if unknown:
        first = next(iter(unknown.values()))
        warnings.append(
            f"The time step hides {ends(unknown)}, which is unknown and so left open: there, "
            f"{first.finding}, and the adaptive method could not settle it. "
            f"{remedy(problem, first)}"
        )
    if truth and (settled or unknown):
        before, after = assessment.found.best.objective, truth.found.best.objective
        if after < before - _SAME_FIT * assessment.noise_level.rise:
            warnings.append(
                "The adaptive method finds a better fit ({} against {}), so the time step holds "
                "the estimates back too.".format(*apart(after, before))
            )
    result = replace(assessment, profiles=profiles)
    # The bands run the model at the profiles' points, and the fixed step fails at the new ones.
    vars(result)["bands"] = assessment.bands
    return Settled(result, warnings, {index for index, _ in unknown})


def _suspects(assessment: Assessment) -> Suspects:
    problem, suspects = assessment.problem, Suspects()
    assert isinstance(problem, Integrated)
    if not assessment.profiles:
        return suspects
    usual = problem.instability(assessment.found.best.x, early=True)
    for index, profile in assessment.profiles.items():
        for place, side in enumerate(profile.sides):
            branch = side.furthest
            if branch.ending == "limit" and not side.resting:
                continue  # it claims nothing
            if not (found := problem.instability(branch.last_x, early=True)):
                continue
            is_new = not usual or found.time_constant * _FASTER < usual.time_constant
            if worse := problem.instability(branch.last_x):
                suspects[index, place] = worse
            elif is_new:
                suspects[index, place] = found
    return suspects


def _assess_again(
    assessment: Assessment, exact: Problem, names: tuple[str, ...], mapper: Mapper
) -> Assessment | None:
    found = assessment.found
    starts = [optimum.x for optimum in found.optima[1:] if optimum.objective < assessment.threshold]
    try:
        results = mapper(
            "adaptive", refit, [RefitTask(starts=[x]) for x in (found.best.x, *starts)]
        )
        ends = [end_point(result) for result in results if result]
        if not ends:
            return None
        outcome = SearchOutcome(exact, found.settings, dict(enumerate(ends)))
        return assess(exact, outcome, CheckSettings(profiles=names), mapper)
    except SdfitError:
        return None


def _is_usable(side: Side, estimate: float) -> bool:
    if side.furthest.ending in ("undefined", "unfinished"):
        return False
    return side.end is None or side.sign * (side.end - estimate) >= 0


def _is_same(old: Side, new: Side, estimate: float) -> bool:
    if old.end is None or new.end is None:
        is_open = old.end == new.end and old.furthest.ending == new.furthest.ending
        return is_open and old.resting == new.resting
    return abs(new.end - old.end) <= _SAME_END * abs(old.end - estimate)


def _raised(side: Side, rise: float) -> Side:
    """On the scale of the fit's own objective, so that one threshold serves the whole curve."""
    branches = [
        replace(branch, steps=branch.steps + rise * (np.arange(branch.steps.shape[1]) == 1))
        for branch in side.branches
    ]
    return replace(side, branches=branches)
