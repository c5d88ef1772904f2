"""The program that a worker process runs: batches in on one pipe, and replies out on another."""

import os
import pickle
import sys
import threading
from importlib import import_module
from queue import SimpleQueue
from typing import IO

from sdfit.collector import collect_seldom


def _receive(pipe: IO[bytes], messages: SimpleQueue[bytes], stop: threading.Event) -> None:
    try:
        while True:
            if (message := pickle.load(pipe)) is None:
                stop.set()
            else:
                messages.put(message)
    finally:
        os._exit(0)  # the caller has gone, and nothing here is worth waiting for


def main() -> None:
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # a stray print must not enter the pipe
    messages: SimpleQueue[bytes] = SimpleQueue()
    stop = threading.Event()
    threading.Thread(target=_receive, args=(incoming, messages, stop), daemon=True).start()

    def send(message: object) -> None:
        try:
            pickle.dump(message, outgoing)
            outgoing.flush()
        except OSError:
            os._exit(0)

    collect_seldom()
    for module in sys.argv[1:]:  # so that no batch waits for them
        import_module(module)
    from sdfit.tasks.task import Batch, perform

    problems = {}
    send(True)
    try:
        while True:
            function, key, problem, arguments = pickle.loads(messages.get())
            if problem is not None:
                problems[key] = problem
            send(perform(Batch(function, problems[key], arguments), stop.is_set))
    except Exception as error:  # the caller does the task again, and meets the error itself
        send(repr(error))


if __name__ == "__main__":
    main()
