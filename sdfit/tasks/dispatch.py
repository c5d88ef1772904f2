"""Sharing lists of tasks between the calling process and a pool.

There is one thread of control: while the caller works on a task, it collects replies and hands
out more work at that task's checkpoints.
"""

import math
import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from queue import Empty

from sdfit.tasks.task import AnyFunction, Batch, Json, Pool, Reply, Subject, perform

_BATCH_SECONDS = 1.0  # short tasks advance together, in batches about this long
_BATCH_TASKS = 64  # more would not spread the Python any thinner
_LOAD = 8  # a batch may take this many times as long by the clock
_PYTHON_WORK = 1e6  # operations of a model that take as long as the Python around them
_TICK_SECONDS = 0.01
_GRACE_SECONDS = 0.6  # how long stopped workers have to hand in what they reached


def _work(problem: Subject) -> float:
    return getattr(problem, "work", 0.0) + _PYTHON_WORK


class Stage:
    """Tasks of one function, by their places in a list."""

    def __init__(
        self,
        function: AnyFunction,
        tasks: Mapping[int, tuple[Subject, Json]],
        receive: Callable[[int, Reply], None],
    ) -> None:
        self.function, self.tasks, self.receive = function, tasks, receive
        self.waiting = deque(tasks)
        self.left = len(tasks)  # waiting or under way; 0 also once the run is stopped
        self.error: Exception | None = None  # that a task raised, which ends the stage
        self.durations: deque[float] = deque(maxlen=32)
        self._began = math.inf

    def take(self, most: float) -> list[int]:
        """At least one task, and all on one problem."""
        self._began = min(self._began, time.monotonic())
        indices = [self.waiting.popleft()]
        problem = self.tasks[indices[0]][0]
        while self.waiting and len(indices) + 1 <= most and self.next_problem is problem:
            indices.append(self.waiting.popleft())
        return indices

    @property
    def next_problem(self) -> Subject:
        return self.tasks[self.waiting[0]][0]

    @property
    def seconds_ahead(self) -> float:
        """The first task also pays for imports and compiling, so is no guide."""
        elapsed, done = time.monotonic() - self._began, len(self.durations)
        if done < 4:
            return len(self.waiting) * elapsed / (done + 1) if elapsed > 1 else 0.0
        return len(self.waiting) * (sum(self.durations) - max(self.durations)) / (done - 1)


class Dispatch:
    def __init__(self, pool: Pool, should_stop: Callable[[], bool]) -> None:
        self._pool, self._should_stop = pool, should_stop
        self.shareable_seconds = 0.0  # they count towards starting workers: short lists add up
        self._stages: list[Stage] = []  # the earliest is served first
        self._sent: dict[Batch, tuple[Stage, list[int]]] = {}
        self._rates: dict[AnyFunction, float] = {}  # of the latest task, in seconds for its work
        self._ticked = -math.inf
        self._error: Exception | None = None
        self._ready = 0

    @property
    def workers(self) -> int:
        """Beside the caller, ready or starting."""
        return max(self._pool.size, self._ready)

    def add(self, stage: Stage) -> None:
        if stage.left:
            self._stages.append(stage)

    def finish_one(self) -> None:
        """Work until some stage has ended. If the run is stopped, they all have."""
        began, is_shareable = time.monotonic(), sum(stage.left for stage in self._stages) > 1
        try:
            while all(stage.left for stage in self._stages) and not self._should_stop():
                self._advance()
            if self._should_stop():
                self._call_back()
        except BaseException:
            self.abandon()
            raise
        self._stages = [stage for stage in self._stages if stage.left]
        self.shareable_seconds += is_shareable * (time.monotonic() - began)

    def hand_out(self, *, leaving: bool = False) -> None:
        """Give the workers what they can take. A caller that is `leaving` keeps no share."""
        self._collect(0)
        if self._should_stop():
            return
        ahead = self.shareable_seconds + sum(stage.seconds_ahead for stage in self._stages)
        self._ready = workers = self._pool.ready(ahead, self._waiting)
        while (waiting := self._waiting) and workers:
            # A second batch saves a worker waiting, but near the end would leave others idle.
            share = -(-waiting // workers) if leaving else waiting // (2 * (workers + 1))
            if len(self._sent) >= workers * (2 if share else 1):
                return
            stage, indices, batch = self._next(share)
            self._sent[batch] = stage, indices
            self._pool.submit(batch)

    def abandon(self) -> None:
        for stage in self._stages:
            stage.left = 0
        self._stages, self._sent, self._error = [], {}, None

    @property
    def _waiting(self) -> int:
        return sum(len(stage.waiting) for stage in self._stages)

    def _advance(self) -> None:
        if self._waiting and self._pool.caller_works:
            # Others may be starting, and should find some work left.
            stage, indices, batch = self._next(-(-self._waiting // (1 + self._pool.size)))
            try:
                replies = perform(batch, self._tick)
            except Exception as error:
                self._fail(stage, error)
            else:
                self._take(stage, indices, replies)
            if self._error:
                raise self._error
        else:
            self.hand_out()
            self._collect(0.05 * all(stage.left for stage in self._stages))

    def _call_back(self) -> None:
        if self._sent:
            self._pool.interrupt()
            deadline = time.monotonic() + _GRACE_SECONDS
            while self._sent and time.monotonic() < deadline:
                self._collect(0.05)
        self.abandon()

    def _tick(self) -> bool:
        if time.monotonic() - self._ticked >= _TICK_SECONDS:
            try:
                self.hand_out()
            except Exception as error:  # kept from the task, which might catch it
                self._error = error
            self._ticked = time.monotonic()
        return self._error is not None or self._should_stop()

    def _next(self, most: int) -> tuple[Stage, list[int], Batch]:
        """The first task of a function goes alone, to show how long they take."""
        stage = next(stage for stage in self._stages if stage.waiting)
        problem = stage.next_problem
        seconds = self._rates.get(stage.function, math.inf) * _work(problem)
        indices = stage.take(min(most, _BATCH_TASKS, _BATCH_SECONDS / seconds))
        return stage, indices, Batch(stage.function, problem, [stage.tasks[i][1] for i in indices])

    def _collect(self, patience: float) -> None:
        with suppress(Empty):
            while True:
                batch, replies = self._pool.returned.get(timeout=patience)
                patience = 0
                if (sent := self._sent.pop(batch, None)) is None:
                    continue
                if isinstance(replies, Exception):
                    self._fail(sent[0], replies)
                else:
                    self._take(*sent, replies or [])

    def _fail(self, stage: Stage, error: Exception) -> None:
        stage.error, stage.left = stage.error or error, 0
        stage.waiting.clear()
        self._sent = {batch: sent for batch, sent in self._sent.items() if sent[0] is not stage}

    def _take(self, stage: Stage, indices: list[int], replies: list[Reply]) -> None:
        if stage.error:  # on a worker, while the caller was at these
            return
        finished = {index for index, reply in zip(indices, replies, strict=False) if reply.finished}
        stage.waiting.extendleft(index for index in reversed(indices) if index not in finished)
        stage.left -= len(finished)
        for index, reply in zip(indices, replies, strict=False):
            stage.durations.append(reply.seconds)
            # Small batches would only add to the load of a busy machine.
            seconds = max(min(reply.busy, reply.seconds), reply.seconds / _LOAD, 1e-6)
            self._rates[stage.function] = seconds / _work(stage.tasks[index][0])
            stage.receive(index, reply)
