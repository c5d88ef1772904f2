"""The `predict` command."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from sdfit.cli.experiments import Variant
from sdfit.cli.file_options import ChangeFiles
from sdfit.cli.output import emit_table, say
from sdfit.cli.simulate import Values, parsed_values


def predict(
    result: Annotated[
        Path, Argument(metavar="RESULT", help="The folder of a fit, a bootstrap or a chain.")
    ],
    outputs: Annotated[
        list[str] | None,
        Option(
            "--output", metavar="NAME", help="A variable. Repeatable. [default: those observed]"
        ),
    ] = None,
    times: Annotated[
        list[str] | None,
        Option("--time", metavar="TIME", help="A time or a date. Repeatable. [default: as saved]"),
    ] = None,
    values: Values = None,
    changes: ChangeFiles = None,
    variant: Variant = None,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="A .csv, .tsv or .xlsx. [default: CSV on standard output]"),
    ] = None,
) -> None:
    """Give any variable of a fitted model, in any scenario, with a band."""
    from sdfit import prediction
    from sdfit.data.numbers import parse_number
    from sdfit.data.write import write_table
    from sdfit.report.provenance import check_output_file

    if out:
        check_output_file(out, changes or ())
    moments = [text if (n := parse_number(text, ".")) is None else n for text in times or ()]
    table = prediction.predict(
        result,
        outputs or None,
        times=moments or None,
        values=parsed_values(values),
        changes=changes or (),
        variant=variant,
    )
    if out is None:
        emit_table(table)
    else:
        write_table(table, out)
        say(f"Wrote {len(table):,} rows to {out}")
