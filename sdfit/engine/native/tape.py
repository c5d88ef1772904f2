"""One run recorded, and taken back through a reversed kernel, in bounded memory.

A run is cut into segments, and a tape holds one. Going back, each earlier segment is run again
from a checkpoint. When checkpoints would take too much memory every other one is dropped, and the
longer stretches between them are later divided in the same way.
"""

import itertools
import time
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from sdfit.engine.native.driver import Cursor
from sdfit.engine.native.kernel import PATIENCE, Kernel, address
from sdfit.engine.native.layout import empty
from sdfit.engine.passes.recurrence import Floats
from sdfit.engine.readings import Integers
from sdfit.stopping import checkpoint

# Doubles. A run that fits a long tape is run only once. Any other is cut into short segments,
# which stay in the cache: a tape in main memory costs more than a second run does.
_LONG_TAPE, _TAPE = 2**21, 2**17
_CHECKPOINTS = 2**24  # doubles, at each level of division
_FEWEST_CHECKPOINTS = _FEWEST_ROWS = 8
_LONGEST_SEGMENT = 200_000_000  # operations, which run deaf to Ctrl-C


class _Checkpoint(NamedTuple):
    segment: int
    cursor: Integers
    rings: Floats
    registers: Floats


class _Recorder:
    """A tape, and the run that fills it."""

    def __init__(self, kernel: Kernel, x: Floats, work: Floats) -> None:
        self._kernel, self._x, self.work = kernel, x, work
        image = kernel.image
        row = image.registers + len(Cursor)
        fits = not image.repeats and (kernel.last_step + 1) * row <= _LONG_TAPE
        rows = min((_LONG_TAPE if fits else _TAPE) // row, _LONGEST_SEGMENT // (image.size + 1))
        rows = max(rows, image.arrays // row, _FEWEST_ROWS)  # to be worth a checkpoint
        self._rows = rows if image.repeats else min(rows, kernel.last_step + 1)
        self._most = max(_CHECKPOINTS // (image.arrays + row), _FEWEST_CHECKPOINTS)
        self.tape = np.empty((self._rows + 1, image.registers))
        self.marks = np.empty((self._rows, len(Cursor)), dtype=np.int64)
        self.values, self.count = np.empty(kernel.width), 0
        self._cursor = np.zeros(len(Cursor), dtype=np.int64)

    def record(self, segments: Iterable[int], began: float) -> list[_Checkpoint]:
        """Run these segments, or to the end. The last is on tape, and has the last checkpoint."""
        kernel, stride = self._kernel, 1
        kept: list[_Checkpoint] = []
        for turn, segment in enumerate(segments):
            if turn:
                self.tape[0] = self.tape[self.count]
            if (turn - 1) % stride:  # that one was kept only in case its segment was the last
                kept.pop()
            if len(kept) >= self._most and turn % (2 * stride) == 0:
                kept, stride = kept[::2], 2 * stride
            rings = self.work[: kernel.image.arrays].copy()
            kept.append(_Checkpoint(segment, self._cursor.copy(), rings, self.tape[0].copy()))
            arrays = self._x, self.work, self.values, self.tape, self.marks, self._cursor
            self.count = kernel.call("record", *map(address, arrays), self._rows)
            if self._cursor[Cursor.FILLED] == kernel.width:
                break
            if time.monotonic() - began > PATIENCE:
                checkpoint()
        return kept

    def restore(self, saved: _Checkpoint) -> None:
        self._cursor[:], self.tape[0] = saved.cursor, saved.registers
        self.work[: len(saved.rings)] = saved.rings


class Recording:
    """The readings of one run, and the means to go back through it, from any number of threads."""

    def __init__(self, kernel: Kernel, x: Floats) -> None:
        self._kernel, self._x = kernel, np.array(x, dtype=float).reshape(kernel.inputs)
        kernel.expect(1)
        self._last = _Recorder(kernel, self._x, empty(kernel.image.work))
        self._checkpoints = self._last.record(itertools.count(), time.monotonic())
        self.values = self._last.values

    def gradient(self, backward: Kernel, weights: Floats) -> Floats:
        weights = np.ascontiguousarray(weights, dtype=float).reshape(len(self.values))
        backward.expect(1)
        work, gradient = empty(backward.image.work), np.empty(len(self._x))
        work[: backward.image.arrays] = 0  # the weights are among them
        began, taken = time.monotonic(), 0
        for recorder, is_first in self._backwards(began):
            arrays = self._x, work, weights, recorder.tape, recorder.marks
            sizes = recorder.count, self._kernel.image.registers, taken
            out = address(gradient) if is_first else 0
            taken = backward.call("unwind", *map(address, arrays), out, *sizes)
            if time.monotonic() - began > PATIENCE:
                checkpoint()
        return gradient

    def _backwards(self, began: float) -> Iterator[tuple[_Recorder, bool]]:
        """Each segment on tape, from the last, and whether it is the first."""
        yield self._last, len(self._checkpoints) == 1
        if stretches := list(itertools.pairwise(self._checkpoints)):
            again = _Recorder(self._kernel, self._x, empty(len(self._last.work)))
            again.work[:] = self._last.work  # for what was worked out before the first step
        while stretches:
            start, end = stretches.pop()
            again.restore(start)
            within = again.record(range(start.segment, end.segment), began)
            stretches += itertools.pairwise(within)
            yield again, not stretches
