"""Fitting a study."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from pydantic import BaseModel, ValidationError

from sdfit.engine.change_files import Files
from sdfit.engine.runner import Engine
from sdfit.errors import StudyError
from sdfit.fitting import Progress, publish, solve, turn_to_drawing
from sdfit.inference.findings import Fit, Outcome, Variants
from sdfit.report.provenance import check_destination
from sdfit.report.result import Result
from sdfit.study.commands.figures import Figures
from sdfit.study.policy.posed import Posed
from sdfit.study.problem.build import build_all, explores
from sdfit.study.problem.rebuild import record
from sdfit.study.problem.study_problem import StudyProblem
from sdfit.study.schema.file import StudySource, read_study, study_name
from sdfit.study.schema.messages import explain
from sdfit.study.schema.origin import Origin
from sdfit.study.schema.variants import variant_names, variants_of
from sdfit.study.vensim.choices import Choices, File
from sdfit.study.vensim.estimates import changes_text, control_text
from sdfit.tasks.run import Run

_Settings = TypeVar("_Settings", bound=BaseModel)


def fit(
    study: StudySource,
    *,
    out: str | Path | None = None,
    variant: str | None = None,
    starts: int | None = None,
    seed: int | None = None,
    profiles: str | Sequence[str] | None = None,
    errors: bool | None = None,
    model: File | None = None,
    payoff: File | None = None,
    changes: Files | None = None,
    data: Files | None = None,
    kalman: File | None = None,
    likelihood: bool = False,
    engine: Engine = "native",
    workers: int | None = None,
    cluster: Any = None,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Result:
    """Fit a study from many starts, and find how far the data determines the answer.

    Parameters
    ----------
    study
        A `Study` or a dictionary of its keys, a study file, Vensim's `.voc`, `.out`, `.cmd` or
        `.mdl`, or a folder that holds one study.
    out
        A folder for the results, and for the journal that lets a search resume. Without it,
        nothing is written.
    variant
        Fit this variant alone.
    starts, seed, profiles, errors
        Replace the study's own. `profiles` is "auto", "all", "none" or names. `errors` asks for
        standard errors even where they are slow, or switches them off.
    model, payoff, changes, data, kalman
        Files that replace the whole of that choice in the study or in the model's saved settings.
        `changes` and `data` may be lists. "none" chooses no file.
    likelihood
        The objective that the model computes is a log likelihood, or a loss that is given as a
        function is -2 times one.
    engine
        "pysd" is a slow, independent cross-check.
    workers
        How many cores to use. By default, all.
    cluster
        A Dask client, or its scheduler's address.
    time_limit
        Stop after this many seconds, with the best so far.
    progress
        Called with (stage, done, total).

    Returns
    -------
    Result

    Examples
    --------
    >>> folder = sdfit.example("transfusion", "study")
    >>> result = sdfit.fit(folder, variant="weibull", starts=4, profiles="none", workers=1)
    >>> round(result.objective, 1)
    413.9
    """
    choices = Choices.given(
        model=model, payoff=payoff, changes=changes, data=data, kalman=kalman, likelihood=likelihood
    )
    study = read_study(study, choices)
    variants = variants_of(study, only=variant)
    problems = build_all(variants, engine)
    Figures(variants, problems, variant_names(study))  # a mistake shows before the search
    source, inputs = record(study, variants, problems, engine)
    alone = variant is not None or not variants[0].name

    search = {v.name: _amended(v.study.search, starts=starts, seed=seed) for v in variants}
    checks = {v.name: _amended(v.study.checks, profiles=profiles, errors=errors) for v in variants}
    posed = Posed(variants, problems, search, engine)

    def describe(outcome: Outcome, fits: Mapping[str, Fit | None]) -> None:
        shown = variants[0].study if alone else study
        outcome.title, outcome.description = shown.title, shown.description
        outcome.tables.update(inputs)
        certain = [one for one in variants if one.name not in posed.uncertain]
        Figures(certain, posed.real, variant_names(study)).add_to(outcome, fits)

    def finish(outcome: Fit | Variants) -> None:
        fits = outcome.variants if isinstance(outcome, Variants) else {variants[0].name: outcome}
        describe(outcome, fits)
        for name, one in fits.items():
            _add_origin(one, problems[name], study._origin)

    exploring = {explores(one.study) for one in variants}
    if exploring == {True}:
        outcome = _explored(study_name(study), problems)
        describe(outcome, dict.fromkeys(problems))
        return publish(outcome, source, out)
    if True in exploring:
        raise StudyError(
            f"{study._file or 'The study'}: some variants have data to fit and some have none. "
            "Give each an [[observe]], or split the study."
        )
    if any(one.study.aims for one in variants):
        if out is not None:
            check_destination(Path(out), source)
        with Run(out, workers, cluster, time_limit, progress) as run:
            outcome = posed.front(search, run)
            turn_to_drawing(run, out)
            outcome.name = study_name(study)
            describe(outcome, {})
            return publish(outcome, source, out, run=run)
    return solve(
        posed.problems,
        analyse=posed.analyse,
        alone=alone,
        name=study_name(study),
        source=source,
        search=search,
        checks=checks,
        finish=finish,
        out=out,
        workers=workers,
        cluster=cluster,
        time_limit=time_limit,
        progress=progress,
    )


def _add_origin(fit: Fit, problem: StudyProblem, origin: Origin) -> None:
    """What the study's files add to a fit, and the files that take it back to Vensim."""
    fit.notes += origin.notes
    fit.warnings += origin.warnings
    if origin.payoff:
        objective = fit.decision.searched if fit.decision else fit.objective
        fit.payoff = origin.payoff.payoff(-objective if fit.maximised else objective)
        fit.headlines.append(origin.payoff.sentence(fit.payoff, "these estimates"))
    if "schedule" in fit.tables:  # whose steps are no constants of the model
        return
    estimates = dict(zip(fit.parameters, _estimates(fit), strict=True))
    fit.files["estimates.cin"] = changes_text(problem.predictor.setup, estimates)
    fit.files["estimates.out"] = control_text(problem, fit, origin.options)


def _amended(settings: _Settings, **changes: Any) -> _Settings:
    given = {key: value for key, value in changes.items() if value is not None}
    try:
        return type(settings)(**settings.model_dump(exclude_unset=True) | given)
    except ValidationError as error:
        raise StudyError(explain(error, type(settings))) from None


def _estimates(fit: Fit) -> Any:
    return np.array([parameter.estimate for parameter in fit.parameters.values()], dtype=float)


def _explored(name: str, problems: Mapping[str, StudyProblem]) -> Outcome:
    """The quantities of a study that fits nothing, with a row for each variant."""
    first = next(iter(problems.values()))
    outcome = Outcome(
        name=name,
        headlines=[
            "This study has no data. The model was run as it is set, and nothing was fitted."
        ],
        warnings=list(dict.fromkeys(w for problem in problems.values() for w in problem.warnings)),
        time_units=first.timeline.units,
        calendar=first.timeline.calendar,
    )
    rows = []
    for variant, problem in problems.items():
        if problem.quantities:
            values = problem.values(np.empty((1, 0)))[0]
            label: dict[str, Any] = {"variant": variant} if variant else {}
            rows.append(label | {q.name: values[q.index] for q in problem.quantities})
            if not np.isfinite(values).all():
                outcome.warnings.append(
                    f"The run{variant and ' of ' + variant} overflowed or divided by zero. "
                    "Use `sdfit simulate` to find where, or try a smaller time step."
                )
    if rows:
        outcome.tables["quantities"] = pd.DataFrame(rows)
        outcome.shown["quantities"] = "Quantities"
    return outcome
