"""Loaded machine code, and running it: in lanes, on threads, and so that Ctrl-C stops it."""

import ctypes
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdfit.engine.native.image import Image, check_work
from sdfit.engine.native.jit import Library
from sdfit.engine.native.layout import LINE, aligned, empty
from sdfit.engine.native.target import Target
from sdfit.engine.passes.recurrence import Floats
from sdfit.engine.readings import Readings
from sdfit.stopping import checkpoint

# How many pointers and integers each entry point takes. See `driver`.
_SIGNATURES = {"run": (10, 3), "record": (10, 1), "unwind": (10, 3)}
_NEVER = ctypes.c_int64(0)
# Operations that the caller's own thread may run, deaf to Ctrl-C: some tenths of a second at worst.
_BRIEF = 10_000_000
_ATTEMPTS = 300  # in a typical adaptive run
_NANOSECONDS = 0.2  # for an operation of plain code, at best
_SHARES_PER_WORKER = 8
PATIENCE = 0.6  # seconds


class Runs(NamedTuple):
    values: Floats
    finite: bool  # all that the lanes gave


class Kernel:
    """Thread-safe: each call has its own working memory."""

    def __init__(
        self,
        image: Image,
        readings: Readings,
        target: Target,
        keep: Callable[[Image], None] = lambda image: None,
    ) -> None:
        """The readings must lie within the steps and the outputs that the image was made for.

        `keep` is given the optimised image, if the kernel is used enough to make one.
        """
        check_work(image.work)
        self._target, self._keep, self._lock = target, keep, threading.Lock()
        self._libraries = [Library(image.code, target)]  # a thread may still be in an earlier one
        self._entries: dict[tuple[Library, str], Callable[..., int]] = {}
        data = empty(len(image.data))
        data[:] = image.data
        self._arrays = (data, image.table, readings.stops, readings.slots)
        self._fixed = [array.ctypes.data for array in self._arrays]
        self.image, self.last_step = image, readings.last_step
        self._cost = (image.size + 1) * (
            readings.last_step + 1 + _ATTEMPTS * image.repeats
        ) + image.work
        self.lanes, self.inputs, self.width = image.lanes, image.inputs, readings.count

    def run(self, rows: Floats, workers: int = 1) -> Runs:
        """The readings for each row of parameters."""
        out = np.empty((len(rows), self.width))
        return Runs(out, not (out.size and self._dispatch(rows, out, workers)))

    def tangents(self, parameters: Floats, seeds: Floats) -> Runs:
        """The readings, and below them their derivatives along each row of seeds.

        Several rows of parameters give a block like that for each.
        """
        points = np.ascontiguousarray(parameters, dtype=float)
        if points.shape[-1] != self.inputs:
            raise ValueError(f"A point has {self.inputs} parameters.")
        out = np.empty((*points.shape[:-1], 1 + len(seeds), self.width))
        return Runs(out, not (out.size and self._dispatch(seeds, out, 1, points)))

    def call(self, name: str, *arguments: int) -> int:
        """One of the entry points, with the arguments that follow the kernel's own arrays."""
        library = self._libraries[-1]
        if (library, name) not in self._entries:
            pointers, integers = _SIGNATURES[name]
            # ctypes releases the GIL around the call.
            kind = ctypes.CFUNCTYPE(
                ctypes.c_int64, *[ctypes.c_void_p] * pointers, *[ctypes.c_int64] * integers
            )
            self._entries[library, name] = kind(library.address(name))
        began = time.perf_counter_ns()
        result = self._entries[library, name](*self._fixed, *arguments)
        self.image.used[0] += time.perf_counter_ns() - began
        return result

    def expect(self, passes: int) -> None:
        """Optimise the code, if its use so far and so many more runs of all its lanes repay that.

        When that happens changes no number.
        """
        if not self.image.source:
            return
        operations = passes * self._cost * -(-self.lanes // self._target.lanes)
        with self._lock:
            image = self.image
            if image.source and image.used[0] + _NANOSECONDS * operations > image.repaid:
                self.image = self.image.optimised(self._target)
                self._libraries.append(Library(self.image.code, self._target))
                self._keep(self.image)

    def _in_lanes(self, rows: Floats) -> Floats:
        """Rows as (block, input, lane). The last row fills the lanes that are left over."""
        rows = np.asarray(rows, dtype=float).reshape(len(rows), self.inputs)
        blocks = -(-len(rows) // self.lanes)
        if blocks * self.lanes > len(rows):
            rows = rows.take(np.arange(blocks * self.lanes), axis=0, mode="clip")
        return np.ascontiguousarray(rows.reshape(blocks, self.lanes, self.inputs).swapaxes(1, 2))

    def _dispatch(
        self, rows: Floats, out: Floats, workers: int, points: Floats | None = None
    ) -> bool:
        varied, values = self._in_lanes(rows), address(out)
        given, results = (
            (0, values) if points is None else (address(points), values + 8 * self.width)
        )
        repeats = 1 if points is None or points.ndim == 1 else len(points)
        self.expect(len(varied) * repeats)

        def blocks(first: int, count: int, halt: ctypes.c_int64) -> bool:
            work, row = np.empty(self.image.work + LINE), first * self.lanes
            faulty = self.call(
                "run",
                given,
                address(varied) + 8 * row * self.inputs,
                aligned(address(work), 8 * LINE),
                results + 8 * row * self.width,
                values,
                ctypes.addressof(halt),
                self.width,
                min(count * self.lanes, len(rows) - row),
                repeats,
            )
            return bool(faulty)

        if self._cost * len(varied) * repeats < (_BRIEF if workers == 1 else _BRIEF // 10):
            return blocks(0, len(varied), _NEVER)
        return _on_threads(blocks, len(varied), workers)


def address(array: NDArray[Any]) -> int:
    """Several times quicker than `array.ctypes.data`, where the array allows it."""
    if array.size and array.flags.writeable:
        return ctypes.addressof(ctypes.c_char.from_buffer(array.data))
    return int(array.ctypes.data)


def _on_threads(
    blocks: Callable[[int, int, ctypes.c_int64], bool], count: int, workers: int
) -> bool:
    """Python sees a signal only between its own instructions, so this thread just waits."""
    halt = ctypes.c_int64(0)
    share = count if workers == 1 else -(-count // (workers * _SHARES_PER_WORKER))
    with ThreadPoolExecutor(workers) as pool:
        try:
            jobs = [pool.submit(blocks, first, share, halt) for first in range(0, count, share)]
            # A search that has been stopped still needs brief runs, to report where it had got to.
            while wait(jobs, timeout=PATIENCE).not_done:
                checkpoint()
        finally:
            halt.value = 1
    return sum(job.result() for job in jobs) > 0
