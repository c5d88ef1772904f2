"""The commands that take a study: `fit`, `check` and `evaluate`, and the `schema` of its file."""

from collections.abc import Callable
from enum import StrEnum
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from sdfit.cli.file_options import file_options
from sdfit.cli.options import Cluster, Json, Out, Seed, Starts, TimeLimit, Workers, results_folder
from sdfit.cli.output import emit, progress_bar, show

if TYPE_CHECKING:
    from sdfit.study.vensim.choices import Choices

_FITTING = "sdfit.study.noise.disturbances"  # which brings the engine, and a study's Problem


class Engine(StrEnum):
    native = "native"
    pysd = "pysd"


EngineChoice = Annotated[
    Engine, Option(help="pysd is a slow, independent cross-check, for Euler only.")
]
StudyPath = Annotated[
    Path,
    Argument(metavar="STUDY", help="A study file, Vensim's .voc, .out or .cmd, or their folder."),
]
Variant = Annotated[str | None, Option(metavar="NAME", help="Only this variant.")]


def _with_early_worker(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def started(**options: Any) -> None:
        from sdfit.tasks.launch import early_worker

        with early_worker(_FITTING, 1 if options["cluster"] else options["workers"]):
            command(**options)

    return started


@_with_early_worker
@file_options
def fit(
    study: StudyPath,
    out: Out = None,
    as_json: Json = False,
    variant: Variant = None,
    starts: Starts = None,
    seed: Seed = None,
    profiles: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="What gets a profile interval: auto, all, none, or a name (repeatable).",
        ),
    ] = None,
    errors: Annotated[
        bool | None,
        Option(
            help="Standard errors. [default: unless they would take minutes]", show_default=False
        ),
    ] = None,
    engine: EngineChoice = Engine.native,
    workers: Workers = None,
    cluster: Cluster = None,
    time_limit: TimeLimit = None,
    *,
    choices: "Choices",
) -> None:
    """Fit a model to data, from many starts."""
    with progress_bar() as progress:
        from sdfit.study.commands import fit as fitting
        from sdfit.study.schema.file import read_study, study_name

        opened = read_study(study, choices)
        result = fitting.fit(
            opened,
            out=results_folder(out, study_name(opened)),
            variant=variant,
            starts=starts,
            seed=seed,
            profiles=profiles or None,
            errors=errors,
            engine=engine.value,
            workers=workers,
            cluster=cluster,
            time_limit=time_limit,
            progress=progress,
        )
    show(result, as_json)


@file_options
def check(study: StudyPath, variant: Variant = None, *, choices: "Choices") -> None:
    """Validate a study, and show what it will fit to what."""
    from sdfit.study.commands import check as checking
    from sdfit.study.schema.file import read_study

    emit(checking.check(read_study(study, choices), variant=variant))


@file_options
def evaluate(
    study: StudyPath,
    as_json: Json = False,
    variant: Variant = None,
    engine: EngineChoice = Engine.native,
    *,
    choices: "Choices",
) -> None:
    """Run once at the starting values, and show the objective term by term."""
    from sdfit.study.commands import evaluate as evaluating
    from sdfit.study.schema.file import read_study

    opened = read_study(study, choices)
    show(evaluating.evaluate(opened, variant=variant, engine=engine.value), as_json)


def schema() -> None:
    """Print the JSON Schema of a study file, for editors."""
    from sdfit.study.commands.check import study_schema

    print(study_schema())
