"""Drawing a figure, as a task that a worker can do with few imports."""

import gc
from base64 import b64encode
from typing import TypedDict

from sdfit.collector import collector_paused
from sdfit.report.drawing.plot import Plot


class Drawn(TypedDict, total=False):
    """As JSON, with each PNG file in base 64."""

    png: str
    tiles: list[tuple[str, float, float, str]]
    fault: str


def draw(plot: Plot, _: None = None) -> Drawn:
    from sdfit.report.drawing.canvas import Drawing  # workers import Matplotlib meanwhile

    try:
        # A figure is full of cycles, which hold its pixels. Kept young, it is cheap to free.
        with collector_paused():
            drawing = Drawing(plot)
            tiles = [
                (t.title, t.width, t.height, b64encode(t.png).decode()) for t in drawing.tiles()
            ]
            drawn = Drawn(png=b64encode(drawing.png()).decode(), tiles=tiles)
            gc.collect(0)
    except (ArithmeticError, ValueError) as error:  # a figure must not cost the estimates
        return {"fault": str(error)}
    return drawn
