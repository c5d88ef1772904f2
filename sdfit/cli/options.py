"""Options that several commands share, so that each is spelt and explained once."""

from pathlib import Path
from typing import Annotated

from typer import Option

Out = Annotated[
    Path | None,
    Option("--out", metavar="DIR", help="Folder for the results. [default: one in sdfit-results]"),
]
Json = Annotated[
    bool, Option("--json", help="Print the result as JSON, and nothing else, on standard output.")
]
Starts = Annotated[
    int | None, Option("--starts", metavar="N", min=1, help="How many starts to search from.")
]
Seed = Annotated[
    int | None,
    Option("--seed", metavar="N", min=0, help="Seed. The same seed gives the same result."),
]
Workers = Annotated[
    int | None,
    Option("--workers", metavar="N", min=1, help="How many cores to use. [default: all]"),
]
Cluster = Annotated[
    str | None,
    Option("--cluster", metavar="ADDRESS", help="Run on the Dask scheduler at this address."),
]
TimeLimit = Annotated[
    float | None,
    Option(
        "--time-limit",
        metavar="SECONDS",
        min=0,
        help="Stop after this long with the best so far. Run again to go on.",
    ),
]


def results_folder(out: Path | None, name: str) -> Path:
    """The folder that `--out` names, or its default for a study of this name."""
    from sdfit.report.text import file_stem

    return Path("sdfit-results", file_stem(name)) if out is None else out
