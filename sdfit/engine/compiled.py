"""A system with its readings, and the kernels for it, each compiled when first needed."""

import copy
import hashlib
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Literal, Self

import numpy as np

from sdfit.collector import collector_paused
from sdfit.engine import cache
from sdfit.engine.graph import Node
from sdfit.engine.native.image import Image
from sdfit.engine.native.kernel import Kernel, Runs
from sdfit.engine.native.tape import Recording
from sdfit.engine.native.target import Target, host
from sdfit.engine.passes.adaptive import Failure, adapt, stops
from sdfit.engine.passes.derivatives import differentiate, with_jacobian
from sdfit.engine.passes.discretise import discretise
from sdfit.engine.passes.recurrence import Floats, Recurrence, ancestors
from sdfit.engine.passes.reverse import reverse, taped
from sdfit.engine.passes.share import share
from sdfit.engine.readings import Readings
from sdfit.engine.system import System
from sdfit.engine.tabulate import tabulate
from sdfit.limits import ATTEMPTS
from sdfit.model.equations import Adaptive

# A step this small waits on its own results, so several registers' worth of runs go together.
_SMALL_STEP, _REGISTERS_FOR_SMALL = 64, 4
_MOST_DIRECTIONS = 8  # in one pass
# With hundreds, wider passes repeat the values less often, if a step of so many nodes is in cache.
_WIDE_PASS, _FITS_THE_CACHE = 32, 12_000
# With more parameters than this gradients are likely, and one kernel serves them and single runs.
_FEW_PARAMETERS = 16
# A step this large takes longer to compile a second time than its guards will ever cost.
_LARGE_STEP = 5000
_FEW_ROWS = 64  # of such a step, which run one by one sooner than a wider kernel compiles
_COMPILING, _COMPILING_A_NODE = 2e8, 1e5  # what it costs, in operations of a run
_IN_RUNS = {"values": 1, "taped": 1, "jacobians": 1, "tangents": 2}  # what a borrowed row costs

Purpose = Literal["values", "tangents", "jacobians", "taped", "reversed"]
_Kind = tuple[int, Purpose, bool]  # of kernel: its lanes, its purpose, and whether it is guarded


def direction_lanes(directions: int) -> int:
    """How many directions one pass of forward mode takes."""
    return min(1 << (max(directions, 1) - 1).bit_length(), _MOST_DIRECTIONS)


