"""One command's workers, journals, time limit and progress."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, cast

from sdfit.errors import StudyError
from sdfit.problem.problem import Problem
from sdfit.stopping import on_interrupt
from sdfit.tasks.cluster import Cluster
from sdfit.tasks.dispatch import Dispatch, Stage
from sdfit.tasks.processes import Processes
from sdfit.tasks.strands import Strands
from sdfit.tasks.task import (
    Answer,
    Argument,
    Function,
    Pool,
    Reply,
    Subject,
    TrialRecord,
    one_blas_thread,
    plain,
)

if TYPE_CHECKING:
    from sdfit.tasks.folder import Folder

Progress = Callable[[str, int, int], None]


class Run:
    """Use it in a `with` statement, which holds the output folder and catches Ctrl-C."""

    def __init__(
        self,
        out: str | PathLike[str] | None = None,
        workers: int | None = None,
        cluster: Any = None,
        time_limit: float | None = None,
        progress: Progress | None = None,
    ) -> None:
        if workers is not None and not (isinstance(workers, Integral) and workers >= 1):
            raise StudyError(f"workers is {workers!r}. It must be a whole number, 1 or more.")
        if time_limit is not None and not (isinstance(time_limit, Real) and time_limit > 0):
            raise StudyError(f"The time limit is {time_limit!r}. It must be seconds, more than 0.")
        self.notes: list[str] = []
        if cluster is not None and workers is not None:
            self.notes.append("The number of workers was not used, since the cluster decides it.")
        self._out, self._cluster = out, cluster
        self._progress = progress or (lambda stage, done, total: None)
        self._deadline = time.monotonic() + (time_limit or math.inf)
        self._interrupted = False
        self._folder: Folder | None = None
        self._share_with(Processes(workers))

    def _share_with(self, pool: Pool) -> None:
        self._pool, self._dispatch = pool, Dispatch(pool, self._should_stop)
        self._strands = Strands(self._dispatch)

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            if self._cluster is not None:
                self._share_with(Cluster(self._cluster))
            stack.callback(self._pool.close)
            stack.enter_context(on_interrupt(self._interrupt))
            stack.enter_context(one_blas_thread())
            if self._out is not None:
                from sdfit.tasks.folder import Folder

                self._folder = Folder(Path(self._out), self.notes, self._should_stop)
                stack.callback(self._folder.close)
            self._resources = stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._resources.close()

    @property
    def stopped(self) -> str | None:
        if self._interrupted:
            return "interrupted"
        return "time limit" if time.monotonic() >= self._deadline else None

    def _interrupt(self) -> None:
        self._interrupted = True

    def _should_stop(self) -> bool:
        return self.stopped is not None

    def expect(self, seconds: float) -> None:
        """Tell of work to come that can be shared, so that workers start in time for it."""
        self._dispatch.shareable_seconds += seconds

    def side_by_side(
        self, chains: Sequence[Callable[[], Answer]], most: float = math.inf
    ) -> list[Answer]:
        """What each returns. Up to `most` take turns, whenever one waits in `map`."""
        return self._strands.run(chains, most)

    def renew_workers(self, module: str, most: int) -> None:
        """Free the workers' memory once their tasks are done. Up to `most` new ones take their
        places, and import a module while the caller does something else."""
        if isinstance(self._pool, Processes):
            self._pool.renew(module, most)

    def each(
        self, function: Callable[[Subject, None], Answer], subjects: Sequence[Subject]
    ) -> list[Answer]:
        """Brief work on this machine's workers, which is neither journalled nor stopped."""
        results: dict[int, Any] = {}
        pool = self._pool if self._pool.caller_works else Processes(1)
        tasks = {index: (subject, None) for index, subject in enumerate(subjects)}
        stage = Stage(function, tasks, lambda index, reply: results.update({index: reply.result}))
        Strands(Dispatch(pool, lambda: False)).complete(stage)
        return [results[index] for index in tasks]

    def introduce(self, name: str, problem: Problem) -> None:
        """Give a problem the name by which the user knows it, before its first task."""
        if self._folder:
            self._folder.introduce(name, problem)

    def map(
        self,
        stage: str,
        function: Function[Argument, Answer],
        tasks: Sequence[tuple[Problem, Argument]],
        *,
        describe: Callable[[Problem, Argument, Answer], TrialRecord] | None = None,
        before: int = 0,
        total: int | None = None,
        label: str | None = None,
        counts: Callable[[Answer], bool] = lambda result: True,
    ) -> list[Answer | None]:
        """`function(problem, argument)` for each task, from the journal if it was done before.

        A result may depend on nothing but the problem, the stage and the argument. A task that was
        stopped gives None, or the `partial` of its Stopped. `before` and `total` place these tasks
        in a longer stage, for the progress bar, which shows `label` and the results that `counts`.
        """
        folder, sent = self._folder, [(problem, plain(argument)) for problem, argument in tasks]
        known = [folder.recall(task[0], stage, task[1]) if folder else None for task in sent]
        results = cast(list[Answer | None], known)
        missing = {i: task for i, task in enumerate(sent) if results[i] is None}
        done = before + sum(counts(result) for result in results if result is not None)
        goal, label = total or before + len(tasks), label or stage

        def receive(index: int, reply: Reply) -> None:
            nonlocal done
            results[index] = result = cast(Answer, reply.result)
            if reply.finished:
                problem, argument = sent[index]
                if folder:
                    entry = describe(*tasks[index], result) if describe else TrialRecord(stage)
                    folder.record(problem, stage, argument, reply, entry)
                done += counts(result)
                show_progress()

        def show_progress() -> None:
            if tasks and self._strands.is_foremost(work):
                self._progress(label, done, goal)

        work = Stage(function, missing, receive)
        show_progress()
        self._strands.complete(work)
        self.notes += [note for note in self._pool.notes if note not in self.notes]
        return results
