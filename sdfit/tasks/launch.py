"""Starting the process of a worker. It imports little, so that a command can start one at once."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_THREAD_VARIABLES = [f"{name}_NUM_THREADS" for name in ("OPENBLAS", "OMP", "MKL", "BLIS")]
SEARCH = "sdfit.search.multistart"
# A fresh glibc heap returns each Jacobian's pages to the system, at a seventh of a worker's time.
_HEAP = {"MALLOC_TRIM_THRESHOLD_": str(64 << 20), "MALLOC_MMAP_THRESHOLD_": str(32 << 20)}

early: list[subprocess.Popen[bytes]] = []  # started ahead of a run, which takes them from here


def cores() -> int:
    from loky import cpu_count  # it heeds affinity and a container's quota

    return int(cpu_count())


def launch(*modules: str) -> subprocess.Popen[bytes]:
    """The worker imports these modules before it says that it is ready."""
    environment = _HEAP | os.environ | dict.fromkeys(_THREAD_VARIABLES, "1")
    environment["PYTHONPATH"] = os.pathsep.join(str(path) or os.curdir for path in sys.path)
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "sdfit.tasks.worker", *modules],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=environment,
        # Ctrl-C is for the caller, which passes it on when it has to.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


@contextmanager
def early_worker(module: str, workers: int | None) -> Iterator[None]:
    """If there is a core for it, a worker does its imports while the caller does its own."""
    if (workers or 2) > 1 and cores() > 1:
        with suppress(OSError):  # the run will try again, and say so
            early.append(launch(SEARCH, module))
    try:
        yield
    finally:
        while early:
            with early.pop() as process:
                process.kill()
