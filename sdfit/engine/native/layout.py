"""Where a kernel keeps its values."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdfit.engine.matrices import PANEL
from sdfit.engine.native.indexing import SHORT

# The blocks of memory that generated code is handed, in the order of its arguments.
#   work       intermediate values, arrays and the outputs of the current step
#   now, next  the registers before and after the step; they swap at its end
#   data       constants
#   row        this step's row of the values that depend on no parameter
#   varied     the inputs that differ from lane to lane
#   given      the inputs that do not, or going backwards, this step's row of the tape
# A lone constant is in none of them, but a literal in the code.
Base = Literal["work", "now", "next", "data", "row", "varied", "given", "literal"]
BASES: tuple[Base, ...] = ("work", "now", "next", "data", "row", "varied", "given")

LINE = 8  # doubles in a cache line


class Place(NamedTuple):
    base: Base
    offset: int


class Layout:
    def __init__(self) -> None:
        self.sizes: dict[Base, int] = {"work": 0, "now": 0, "data": 0}
        self._data: list[tuple[int, NDArray[np.float64]]] = []

    def allocate(self, base: Base, count: int, lanes: int = 1) -> Place:
        offset = aligned(self.sizes[base], min(LINE, lanes))
        self.sizes[base] = offset + count * lanes
        return Place(base, offset)

    def constants(self, values: NDArray[np.float64]) -> Place:
        place = self.allocate("data", -(-len(values) // LINE), LINE)
        self._data.append((place.offset, values))
        return place

    def data(self) -> NDArray[np.float64]:
        data = np.zeros(self.sizes["data"] + max(SHORT, PANEL))  # a load may run on so far
        for offset, values in self._data:
            data[offset : offset + len(values)] = values
        return data


def aligned(size: int, unit: int = LINE) -> int:
    return -(-size // unit) * unit


def empty(size: int) -> NDArray[np.float64]:
    """An array that starts on a cache line."""
    block = np.empty(size + LINE)
    skip = -block.ctypes.data // 8 % LINE
    return block[skip : skip + size]
