"""From Problems to Fits: the search, then the checks."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from sdfit.inference.advice.identifiability import identifiability_warnings, method_notes, omissions
from sdfit.inference.advice.residuals import residual_warnings
from sdfit.inference.advice.time_step import goal_warnings, time_step_warnings
from sdfit.inference.assessment import assess, finite
from sdfit.inference.budget import errors_left_out
from sdfit.inference.correlations import MOST_IN_FULL, STRONG, correlations, ridges
from sdfit.inference.findings import Estimate, Fit, Optimum, SearchSummary
from sdfit.inference.goodness import goodness
from sdfit.inference.information import resting
from sdfit.inference.profiles.selection import check_names
from sdfit.inference.profiles.survey import Mapper
from sdfit.inference.refits import Refit, RefitTask, refit_finer
from sdfit.inference.serial.findings import add_noise_findings
from sdfit.inference.settings import CheckSettings
from sdfit.inference.steps.ends import Settled, settle_ends
from sdfit.inference.steps.starts import estimate_warnings, failure_warnings, without_artefacts
from sdfit.inference.tables import prediction_tables, profile_tables, starts_table, with_forecast
from sdfit.inference.wording import listed
from sdfit.problem.problem import Problem
from sdfit.search.cost import Costs
from sdfit.search.multistart import search as search_all
from sdfit.search.outcome import SearchOutcome
from sdfit.search.settings import SearchSettings
from sdfit.tasks.run import Run
from sdfit.tasks.task import Answer, Argument, Function

_CHECKING_SECONDS = 0.8  # about the least for a model, with its kernels and figures
_JACOBIAN_ENTRIES = 10_000_000  # in all the variants that are checked at once


def analyse(
    problems: Mapping[str, Problem],
    search: Mapping[str, SearchSettings],
    checks: Mapping[str, CheckSettings],
    run: Run,
) -> dict[str, Fit]:
    _refuse_early(problems, checks)
    profiled = [p for name, p in problems.items() if checks[name].profiles != "none"]
    run.expect(_CHECKING_SECONDS * sum(problem.has_time_step for problem in profiled))
    found = search_all(problems, search, run)
    chains = [partial(_checked, found[name], checks[name], run, name) for name in found]
    most = _JACOBIAN_ENTRIES / max([1, *(Costs.of(p).entries for p in problems.values())])
    with np.errstate(all="ignore"):
        return dict(zip(found, run.side_by_side(chains, most), strict=True))


def _checked(found: SearchOutcome, checks: CheckSettings, run: Run, variant: str) -> Fit:
    if not found.problem.is_likelihood:
        return _optimised(found, checks, _mapper(run, found.problem, variant))
    if why := errors_left_out(found.problem, checks):
        fit = _point_estimates(found)
        fit.warnings += _integration_warnings(found, checks)
        (fit.notes if checks.errors is False else fit.warnings).append(why)
        return fit
    return _fitted(found, checks, run, variant)


def _refuse_early(problems: Mapping[str, Problem], checks: Mapping[str, CheckSettings]) -> None:
    """Raise now what would otherwise be raised after a long search."""
    for variant, problem in problems.items():
        with_forecast(problem)
        check_names(checks[variant], [problem, *problems.values()])


def _mapper(run: Run, problem: Problem, variant: str) -> Mapper:
    def mapper(
        stage: str, function: Function[Argument, Answer], tasks: Sequence[Argument]
    ) -> list[Answer | None]:
        stage = f"{stage} ({variant})" if variant else stage
        return run.map(stage, function, [(problem, task) for task in tasks])

    return mapper


def _integration_warnings(found: SearchOutcome, checks: CheckSettings) -> list[str]:
    return [*failure_warnings(found), *(estimate_warnings(found) if checks.time_step else ())]


def _at_half_step(found: SearchOutcome, checks: CheckSettings, mapper: Mapper) -> Refit | None:
    if not (checks.time_step and found.problem.has_time_step and found.problem.parameters):
        return {}
    return mapper("time step", refit_finer, [RefitTask(starts=[found.best.x])])[0]


@np.errstate(all="ignore")
def _fitted(found: SearchOutcome, checks: CheckSettings, run: Run, variant: str) -> Fit:
    problem, mapper = found.problem, _mapper(run, found.problem, variant)
    found, notes = without_artefacts(found) if checks.time_step else (found, [])
    settled = Settled(assess(problem, found, checks, mapper), [], set())
    if checks.time_step:
        settled = settle_ends(settled.assessment, lambda exact: _mapper(run, exact, variant))
    assessment = settled.assessment
    found = assessment.found
    fit = _outline(found, {index: assessment.estimate(index) for _, index in problem.targets})
    fit.threshold = finite(assessment.threshold)
    fit.confounded = [group.sentence for group in assessment.confounded]
    fit.confounded_groups = [[problem.names[i] for i in g.members] for g in assessment.confounded]
    fit.correlations, fit.ridges = correlations(assessment), ridges(assessment)
    if len(problem.parameters) > MOST_IN_FULL:
        fit.notes.append(
            f"Only correlations stronger than {STRONG} are saved. `Result.covariance` has them all."
        )
    fit.goodness = goodness(assessment)
    fit.tables |= prediction_tables(problem, found.best.x, assessment.bands)
    fit.tables |= profile_tables(assessment)

    fit.notes += notes
    fit.warnings += [*_integration_warnings(found, checks), *settled.warnings]
    fit.warnings += identifiability_warnings(assessment, settled.hidden)
    if (finer := _at_half_step(found, checks, mapper)) is None:
        fit.notes.append("The run was stopped before the check at half the time step.")
    else:
        fit.warnings += time_step_warnings(assessment, finer)
    fit.warnings += [*residual_warnings(assessment), *omissions(assessment, checks, run.stopped)]
    add_noise_findings(fit, assessment, checks)
    fit.notes += method_notes(assessment)
    forecast = fit.tables.get("forecast")
    if forecast is not None and forecast[["lower", "upper"]].isna().any(axis=None):
        fit.warnings.append(
            "Part of the forecast depends on what the data does not determine, and its band is "
            "left open there. Shorten the horizon, or give those parameters priors."
        )
    return fit


def _optimised(found: SearchOutcome, checks: CheckSettings, mapper: Mapper) -> Fit:
    """A goal is no likelihood, so it has no statistics."""
    problem, x, fit = found.problem, found.best.x, _point_estimates(found)
    fit.warnings += _integration_warnings(found, checks)
    fit.warnings += goal_warnings(problem, x, _at_half_step(found, checks, mapper) or {})
    fit.notes.append(
        "The objective is not known to be a likelihood, so there are no errors or intervals. If "
        "it is one, say so: with --likelihood, or likelihood = true beside it in the study."
    )
    return fit


def _point_estimates(found: SearchOutcome) -> Fit:
    problem, x = found.problem, found.best.x
    values = problem.values(x[None])[0]
    fit = _outline(found, {i: Estimate(estimate=finite(values[i])) for _, i in problem.targets})
    fit.tables |= prediction_tables(problem, x, None)
    sides = zip(problem.names, resting(problem, x), strict=True)
    if bounded := [name for name, side in sides if side]:
        fit.notes.append(f"The best point lies on a bound of {listed(bounded)}.")
    return fit


def _outline(found: SearchOutcome, estimates: dict[int, Estimate]) -> Fit:
    """The estimates, and what the search alone gives."""
    problem = found.problem
    sign = problem.sign
    return Fit(
        objective=sign * found.best.objective,
        objective_name=problem.objective_name,
        maximised=sign < 0,
        parameters={
            p.name: estimates[i].model_copy(
                update={
                    "units": p.units,
                    "log": p.log,
                    "bounds": (finite(p.lower), finite(p.upper)),
                }
            )
            for i, p in enumerate(problem.parameters)
        },
        quantities={
            q.name: estimates[q.index].model_copy(update={"units": q.units})
            for q in problem.quantities
        },
        optima=[
            Optimum(
                objective=sign * optimum.objective,
                starts=optimum.starts,
                parameters=dict(zip(problem.names, optimum.x.tolist(), strict=True)),
            )
            for optimum in found.optima
        ],
        search=SearchSummary(
            starts=found.settings.starts,
            finished=found.finished,
            failed=found.failed,
            seed=found.settings.seed,
            sampler=found.settings.sampler,
            **found.effort.counts,
        ),
        warnings=[*problem.warnings, *found.warnings],
        notes=[*problem.notes, *found.notes],
        time_units=problem.timeline.units,
        calendar=problem.timeline.calendar,
        series_units={series.name: series.units for series in problem.series},
        fingerprint=problem.fingerprint,
        tables={"starts": starts_table(found, sign)},
    )