class Compiled:
    """Thread-safe. `lift` spends time at first on whatever makes later runs quicker."""

    def __init__(
        self,
        system: System,
        outputs: Sequence[Node],
        readings: Readings,
        *,
        lift: bool = True,
        target: Target | None = None,
    ) -> None:
        readings.check(system.clock.steps, len(outputs))
        self._system, self._outputs, self._readings = system, list(outputs), readings
        self._lift, self._target = lift and bool(system.parameters), target or host()
        self._kernels: dict[_Kind, Kernel] = {}
        self._images: dict[_Kind, Image] = {}  # shared with other tables
        self._lock = threading.Lock()
        self._rent = 0
        self._guarded: set[Purpose] = set()
        self._given: Recurrence | None = None
        self._stops: Floats | None = None
        if isinstance(system.clock.method, Adaptive):
            self._stops = stops(system, outputs, readings.positions)
            self._readings = readings.among(self._stops)
            self._guarded.add("reversed")  # an attempt that is refused may have overflowed

    @classmethod
    def of_recurrence(
        cls, system: System, recurrence: Recurrence, readings: Readings | None = None
    ) -> Self:
        """For one that some pass has made from the system. By default every step is read."""
        readings = readings or Readings.grid(
            np.arange(recurrence.steps + 1), len(recurrence.outputs)
        )
        clock = replace(system.clock, steps=recurrence.steps, method="euler")
        made = cls(replace(system, clock=clock), recurrence.outputs, readings, lift=False)
        made._given, made._size = recurrence, len(recurrence.live())
        return made

    def with_table(self, table: Floats) -> Self:
        """The same code for a given recurrence, reading another table of the same shape."""
        assert self._given and table.shape == self._given.table.shape
        other = copy.copy(self)
        other._given, other._kernels = replace(self._given, table=table), {}
        other._digest = self._digest  # which is slow to find, and the same
        return other

    def failure(self, x: Floats) -> str | None:
        """Where and why an adaptive run gives up, if it does."""
        if self._stops is None:
            return None
        failure, compiled = self._failure
        return failure.message(*compiled.run(np.asarray(x)[None]).values[0])

    def run(self, rows: Floats, workers: int = 1) -> Runs:
        narrow = self._target.lanes
        records = self._lift and len(self._system.parameters) > _FEW_PARAMETERS
        if records and len(rows) <= (_FEW_ROWS if self._size > _LARGE_STEP else 1):
            return self.kernel(1, "taped").run(rows, workers)
        lanes = 1 if len(rows) <= 1 else narrow if len(rows) <= narrow else self._widest
        if workers == 1 and (values := self._borrowed(rows, lanes)) is not None:
            return Runs(values, bool(np.isfinite(values).all()))
        return self.kernel(lanes).run(rows, workers)

    def _borrowed(self, rows: Floats, lanes: int) -> Floats | None:
        """The same bits from a kernel that is loaded already, until that has cost as much as
        compiling the right one would. Most small fits then need only their derivatives' kernel."""
        loaded = dict(self._kernels)
        if (lanes, "values", False) in loaded or not len(rows):
            return None
        for purpose, runs in _IN_RUNS.items():
            if kernel := next((k for key, k in loaded.items() if key[1] == purpose), None):
                self._rent += runs * len(rows) * self._size * (self._readings.last_step + 1)
                if self._rent > _COMPILING + _COMPILING_A_NODE * self._size:
                    return None
                if purpose == "tangents":
                    seeds = np.zeros((1, len(self._system.parameters)))
                    return kernel.tangents(rows, seeds).values[:, 0].copy()
                result = kernel.run(rows).values
                return result.reshape(len(rows), self._readings.count, -1)[:, :, 0].copy()
        return None

    def tangents(self, x: Floats, seeds: Floats) -> Floats:
        """The readings at x, and below them their derivatives along each row of seeds.

        Several rows of x give a block like that for each.
        """
        lanes = direction_lanes(len(seeds))
        has_rings = self._system.histories or self._system.memories
        if len(seeds) >= 4 * _WIDE_PASS and self._size <= _FITS_THE_CACHE and not has_rings:
            lanes = _WIDE_PASS

        def run(guarded: bool) -> Runs:
            result, finite = self.kernel(lanes, "tangents", guarded).tangents(x, seeds)
            return Runs(result, finite and bool(np.isfinite(result[..., 0, :]).all()))

        return self._guarding("tangents", run)

    def jacobians(self, rows: Floats) -> Floats:
        """As (row, 1 + parameter, reading): the readings, and their derivatives. Rows fill the
        lanes, so the code grows with the parameters."""
        shape = (len(rows), self._readings.count, 1 + len(self._system.parameters))

        def run(guarded: bool) -> Runs:
            result, finite = self.kernel(self._target.lanes, "jacobians", guarded).run(rows)
            return Runs(result.reshape(shape).swapaxes(1, 2), finite)

        return self._guarding("jacobians", run)

    def record(self, x: Floats) -> Recording:
        return Recording(self.kernel(1, "taped"), x)

    def gradient(self, recording: Recording, weights: Floats) -> Floats:
        """Of the weighted sum of a recording's readings, by reverse mode."""
        if not np.isfinite(recording.values[weights != 0]).all():
            return np.full(len(self._system.parameters), np.nan)
        guarded = "reversed" in self._guarded or self._size > _LARGE_STEP
        gradient = recording.gradient(self.kernel(1, "reversed", guarded), weights)
        if not guarded and np.isnan(gradient).any():
            self._guarded.add("reversed")
            return self.gradient(recording, weights)
        return gradient

    def _guarding(self, purpose: Purpose, run: Callable[[bool], Runs]) -> Floats:
        """Guards change no finite number, so they can wait until a NaN shows the need."""
        guarded = purpose in self._guarded
        result, finite = run(guarded)
        if finite:
            return result
        defined = np.isfinite(result[..., :1, :])
        if not guarded and (np.isnan(result) & defined).any():
            self._guarded.add(purpose)
            result = run(True).values
        np.copyto(result[..., 1:, :], np.nan, where=~defined)
        return result

    def kernel(self, lanes: int, purpose: Purpose = "values", guarded: bool = False) -> Kernel:
        key = (lanes, purpose, guarded)
        with self._lock:
            if key not in self._kernels:
                readings = self._readings
                if purpose == "jacobians":
                    sets = 1 + len(self._system.parameters)
                    readings = readings.repeated(sets, len(self._outputs))
                image = self._images[key] = self._images.get(key) or self._image(*key)
                if self._given:
                    image = replace(image, table=np.ascontiguousarray(self._given.table))
                keep = partial(_keep, self._images, key, self._cache_key(*key))
                self._kernels[key] = Kernel(image, readings, self._target, keep)
            return self._kernels[key]

    def _cache_key(self, lanes: int, purpose: Purpose, guarded: bool) -> tuple[str, str]:
        return self._digest, repr((lanes, purpose, guarded, self._target))

    @collector_paused()
    def _image(self, lanes: int, purpose: Purpose, guarded: bool) -> Image:
        key = self._cache_key(lanes, purpose, guarded)
        if (stored := cache.read("kernel", key)) is not None:
            return Image.from_bytes(stored)
        recurrence, count = self._recurrence, len(self._system.parameters)
        if purpose == "tangents":
            recurrence = differentiate(recurrence, guarded=guarded)
        elif purpose == "jacobians":
            recurrence = with_jacobian(recurrence, count, guarded=guarded)
        elif purpose == "taped":
            recurrence = self._taped
        elif purpose == "reversed":
            recurrence = reverse(self._taped, count, guarded=guarded)
        weights = len(self._outputs) if purpose == "reversed" else None
        image = Image.of(recurrence, count, lanes, self._target, weights=weights)
        cache.write("kernel", key, image.to_bytes())
        return image

    @cached_property
    def _digest(self) -> str:
        system, graph = self._system, self._system.graph
        program: object
        if given := self._given:
            nodes, graph = given.live(), given.graph
            lines = [(n, graph.operations[n], graph.arguments[n], graph.details[n]) for n in nodes]
            program = lines, given.feeds, given.settled, given.table.shape
        else:
            state = system.stocks, system.registers, system.histories, system.memories
            adaptive = self._stops is not None and (self._stops.tobytes(), ATTEMPTS.value)
            program = graph.digest(), state, adaptive
        settings = (system.clock, len(system.parameters), self._readings.last_step, self._lift)
        return hashlib.sha256(repr((program, self._outputs, settings)).encode()).hexdigest()

    @cached_property
    def _recurrence(self) -> Recurrence:
        if self._given:
            return self._given
        if self._stops is not None:
            return adapt(self._system, self._outputs, self._stops)
        recurrence = discretise(self._system, self._outputs, self._readings.last_step)
        return share(tabulate(recurrence)) if self._lift else recurrence

    @cached_property
    @collector_paused()
    def _failure(self) -> "tuple[Failure, Compiled]":
        assert self._stops is not None
        failure = Failure(self._system, self._outputs, self._stops)
        at_the_end = Readings.grid(np.array([len(self._stops) - 1]), 3)
        return failure, Compiled.of_recurrence(self._system, failure.recurrence, at_the_end)

    @cached_property
    def _taped(self) -> Recurrence:
        return taped(self._recurrence)

    @cached_property
    def _size(self) -> int:
        return len(ancestors(self._system.graph, self._outputs, self._system.feeds()))

    @cached_property
    def _widest(self) -> int:
        system = self._system
        # Each lane has its own rings, which for a long delay are most of the memory.
        is_small = self._size <= _SMALL_STEP and not (system.histories or system.memories)
        is_small &= self._stops is None
        return self._target.lanes * (_REGISTERS_FOR_SMALL if is_small else 1)


def _keep(images: dict[_Kind, Image], kind: _Kind, key: tuple[str, str], image: Image) -> None:
    """Apart from Compiled, since a cycle with its kernels would keep their memory."""
    images[kind] = image
    cache.write("kernel", key, image.to_bytes())
