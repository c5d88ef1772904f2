"""Worker processes on this machine.

Each is a fresh interpreter on a pair of pipes. It never imports the caller's script, so no main
guard is needed, and it exits when its pipe closes, however the caller ends.
"""

import pickle
import threading
from collections import deque
from contextlib import suppress
from importlib import import_module
from typing import IO, Any, cast

import cloudpickle

from sdfit.tasks import launch
from sdfit.tasks.task import Batch, Pool, Subject

START_SECONDS = 1.0  # about what it costs to start a worker
_REPLACEMENTS = 3


def _import(module: str, _: None) -> None:
    import_module(module)


class _Worker:
    def __init__(self, pool: Pool, *modules: str) -> None:
        self._process = launch.early.pop() if launch.early else launch.launch(*modules)
        self._returned = pool.returned
        self._known: dict[int, Subject] = {}  # holding each keeps its id from being used again
        self._lock = threading.Lock()
        self.batches: deque[Batch] = deque()
        self.started = False
        self.fault: str | None = None
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def submit(self, batch: Batch) -> None:
        with self._lock:
            if self.fault:
                self._returned.put((batch, None))
                return
            self.batches.append(batch)
        key = id(batch.problem)
        problem = None if key in self._known else batch.problem
        self._known[key] = batch.problem
        try:
            self.send(cloudpickle.dumps((batch.function, key, problem, batch.arguments)))
        except Exception as error:  # whatever a user's object raises when it is pickled
            self.fault = repr(error)
            self._process.kill()

    def send(self, message: bytes | None) -> None:
        pipe = cast(IO[bytes], self._process.stdin)
        with suppress(OSError):  # the listener notices a worker that has died
            pickle.dump(message, pipe)
            pipe.flush()

    def _listen(self) -> None:
        pipe, message = cast(IO[bytes], self._process.stdout), cast(Any, None)
        with suppress(Exception):
            self.started = pickle.load(pipe)
            while isinstance(message := pickle.load(pipe), list):
                self._returned.put((self.batches.popleft(), message))
        with self._lock:
            self.fault = self.fault or (message if isinstance(message, str) else "it was ended")
            while self.batches:
                self._returned.put((self.batches.popleft(), None))

    def close(self) -> None:
        self._process.kill()
        self._listener.join()
        with suppress(OSError), self._process:
            pass


class Processes(Pool):
    """The caller is one of the workers. Others start only when the work ahead repays it."""

    caller_works = True

    def __init__(self, workers: int | None) -> None:
        super().__init__()
        self._most = workers
        self._workers: list[_Worker] = []
        self._faults = 0

    @property
    def size(self) -> int:
        return len(self._workers)

    def ready(self, seconds: float, tasks: int) -> int:
        for worker in [worker for worker in self._workers if worker.fault]:
            self._workers.remove(worker)
            worker.close()
            self._note(str(worker.fault))
        while (launch.early and self._most != 1) or self._repays(seconds, tasks):
            self._start(launch.SEARCH)
        return sum(worker.started for worker in self._workers)

    def _start(self, *modules: str) -> None:
        try:
            self._workers.append(_Worker(self, *modules))
        except OSError as error:
            self._note(str(error))

    def _repays(self, seconds: float, tasks: int) -> bool:
        now = len(self._workers) + 1
        saving = seconds / now - seconds / (now + 1)
        if saving < START_SECONDS or now > tasks or self._faults >= _REPLACEMENTS:
            return False
        self._most = self._most or launch.cores()
        return now < self._most

    def _note(self, fault: str) -> None:
        self._faults += 1
        note = f"A worker process was lost ({fault}). Its tasks were done by the others."
        if note not in self.notes:
            self.notes.append(note)

    def submit(self, batch: Batch) -> None:
        started = [worker for worker in self._workers if worker.started]
        min(started, key=lambda worker: len(worker.batches)).submit(batch)

    def renew(self, module: str, most: int) -> None:
        count = min(self.size, most)
        self.close()
        for _ in range(count):
            self._start()
        for worker in self._workers:
            worker.submit(Batch(_import, module, [None]))

    def interrupt(self) -> None:
        for worker in self._workers:
            worker.send(None)

    def close(self) -> None:
        while self._workers:
            self._workers.pop().close()
