"""The commands that run a model without fitting it: `simulate` and `sweep`."""

import re
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from sdfit.cli.file_options import ChangeFiles
from sdfit.cli.fit import Engine, EngineChoice, Variant
from sdfit.cli.options import Json, Out, Seed, Workers, results_folder
from sdfit.cli.output import emit_table, say, show
from sdfit.cli.table_options import table_options
from sdfit.errors import StudyError

if TYPE_CHECKING:
    from sdfit.data.dialect import Dialect
    from sdfit.data.series import SeriesTable


class Method(StrEnum):
    euler = "euler"
    rk2 = "rk2"
    rk4 = "rk4"
    adaptive = "adaptive"


class Sampler(StrEnum):
    sobol = "sobol"
    lhs = "lhs"


Values = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="NAME=VALUE",
        help="A number; one for each element, as 1,2,3; or points, as (0,1),(5,2). Repeatable.",
    ),
]
Data = Annotated[
    list[Path] | None, Option(metavar="FILE", help="Series for data variables. Repeatable.")
]
Outputs = Annotated[
    list[str] | None, Option("--output", metavar="NAME", help="A variable to keep. Repeatable.")
]
Integration = Annotated[Method | None, Option(help="[default: the model's own]")]
Tolerance = Annotated[
    float | None,
    Option(metavar="ERROR", help="The relative error of the adaptive method. [default: 1e-6]"),
]
TimeStep = Annotated[float | None, Option(metavar="STEP", help="[default: the model's own]")]
FinalTime = Annotated[float | None, Option(metavar="TIME", help="[default: the model's own]")]


@table_options
def simulate(
    model: Annotated[Path, Argument(metavar="MODEL", help="A Vensim or XMILE file.")],
    values: Values = None,
    changes: ChangeFiles = None,
    data: Data = None,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="A .csv, .tsv or .xlsx. [default: CSV on standard output]"),
    ] = None,
    outputs: Outputs = None,
    method: Integration = None,
    tolerance: Tolerance = None,
    time_step: TimeStep = None,
    final_time: FinalTime = None,
    engine: EngineChoice = Engine.native,
    *,
    dialect: "Dialect",
) -> None:
    """Run a model once, and give every variable at every saved time."""
    from sdfit.data.write import write_table
    from sdfit.engine.model import load

    loaded = load(model, data=_series(data, dialect))
    if out:
        from sdfit.report.provenance import check_output_file

        check_output_file(out, [*loaded.equations.digests, *(data or ()), *(changes or ())])
    frame = loaded.simulate(
        parsed_values(values),
        changes=changes or (),
        outputs=outputs or None,
        method=method.value if method else None,
        tolerance=tolerance,
        time_step=time_step,
        final_time=final_time,
        engine=engine.value,
    )
    table = frame.reset_index(allow_duplicates=True)
    if out is None:
        emit_table(table)
    else:
        write_table(table, out)
        say(f"Wrote {len(frame.columns):,} variables at {len(frame):,} times to {out}")


@table_options
def sweep(
    source: Annotated[
        Path,
        Argument(metavar="MODEL|STUDY", help="A model with --rows, a study, or Vensim's .vsc."),
    ],
    rows: Annotated[
        Path | None,
        Option(metavar="FILE", help="A column a parameter and a row a run, or Vensim's .vsc."),
    ] = None,
    samples: Annotated[
        int | None,
        Option(metavar="N", min=1, help="Runs to draw within a study's bounds. [default: 1024]"),
    ] = None,
    sampler: Annotated[Sampler, Option(help="Sobol, or Latin hypercube.")] = Sampler.sobol,
    seed: Seed = None,
    outputs: Outputs = None,
    values: Values = None,
    changes: ChangeFiles = None,
    data: Data = None,
    variant: Variant = None,
    method: Integration = None,
    tolerance: Tolerance = None,
    time_step: TimeStep = None,
    final_time: FinalTime = None,
    keep_runs: Annotated[bool, Option("--keep-runs", help="Also write every run whole.")] = False,
    out: Out = None,
    as_json: Json = False,
    workers: Workers = None,
    *,
    dialect: "Dialect",
) -> None:
    """Run many parameter sets, and give quantile bands over time."""
    from sdfit.study.commands import sweep as sweeping

    result = sweeping.sweep(
        source,
        rows=rows,
        samples=samples,
        sampler=sampler.value,
        seed=seed or 0,
        outputs=outputs or None,
        values=parsed_values(values),
        changes=changes or (),
        data=_series(data, dialect),
        variant=variant,
        method=method.value if method else None,
        tolerance=tolerance,
        time_step=time_step,
        final_time=final_time,
        keep_runs=keep_runs,
        dialect=dialect,
        out=results_folder(out, sweeping.sweep_name(source)),
        workers=workers,
    )
    show(result, as_json)


def _series(files: list[Path] | None, dialect: "Dialect") -> list["SeriesTable"]:
    if not files:
        return []
    from sdfit.data.series import read_series

    return [read_series(file, dialect) for file in files]


def parsed_values(changes: list[str] | None) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for change in changes or ():
        name, _, text = (part.strip() for part in change.rpartition("="))
        value = _value(text)
        if not name or value is None:
            raise StudyError(
                f"--set '{change}' is not NAME=VALUE. Write a number with a decimal point, as in "
                '--set "contact rate=2.5".'
            )
        if name in values:
            raise StudyError(f"--set gives '{name}' twice. Keep one of the two.")
        values[name] = value
    return values


def _value(text: str) -> Any:
    points = re.findall(r"\(([^(),]*),([^(),]*)\)", text)
    try:
        if points and not re.sub(r"\([^(),]*,[^(),]*\)|[(),\s]", "", text):
            return [(float(x), float(y)) for x, y in points]
        numbers = [float(item) for item in text.split(",")]
    except ValueError:
        return None
    return numbers[0] if len(numbers) == 1 else numbers
