"""A figure as plain data, which costs nothing until it is drawn."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Kind = Literal["line", "points", "steps", "bars", "band", "intervals", "cells"]
Scale = Literal["linear", "log"]

# Okabe and Ito's colours, which stay apart under each common colour blindness.
BLUE, VERMILION, GREEN, PURPLE = "#0072b2", "#d55e00", "#009e73", "#cc79a7"
ORANGE, SKY, INK, GREY = "#e69f00", "#56b4e9", "#22272e", "#6e7781"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, INK)
# Dashes and markers repeat what colour says, for a printer that has none.
DASHES = ((), (4.0, 1.5), (1.0, 1.5), (5.0, 1.5, 1.0, 1.5))
MARKERS = "os^D"

MOST_FULL_PANELS = 12  # more than this are drawn small
MOST_PANELS = 72


@dataclass(frozen=True)
class Pen:
    colour: str = BLUE
    dash: tuple[float, ...] = ()
    marker: str = "o"
    opacity: float = 0.25  # of a band

    @staticmethod
    def nth(index: int) -> "Pen":
        return Pen(COLOURS[index % 7], DASHES[index % 4], MARKERS[index % 4])


@dataclass(frozen=True, eq=False)
class Marks:
    """`x` holds numbers, dates or text. An interval with an infinite end runs off the panel."""

    kind: Kind
    x: NDArray[Any]
    y: Floats
    upper: Floats | None = None
    pen: Pen = field(default_factory=Pen)
    label: str = ""
    slot: tuple[int, int] = (0, 1)  # which of how many, to stand side by side at one x

    @property
    def fill_opacity(self) -> float:
        """How strongly the marks are filled in; 0 for those that are not areas."""
        return {"band": self.pen.opacity, "bars": 0.6, "cells": 1.0}.get(self.kind, 0.0)


@dataclass
class Panel:
    marks: list[Marks]
    title: str = ""
    x_label: str = ""
    y_label: str = ""
    x_scale: Scale = "linear"
    y_scale: Scale = "linear"
    y_limits: tuple[float, float] | None = None
    y_names: list[str] | None = None  # of the rows 0, 1, 2 and so on, from the top
    x_rules: list[tuple[str, Any]] = field(default_factory=list)
    y_rules: list[tuple[str, float]] = field(default_factory=list)


@dataclass
class Plot:
    title: str
    panels: list[Panel]
    caption: str = ""
    small: bool = False  # panels that share one x axis, drawn as miniatures

    def legend(self) -> dict[str, list[Marks]]:
        """For each label, one sample of each kind of mark that bears it."""
        entries: dict[str, dict[Kind, Marks]] = {}
        for panel in self.panels:
            for marks in panel.marks:
                if marks.label:
                    entries.setdefault(marks.label, {}).setdefault(marks.kind, marks)
        return {label: list(kinds.values()) for label, kinds in entries.items()}


@dataclass(frozen=True)
class Tile:
    """A panel as it was drawn."""

    title: str
    width: float  # inches
    height: float
    png: bytes
