"""A task, and what any pool of workers offers. The same code runs it wherever it lands."""

import json
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import partial
from queue import SimpleQueue
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, TypeVar

from numpy.typing import ArrayLike

from sdfit.stopping import Stopped, checkpoint, stoppable
from sdfit.tasks.lockstep import in_lockstep

if TYPE_CHECKING:  # a worker that only draws does without SciPy
    from sdfit.problem.problem import Problem

Json: TypeAlias = "bool | int | float | str | Sequence[Json] | Mapping[str, Json] | None"
Numbers: TypeAlias = ArrayLike  # an array as it is sent, which arrives as nested lists
# Each kind of task declares both, as TypedDicts. They travel, and are kept, as JSON.
Argument = TypeVar("Argument")
Answer = TypeVar("Answer")
Function = Callable[["Problem", Argument], Answer]
Subject: TypeAlias = Any  # what a task is on: a Problem, or the plot of a figure
AnyFunction = Callable[[Subject, Any], object]


class Reply(NamedTuple):
    result: Json
    finished: bool
    seconds: float
    busy: float = 0.0  # the seconds of them that the processor gave it


@dataclass(frozen=True)
class TrialRecord:
    """How a finished task looks as an Optuna trial. A value of None marks a failure."""

    study: str
    value: float | None = 0.0
    parameters: dict[str, tuple[float, float, float, bool]] = field(default_factory=dict)
    """For each name: its value, its lowest and highest, and whether its scale is logarithmic."""


@dataclass(eq=False)
class Batch:
    """Tasks on one problem that travel together."""

    function: AnyFunction
    problem: Subject
    arguments: list[Json]


class Pool(ABC):
    """Workers. Each batch comes back once on `returned`, with None if it must be done again."""

    caller_works: bool  # whether the calling process does tasks too

    def __init__(self) -> None:
        self.returned: SimpleQueue[tuple[Batch, list[Reply] | Exception | None]] = SimpleQueue()
        self.notes: list[str] = []

    @property
    def size(self) -> int:
        """How many workers there are beside the caller, ready or not, if it works too."""
        return 0

    @abstractmethod
    def ready(self, seconds: float, tasks: int) -> int:
        """How many workers can take a batch now, given the work that lies ahead."""

    @abstractmethod
    def submit(self, batch: Batch) -> None: ...

    @abstractmethod
    def interrupt(self) -> None:
        """Have every batch come back as soon as it can."""

    @abstractmethod
    def close(self) -> None: ...


def plain(value: object) -> Json:
    """The value as the journal would give it back, so that a resumed run sees the same."""
    copy: Json = json.loads(json.dumps(value, default=lambda array: array.tolist()))
    return copy


def perform(batch: Batch, should_stop: Callable[[], bool]) -> list[Reply]:
    """A reply for each task. They advance together, and share the time that this takes."""

    def attempt(argument: Json) -> tuple[Json, bool]:
        try:
            checkpoint()
            return plain(batch.function(batch.problem, argument)), True
        except Stopped as stop:
            return plain(stop.partial), False

    began, was_busy = time.perf_counter(), time.process_time()
    with stoppable(should_stop):
        outcomes = in_lockstep([partial(attempt, argument) for argument in batch.arguments])
    seconds = (time.perf_counter() - began) / len(outcomes)
    busy = (time.process_time() - was_busy) / len(outcomes)
    return [Reply(result, finished, seconds, busy) for result, finished in outcomes]


def one_blas_thread() -> AbstractContextManager[object]:
    """Workers fill the cores already, and a threaded sum would depend on how many there are."""
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be limited)
    from threadpoolctl import threadpool_limits

    limits: AbstractContextManager[object] = threadpool_limits(1, user_api="blas")
    return limits
