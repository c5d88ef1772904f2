"""The flags that choose a calibration's files, the same on every command that takes a study."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from sdfit.cli.groups import with_group

if TYPE_CHECKING:
    from sdfit.study.vensim.choices import Choices

ChangeFiles = Annotated[
    list[Path] | None,
    Option("--changes", metavar="FILE", help="A .cin or .out to apply, or 'none'. Repeatable."),
]


def _choices(
    *,
    model: Annotated[
        Path | None, Option(metavar="FILE", help="The model, in place of the one that is named.")
    ] = None,
    payoff: Annotated[Path | None, Option(metavar="FILE", help="The payoff, a .vpd.")] = None,
    changes: ChangeFiles = None,
    data: Annotated[
        list[Path] | None, Option(metavar="FILE", help="A dataset, or 'none'. Repeatable.")
    ] = None,
    kalman: Annotated[
        Path | None, Option(metavar="FILE", help="A kalman.prm, or 'none' for no filter.")
    ] = None,
    likelihood: Annotated[
        bool, Option("--likelihood", help="The payoff is a log likelihood: give it intervals.")
    ] = False,
) -> "Choices":
    from sdfit.study.vensim.choices import Choices

    return Choices.given(
        model=model,
        payoff=payoff,
        changes=changes or None,
        data=data or None,
        kalman=kalman,
        likelihood=likelihood,
    )


def file_options(command: Callable[..., Any]) -> Callable[..., None]:
    """Replace a command's `choices` parameter by the flags."""
    return with_group(command, "choices", inspect.signature(_choices).parameters.values(), _choices)
