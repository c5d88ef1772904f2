"""The simulators that sdfit is measured beside, each used in its quickest way, and the clocks."""

import os
import platform
import shutil
import subprocess
import sys
import time
import warnings
from importlib import metadata
from pathlib import Path

import numpy as np

from sdfit.names import canonical


class Simlin:
    """It always stores every variable. Only the wanted ones are fetched."""

    def __init__(self, path):
        import simlin

        self._sim = simlin.load(path).simulate()

    def advance(self, values):
        self._sim.reset()
        for name, value in values.items():
            self._sim.set_value(_simlin_name(name), value)
        self._sim.run_to_end()

    def run(self, values, outputs):
        """(time, output)"""
        self.advance(values)
        return np.array([self._sim.get_series(_simlin_name(name)) for name in outputs]).T


def _simlin_name(name):
    return canonical(name).replace(" ", "_")


class Pysd:
    """As published, on a copy of the model: its loader writes a module beside the file."""

    def __init__(self, path, folder):
        import pysd

        warnings.filterwarnings("ignore", module="pysd")
        self._model = pysd.read_vensim(shutil.copy(path, folder))

    def run(self, values, outputs=None):
        return self._model.run(params=values, return_columns=outputs)


def optimise_at_once():
    """For timing a few calls of a kernel as it runs once it has been in use for a moment."""
    from sdfit.engine.native import image

    image._REPAID_AFTER = 0


def cpu_seconds(work, *, budget=0.6):
    """The least CPU time of as many calls as fit the budget, and what the last one returned."""
    least, end = float("inf"), time.process_time() + budget
    while True:
        began = time.process_time()
        result = work()
        least = min(least, time.process_time() - began)
        if time.process_time() >= end:
            return least, result


def process_seconds(arguments, cache, *, repeats=1):
    """The least wall time of a new Python process, and what it printed."""
    environment = os.environ | {"SDFIT_CACHE": str(cache), "OPENBLAS_NUM_THREADS": "1"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    least = float("inf")
    for _ in range(repeats):
        began = time.perf_counter()
        done = subprocess.run(
            [sys.executable, *map(str, arguments)],
            env=environment,
            check=True,
            capture_output=True,
            text=True,
        )
        least = min(least, time.perf_counter() - began)
    return least, done.stdout


def difference(got, want):
    """The largest difference in any column, relative to that column's largest value."""
    got, want = np.asarray(got), np.asarray(want)
    scale = np.abs(want).max(axis=0)
    return float((np.abs(got - want) / np.where(scale > 0, scale, 1)).max())


def require(agrees, what):
    if not agrees:
        sys.exit(f"The answers differ: {what}")


def duration(seconds):
    unit, size = ("µs", 1e-6) if seconds < 1e-3 else ("ms", 1e-3) if seconds < 1 else ("s", 1)
    return f"{figure(seconds / size)} {unit}"


def figure(number):
    return f"{float(f'{number:.3g}'):,.10g}"


def table(title, header, rows):
    lines = [header, ["---"] * len(header), *rows]
    print(
        f"### {title}\n", *(f"| {' | '.join(line)} |" for line in lines), "", sep="\n", flush=True
    )


def machine(*packages):
    from sdfit.engine.native.target import host

    versions = ", ".join(f"{name} {metadata.version(name)}" for name in ("llvmlite", *packages))
    return (
        f"Processor: {host().cpu}, {host().lanes} doubles a register, {os.cpu_count()} cores. "
        f"Python {platform.python_version()}, {versions}.\n"
    )


def outside_model(name):
    if "SDFIT_OUTSIDE" not in os.environ:
        print(f"Skipping {name}: set SDFIT_OUTSIDE to the folder that has models/{name}.\n")
        return None
    return Path(os.environ["SDFIT_OUTSIDE"], "models", name)
