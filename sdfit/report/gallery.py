"""The figures that are saved with a result, each drawn once for both its file and the page."""

import warnings
from base64 import b64decode
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from sdfit.errors import SdfitWarning
from sdfit.inference.findings import Outcome, Variants
from sdfit.report.drawing.plot import Plot, Tile
from sdfit.report.drawing.task import draw
from sdfit.report.plots import plots_of
from sdfit.report.ranking import groups_of

if TYPE_CHECKING:
    from sdfit.tasks.run import Run

# Drawing can take longer than fitting, so the variants share this many panels, best first.
# A figure costs one panel more than it has.
PANELS_FOR_VARIANTS = 45
MINIATURES_A_PANEL = 4
_FOR_LEADERS_ONLY = ("elements", "residual-map", "ridges")


@dataclass(frozen=True)
class Picture:
    variant: str | None
    name: str
    plot: Plot
    tiles: list[Tile]


def gallery(outcome: Outcome, run: "Run | None" = None) -> Iterator[tuple[Picture, bytes]]:
    """Each picture with its PNG file. The workers of a run share the drawing."""
    chosen = list(_chosen(outcome))
    plots = sorted((plot for *_, plot in chosen), key=_cost, reverse=True)  # so all end together
    results = run.each(draw, plots) if run else map(draw, plots)
    drawings = dict(zip(map(id, plots), results, strict=True))
    for variant, name, plot in chosen:
        if "fault" in (drawn := drawings[id(plot)]):
            message = f"The figure '{name}' is left out, since it could not be drawn: "
            warnings.warn(message + drawn["fault"], SdfitWarning, stacklevel=2)
            continue
        tiles = [
            Tile(title, wide, high, b64decode(png)) for title, wide, high, png in drawn["tiles"]
        ]
        yield Picture(variant, name, plot, tiles), b64decode(drawn["png"])


def _cost(plot: Plot) -> float:
    return 1 + len(plot.panels) / (MINIATURES_A_PANEL if plot.small else 1)


def _chosen(outcome: Outcome) -> Iterator[tuple[str | None, str, Plot]]:
    yield from ((None, name, plot) for name, plot in plots_of(outcome).items())
    if not isinstance(outcome, Variants):
        return
    places = [(place, name) for group in groups_of(outcome) for place, name in enumerate(group)]
    spent = 0.0
    for place, variant in sorted(places, key=lambda pair: pair[0]):
        plots = plots_of(outcome.variants[variant])
        if place:
            plots = {n: plot for n, plot in plots.items() if not n.startswith(_FOR_LEADERS_ONLY)}
        cost = sum(map(_cost, plots.values()))
        if spent and spent + cost > PANELS_FOR_VARIANTS:
            return
        spent += cost
        yield from ((variant, name, plot) for name, plot in plots.items())
