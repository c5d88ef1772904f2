"""Which inputs of a study move its results."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

from sdfit import limits
from sdfit.engine.catalogue import Catalogue
from sdfit.errors import StudyError, inside
from sdfit.fitting import Progress, publish, turn_to_drawing
from sdfit.inference.findings import Sensitivity
from sdfit.inference.wording import listed
from sdfit.problem.marginals import Marginal
from sdfit.report.provenance import check_destination
from sdfit.report.result import Result
from sdfit.study.policy.draws import stated
from sdfit.study.problem.build import build_all
from sdfit.study.problem.rebuild import record
from sdfit.study.schema.file import StudySource, read_study, study_name
from sdfit.study.schema.keys import Study
from sdfit.study.schema.variants import variants_of
from sdfit.study.sensitivity.findings import add_effects, add_indices
from sdfit.study.sensitivity.morris import morris
from sdfit.study.sensitivity.response import Response
from sdfit.study.sensitivity.sobol import sobol
from sdfit.tasks.run import Run

_MOST_FOLLOWED = 24  # scalars that are followed over time unasked


def sensitivity(
    study: StudySource,
    *,
    out: str | Path | None = None,
    method: Literal["sobol", "morris"] = "sobol",
    samples: int | None = None,
    outputs: str | Sequence[str] | None = None,
    seed: int | None = None,
    variant: str | None = None,
    workers: int | None = None,
    cluster: Any = None,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Result:
    """Find how much of the spread of a study's results is owed to each of its parameters.

    The parameters vary independently, within their bounds and by their priors. The results are
    the study's quantities and its objective.

    Parameters
    ----------
    study
        As for `fit`. It needs no data and no objective.
    method
        "sobol" gives first-order and total indices. "morris" screens many parameters in few runs.
    samples
        Base points for Sobol's indices, or Morris's trajectories. Each costs a run for every
        parameter. By default, Sobol's are doubled until the indices are good to 0.01.
    outputs
        Variables to follow over time, whose last values are results too. By default, those that
        the study observes, draws or has quantities of are followed.
    out, seed, variant, workers, cluster, time_limit, progress
        As for `fit`.

    Returns
    -------
    Result
        `to_dict()` has `indices` or `effects`, by result and then parameter. The tables are
        `indices` and `over-time`, or `effects`.

    Examples
    --------
    >>> folder = sdfit.example("transfusion", "study")
    >>> result = sdfit.sensitivity(folder, variant="weibull", samples=256, workers=1)
    >>> list(result.tables["indices"].columns[:3])
    ['quantity', 'parameter', 'first']
    """
    _check(method, samples, seed)
    study = read_study(study)
    chosen, *others = variants = variants_of(study, only=variant)
    if others:
        names = listed(one.name for one in variants)
        raise StudyError(f"The study has the variants {names}. Choose one with --variant.")
    if chosen.study.process_noise:
        raise StudyError("sensitivity does not go with [process_noise]. Leave that table out.")
    [problem] = (problems := build_all(variants, for_sampling=True)).values()
    asked = [outputs] if isinstance(outputs, str) else list(outputs or ())
    catalogue = problem.predictor.setup.model.catalogue
    with inside(chosen.place):
        usual = [s for name in _variables(chosen.study) for s in catalogue.expand(name)]
        usual = list(dict.fromkeys(usual))
        needed = not (problem.quantities or problem.series or problem.other_terms)
        followed = asked or (usual[:_MOST_FOLLOWED] if method == "sobol" or needed else [])
        further = _uncertain_inputs(chosen.study, catalogue)
        response = Response(problem, further, followed, at_the_end=bool(asked) or needed)
    seed = chosen.study.search.seed if seed is None else seed
    source, inputs = record(study, variants, problems, "native")
    source.command = "sensitivity"
    source.arguments |= {"method": method, "samples": samples, "seed": seed, "outputs": asked}
    outcome = Sensitivity(
        name=sensitivity_name(study),
        description=chosen.study.description,
        warnings=[*study._origin.warnings, *problem.warnings],
        time_units=problem.timeline.units,
        calendar=problem.timeline.calendar,
        tables=inputs,
    )
    if followed and not asked and len(usual) > _MOST_FOLLOWED:
        outcome.notes.append(
            f"Only {_MOST_FOLLOWED} variables are followed. --output names others."
        )
    if problem.constraints:
        outcome.notes.append("The study's constraints do not limit the sample.")
    if out is not None:
        check_destination(Path(out), source)
    with Run(out, workers, cluster, time_limit, progress) as run:
        sampled = response.as_problem()
        # The methods follow different variables, which under one name looks like a changed study.
        run.introduce("sensitivity" if method == "sobol" else "screening", sampled)
        if method == "sobol":
            indices = sobol(sampled, run, samples, seed, len(response.names))
            add_indices(outcome, response, indices)
            outcome.samples, outcome.runs = indices.samples, indices.runs
        else:
            effects = morris(sampled, run, samples, seed)
            add_effects(outcome, response, effects)
            outcome.samples, outcome.runs = effects.samples, effects.runs
        outcome.notes += [
            f"From {outcome.runs:,} runs, with the parameters varying independently over the "
            "ranges that the study gives. Other ranges would give other shares.",
            *run.notes,
        ]
        if run.stopped:
            outcome.warnings.append(
                f"The run was stopped ({run.stopped}) after {outcome.samples:,} samples. Run the "
                "same command again, with the same output folder, to go on from here."
            )
        turn_to_drawing(run, out)
        return publish(outcome, source, out, run=run)


def sensitivity_name(study: Study) -> str:
    """Never that of the study's fit, whose results it would replace."""
    return f"{study_name(study)}-sensitivity"


def _check(method: str, samples: int | None, seed: int | None) -> None:
    if method not in ("sobol", "morris"):
        raise StudyError(f"There is no method '{method}'. Choose 'sobol' or 'morris'.")
    if (samples is not None and samples < 1) or (seed is not None and seed < 0):
        raise StudyError("Give at least one sample, and a seed that is not negative.")
    limits.TABLE_ROWS.check(samples or 0, "samples")


def _uncertain_inputs(study: Study, catalogue: Catalogue) -> list[Marginal]:
    if (wanted := study.uncertainty) is None:
        return []
    if wanted.fit is not None or wanted.rows is not None or wanted.seeds:
        raise StudyError(
            "uncertainty: sensitivity needs independent inputs, so it does not go with fit, rows "
            "or seeds. State them under [uncertainty.parameters], or give them bounds."
        )
    return stated(wanted, catalogue)


def _variables(study: Study) -> list[str]:
    drawn = [name for figure in study.figures.values() for name in figure.variables]
    observed = [series.variable for series in study.observe]
    return [*drawn, *observed, *(reading.variable for reading in study.quantities.values())]
