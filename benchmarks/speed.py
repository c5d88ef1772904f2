"""Measures sdfit beside Simlin and pysd, on one core, and checks that their answers agree.

    python benchmarks/speed.py [sir] [cohort] [world3] [--no-pysd]

It needs the extra `benchmark`. pysd takes most of the time. Fits are timed by `fit_speed.py`.
"""

import os
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from speed_peers import (
    Pysd,
    Simlin,
    cpu_seconds,
    difference,
    duration,
    figure,
    machine,
    optimise_at_once,
    outside_model,
    process_seconds,
    require,
    table,
)
from threadpoolctl import threadpool_limits

import sdfit
from sdfit.engine.runner import make_runner, model_clock

ROWS = 1024
COLD = {
    "sdfit": "import sdfit, sys; sdfit.load(sys.argv[1]).simulate()",
    "Simlin": "import simlin, sys; simlin.load(sys.argv[1]).run(analyze_loops=False).results",
    "pysd": "import pysd, sys; pysd.read_vensim(sys.argv[1]).run()",
}


@dataclass
class Case:
    path: Path | None
    output: str
    swept: list[str]
    fitted: int  # how many of those
    observed: str
    every: int  # saved times from one observation to the next
    points: tuple[tuple[str, float], ...] = ()  # that bring the Jacobian up to 8 parameters


def cases(names):
    world3 = [
        "life expectancy normal",
        "desired completed family size normal",
        "land fraction harvested",
        "initial nonrenewable resources",
        "average life of industrial capital 1",
        "industrial capital output ratio 1",
        "subsistence food per capita",
        "maximum total fertility normal",
    ]
    known = {
        "sir": lambda: Case(
            outside_model("sir.mdl"),
            "Infectious",
            ["Contact Infectivity", "Duration", "Total Population"],
            2,
            "Infectious",
            32,
        ),
        "cohort": lambda: Case(
            Path(__file__).with_name("cohort-benchmark.mdl"),
            "total",
            ["a", "b", "shape", "scale", "reporting delay", "SER"],
            5,
            "Reported",
            4,
            (("screening(6)", 0.9), ("screening(7)", 0.6)),
        ),
        "world3": lambda: Case(
            outside_model("world3.mdl"), "population", world3, 3, "population", 10
        ),
    }
    chosen = {name: known[name]() for name in names or known}
    return {name: case for name, case in chosen.items() if case.path}


class Bench:
    """Each measurement gives the seconds of sdfit, of Simlin and of pysd."""

    def __init__(self, case, folder, with_pysd):
        self.case, self.folder = case, folder
        self.model, self.simlin = sdfit.load(case.path), Simlin(case.path)
        self.pysd = Pysd(case.path, folder) if with_pysd else None
        constants = self.model.catalogue.constants()
        self.truth = {name: constants[self.model.catalogue.expand(name)[0]] for name in case.swept}
        self.rng = np.random.default_rng(1)
        self.pysd_run = None  # the seconds of one run with one output

    def one_run(self):
        self.model.simulate()
        ours, frame = cpu_seconds(self.model.simulate)
        theirs, _ = cpu_seconds(lambda: self.simlin.advance({}))
        names = [n for n in frame if frame[n].nunique() > 1]
        require(difference(frame[names], self.simlin.run({}, names)) < 1e-9, "Simlin, one run")
        if not self.pysd:
            return ours, theirs, None
        slow, reference = cpu_seconds(lambda: self.pysd.run({}))
        if difference(frame[names], reference[names]) > 1e-9:  # see docs/reading-models.md
            reference = self.model.simulate(engine="pysd")
        require(difference(frame[names], reference[names]) < 1e-9, "pysd, one run")
        return ours, theirs, slow

    def sweep(self):
        outputs = [self.case.output]
        spread = self.rng.uniform(0.9, 1.1, (ROWS, len(self.truth)))
        samples = pd.DataFrame(spread * list(self.truth.values()), columns=list(self.truth))
        rows = samples.to_dict("records")
        self.model.sweep(samples, outputs)
        ours, got = cpu_seconds(lambda: self.model.sweep(samples, outputs))
        theirs, want = cpu_seconds(
            lambda: [self.simlin.run(row, outputs) for row in rows], budget=3
        )
        require(difference(got.values[..., 0].T, np.hstack(want)) < 1e-9, "Simlin, sweep")
        if self.pysd:
            self.pysd_run, _ = cpu_seconds(lambda: self.pysd.run(self.truth, outputs))
        return ours, theirs, self._pysd(ROWS)

    def jacobian(self):
        """Also the seconds of a single run of sdfit, and the number of parameters."""
        values, outputs = self.truth | dict(self.case.points), [self.case.output]
        readings = [(outputs[0], int(step)) for step in model_clock(self.model, {}, None).saved()]
        runner = make_runner(
            self.model, parameters=list(values), fixed={}, method=None, readings=readings
        )
        x = np.array(list(values.values()))
        runner.jacobian(x), runner.values(x[None])
        ours, (_, got) = cpu_seconds(lambda: runner.jacobian(x))
        single, _ = cpu_seconds(lambda: runner.values(x[None]))
        for column, (name, value) in zip(got.T, self.truth.items(), strict=False):
            ends = [
                self.simlin.run(self.truth | {name: value * f}, outputs)
                for f in (1 - 1e-7, 1 + 1e-7)
            ]
            want = (ends[1] - ends[0])[:, 0] / (2e-7 * value)
            require(difference(column, want) < 1e-4, f"Simlin, derivative in {name}")
        theirs, _ = cpu_seconds(lambda: self.simlin.run(self.truth, outputs))
        return (ours, theirs * (len(x) + 1), self._pysd(len(x) + 1)), single, len(x)

    def cold_start(self):
        copy = self.folder / self.case.path.name if self.pysd else self.case.path
        return [
            process_seconds(["-c", code, copy], "off", repeats=1 if tool == "pysd" else 3)[0]
            if tool != "pysd" or self.pysd
            else None
            for tool, code in COLD.items()
        ]

    def _pysd(self, runs):
        return self.pysd_run and self.pysd_run * runs


def row(work, name, seconds):
    ours, *peers = seconds
    ratios = [f"{figure(peer / ours)} ×" if peer else "" for peer in peers]
    return [work, name, *(duration(s) if s else "" for s in seconds), *ratios]


def main():
    os.environ["SDFIT_CACHE"] = "off"
    optimise_at_once()
    rows, jacobians = [], []
    print(machine("pysimlin", "pysd", "scipy"))
    for name, case in cases([a for a in sys.argv[1:] if a != "--no-pysd"]).items():
        with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
            bench = Bench(case, Path(folder), "--no-pysd" not in sys.argv)
            measured = [bench.one_run(), bench.sweep()]
            seconds, single, count = bench.jacobian()
            measured += [seconds, bench.cold_start()]
        works = [
            "One run, all outputs",
            f"Sweep of {ROWS:,} rows",
            "Jacobian",
            "Cold start to a result",
        ]
        rows += [(i, row(work, name, measured[i])) for i, work in enumerate(works)]
        cost = [duration(single), duration(seconds[0]), f"{seconds[0] / single:.1f}"]
        jacobians.append([name, str(count), *cost])
    header = ["Work", "Model", "sdfit", "Simlin", "pysd", "Simlin / sdfit", "pysd / sdfit"]
    table("Beside the peers", header, [cells for _, cells in sorted(rows, key=lambda r: r[0])])
    header = ["Model", "Parameters", "Single run", "Jacobian", "In single runs"]
    table("The cost of a Jacobian", header, jacobians)


if __name__ == "__main__":
    main()
