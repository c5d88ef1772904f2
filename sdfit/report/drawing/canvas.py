"""A whole figure: a title and a legend above a grid of panels. pyplot is never involved."""

import io
import math
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from sdfit.errors import StudyError
from sdfit.report.drawing.marks import legend_sample
from sdfit.report.drawing.miniatures import draw_miniatures
from sdfit.report.drawing.panels import Cell, draw_on, draw_panel, rows_of
from sdfit.report.drawing.plot import Plot, Tile
from sdfit.report.drawing.style import DPI, FONT_SIZE, fitted_text, house_style, text_width
from sdfit.report.text import printable


class NotebookFigure(Figure):
    """Shows itself in a notebook, although pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        return png(self)


class Drawing:
    """A plot's figure and its pixels, each made once."""

    def __init__(self, plot: Plot) -> None:
        self.plot = plot
        self.legend = plot.legend()
        columns, width, height = _grid(plot)
        rows = math.ceil(len(plot.panels) / columns)
        self.cells = [
            Cell(width * (index % columns), height * (rows - 1 - index // columns), width, height)
            for index in range(len(plot.panels))
        ]
        self._labels = [fitted_text(label, 2.6) for label in self.legend]
        entry = 0.6 + text_width(self._labels)
        self._legend_columns = max(min(int(columns * width / entry), len(self._labels)), 1)
        legend_rows = math.ceil(len(self._labels) / self._legend_columns)
        self.size = (columns * width, rows * height + 0.4 + 0.2 * legend_rows)

    def figure(self) -> Figure:
        with house_style():
            figure = NotebookFigure(self.size, DPI)
            self._head(figure)
            if self.plot.small:
                draw_miniatures(figure, self.plot.panels, self.cells)
            else:
                for panel, cell in zip(self.plot.panels, self.cells, strict=True):
                    draw_panel(figure, panel, cell)
        return figure

    def png(self) -> bytes:
        return _encoded(self._image)

    def tiles(self) -> list[Tile]:
        """Each panel alone, so that a page can rearrange them to suit its width."""
        tiles = []
        for panel, cell in zip(self.plot.panels, self.cells, strict=True):
            top = self.size[1] - cell.bottom - cell.height
            box = (cell.left, top, cell.left + cell.width, top + cell.height)
            left, upper, right, lower = (round(inches * DPI) for inches in box)
            right, lower = min(right, self._image.width), min(lower, self._image.height)
            pixels = _encoded(self._image.crop((left, upper, right, lower)))
            tiles.append(Tile(panel.title or self.plot.title, cell.width, cell.height, pixels))
        return tiles

    @cached_property
    def _image(self) -> Image.Image:
        return _rendered(self.figure())

    def _head(self, figure: Figure) -> None:
        wide, high = self.size
        title = fitted_text(self.plot.title, 0.76 * wide)
        figure.text(0.12 / wide, 1 - 0.26 / high, title, size=FONT_SIZE + 1.5, weight="bold")
        if not self.legend:
            return
        samples: list[Any] = [tuple(map(legend_sample, marks)) for marks in self.legend.values()]
        legend = figure.legend(
            samples,
            ["label"] * len(self.legend),
            loc="upper left",
            bbox_to_anchor=(0.1 / wide, 1 - 0.36 / high),
            ncols=self._legend_columns,
            frameon=False,
            borderaxespad=0,
            borderpad=0.1,
            columnspacing=1.4,
            labelspacing=0.4,
        )
        # Set afterwards, since Matplotlib may leave out a label that starts with an underscore.
        for text, label in zip(legend.get_texts(), self._labels, strict=True):
            text.set_text(label)


def draw_on_axes(plot: Plot, given: object) -> Figure:
    """One panel on each of a caller's axes, with the legend on the first."""
    every = list(np.ravel(np.array(given, dtype=object)))
    if not all(isinstance(axes, Axes) for axes in every):
        raise StudyError(f"ax takes Matplotlib's Axes, or several, not a {type(given).__name__}.")
    if len(every) < len(plot.panels):
        raise StudyError(f"'{plot.title}' has {len(plot.panels)} panels. Give axes for each.")
    for axes, panel in zip(every, plot.panels, strict=False):
        draw_on(axes, panel, plot.title)
    if entries := plot.legend():
        samples = [tuple(map(legend_sample, marks)) for marks in entries.values()]
        legend = every[0].legend(samples, ["label"] * len(entries), frameon=False)
        for text, label in zip(legend.get_texts(), entries, strict=True):
            text.set(text=printable(label), parse_math=False)
    figure: Figure = every[0].figure.figure
    return figure


def _grid(plot: Plot) -> tuple[int, float, float]:
    """The number of columns, and the width and height of a cell."""
    count, rows = len(plot.panels), max(map(rows_of, plot.panels))
    if plot.small:
        return 6, 1.6, 1.25
    if any(panel.y_names for panel in plot.panels):
        columns, width, height = (1, 5.6, 3.4) if count == 1 else (2, 4.8, 3.2)
        return columns, width, min(max(1.3 + 0.1 * rows, 2.2), 1.4 * height)
    columns, width, height = (
        (1, 5.6, 3.3) if count == 1 else (2, 4.8, 3.1) if count in (2, 4) else (3, 3.2, 2.5)
    )
    if rows and count > 2:
        columns, width = 2, 4.8
    return columns, width, round(1.1 + 0.2 * rows, 1) if rows else height


def png(figure: Figure) -> bytes:
    return _encoded(_rendered(figure))


def _rendered(figure: Figure) -> Image.Image:
    with house_style():
        canvas = FigureCanvasAgg(figure)
        pixels, size = canvas.print_to_buffer()
    # A palette makes the files a quarter of the size, and quicker to write.
    image = Image.frombuffer("RGBA", size, pixels).convert("RGB")
    image = image.quantize(method=Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    palette = image.getpalette() or []
    background = 3 * image.tobytes()[0]
    palette[background : background + 3] = [255] * 3  # it was averaged with nearly white pixels
    image.putpalette(palette)
    return image


def _encoded(image: Image.Image) -> bytes:
    stream = io.BytesIO()
    image.save(stream, "png", compress_level=4, dpi=(DPI, DPI))
    return stream.getvalue()
