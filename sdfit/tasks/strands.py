"""Chains of stages that go side by side, such as the checks of each variant.

Each chain is a greenlet, written as if it ran alone. While one waits for its tasks, or works
between two stages, the workers have the others' tasks to do.
"""

from collections import deque
from collections.abc import Callable, Sequence
from contextvars import copy_context
from typing import Any, TypeVar

from greenlet import getcurrent, greenlet

from sdfit.tasks.dispatch import Dispatch, Stage

_Result = TypeVar("_Result")

_FOR_A_WORKER = 3  # chains under way, which is enough to keep it busy


class _Strand(greenlet):
    stage: Stage | None = None  # that it waits for


class Strands:
    def __init__(self, dispatch: Dispatch) -> None:
        self._dispatch = dispatch
        self._going: dict[_Strand, int] = {}

    def complete(self, stage: Stage) -> None:
        self._dispatch.add(stage)
        strand = getcurrent()
        while stage.left:
            if isinstance(strand, _Strand) and strand.parent is not None:
                strand.stage = stage
                strand.parent.switch()
            else:
                self._dispatch.finish_one()
        if stage.error:
            raise stage.error

    def is_foremost(self, stage: Stage) -> bool:
        """Whether it belongs to the earliest chain, which is the one whose progress is shown."""
        first = next(iter(self._going), None)
        return first is None or first is getcurrent() or first.stage is stage

    def run(self, chains: Sequence[Callable[[], _Result]], most: float) -> list[_Result]:
        """What each chain returns. One begins when fewer than `most` are under way, or none."""
        dispatch, going, unbegun = self._dispatch, self._going, deque(enumerate(chains))
        results: dict[int, Any] = {}
        try:
            while going or unbegun:
                room = min(1 + _FOR_A_WORKER * dispatch.workers, max(most, 1))
                if unbegun and len(going) + 1 <= room:
                    index, chain = unbegun.popleft()
                    going[strand := _Strand(chain)] = index
                    strand.gr_context = copy_context()
                free = [each for each in going if not (each.stage and each.stage.left)]
                if not free:
                    dispatch.finish_one()
                for strand in free:
                    dispatch.hand_out(leaving=True)
                    result = strand.switch()
                    if strand.dead:
                        results[going.pop(strand)] = result
        finally:
            dispatch.abandon()
            while going:  # those that an error in another has left waiting
                going.popitem()[0].throw()
        return [results[index] for index in range(len(chains))]
