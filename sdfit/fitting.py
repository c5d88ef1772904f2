"""The one way from Problems to a Result, whichever command posed them."""

from collections.abc import Callable, Mapping
from importlib import metadata
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from sdfit.inference.comparison import compare
from sdfit.inference.findings import Fit, Outcome, Source, Variants
from sdfit.inference.hierarchy import analyse_pooled
from sdfit.inference.settings import CheckSettings
from sdfit.problem.problem import Problem
from sdfit.report.provenance import check_destination
from sdfit.report.result import Result
from sdfit.report.saving import save
from sdfit.search.settings import SearchSettings
from sdfit.tasks.run import Run
from sdfit.version import VERSION

Progress = Callable[[str, int, int], None]
Analysis = Callable[
    [Mapping[str, Problem], Mapping[str, SearchSettings], Mapping[str, CheckSettings], Run],
    dict[str, Fit],
]
_Settings = TypeVar("_Settings", SearchSettings, CheckSettings)

_MOST_DRAWING = 3  # workers: with more, the largest figure would still take as long


def solve(
    problems: Problem | Mapping[str, Problem],
    *,
    alone: bool = False,
    name: str,
    source: Source,
    search: SearchSettings | Mapping[str, SearchSettings] | None = None,
    checks: CheckSettings | Mapping[str, CheckSettings] | None = None,
    analyse: Analysis = analyse_pooled,
    finish: Callable[[Fit | Variants], None] | None = None,
    out: str | PathLike[str] | None = None,
    workers: int | None = None,
    cluster: Any = None,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Result:
    """Search, check and compare. `finish` adds the caller's tables and notes before saving.

    With `alone`, the result is that of the one named Problem, not a comparison of one.
    """
    named = {"": problems} if isinstance(problems, Problem) else dict(problems)
    if out is not None:
        check_destination(Path(out), source)
    with Run(
        out=out,
        workers=workers,
        cluster=cluster,
        time_limit=time_limit,
        progress=progress,
    ) as run:
        searches = _for_each(named, search or SearchSettings())
        fits = analyse(named, searches, _for_each(named, checks or CheckSettings()), run)
        turn_to_drawing(run, out)
        outcome = next(iter(fits.values())) if alone or "" in fits else compare(named, fits)
        outcome.name = name
        outcome.notes.extend(note for note in run.notes if note not in outcome.notes)
        if finish:
            finish(outcome)
        # Saved inside the run, which keeps a second run out of the folder.
        return publish(outcome, source, out, named, run=run)


def turn_to_drawing(run: Run, out: str | PathLike[str] | None) -> None:
    draws = out is not None and not run.stopped
    run.renew_workers("sdfit.report.drawing.canvas", _MOST_DRAWING * draws)


def publish(
    outcome: Outcome,
    source: Source,
    out: str | PathLike[str] | None,
    problems: dict[str, Problem] | None = None,
    *,
    run: Run | None = None,
) -> Result:
    """Record how an outcome was made, and save it if there is a folder for it.

    A run's workers help to draw the figures. One that was stopped saves none.
    """
    versions = {name: metadata.version(name) for name in ("numpy", "scipy", "pysd", "optuna")}
    outcome.source = source.model_copy(update={"versions": {"sdfit": VERSION} | versions})
    result = Result(outcome, problems)
    if out is not None:
        check_destination(Path(out), source)
        result.folder = Path(out)
        save(outcome, result.folder, figures=not (run and run.stopped), run=run)
    return result


def _for_each(
    problems: Mapping[str, Problem], settings: _Settings | Mapping[str, _Settings]
) -> Mapping[str, _Settings]:
    return settings if isinstance(settings, Mapping) else dict.fromkeys(problems, settings)
