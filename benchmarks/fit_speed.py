"""Times fits of 2 to 2,000 parameters beside Simlin, JAX and CasADi, to the same optimum.

    python benchmarks/fit_speed.py [NAME...]

It needs the extra `benchmark` and a C compiler, and takes about ten minutes. Times are CPU seconds
on one core, after imports. Each peer's figure is that of its quickest way that found the optimum.
"""

import os
import resource
import signal
import sys
import tempfile
import time
from functools import partial

import fit_cases
import fit_peers
import numpy as np
from speed_peers import duration, figure, machine, table
from threadpoolctl import threadpool_limits

from sdfit.engine.runner import native as runner
from sdfit.inference.information import inform
from sdfit.search.multistart import quick_search
from sdfit.search.settings import SearchSettings
from sdfit.search.starts import Starts
from sdfit.study.problem.build import build_all
from sdfit.study.schema.variants import variants_of

PATIENCE = 20  # CPU seconds, after which a way is given up if another has finished
SAME = 1e-7  # the share of the objective within which two optima agree
FITS = {
    "sir": lambda _: fit_cases.small("sir"),
    "world3": lambda _: fit_cases.small("world3"),
    "cohort": lambda _: fit_cases.small("cohort"),
    "world3-8": lambda _: fit_cases.small("world3", 8),
    "opioid": lambda _: fit_cases.opioid(),
    "regions-300": lambda folder: fit_cases.regions(300, folder),
    "matrix-300": lambda folder: fit_cases.regions(300, folder, matrix=True),
    "regions-1000": lambda folder: fit_cases.regions(1000, folder),
}


def timed(work):
    """With the time of any compiler that it runs."""

    def clock():
        return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    began = clock()
    result = work()
    return clock() - began, result


class OutOfPatience(BaseException):
    pass


def give_up(*_):
    raise OutOfPatience


def cold_and_warm(prepare, *arguments, slow_to_compile=False):
    preparing, search = timed(prepare)
    first, best = timed(lambda: search(*arguments))
    repeats = 6 if first < 1 else int(first < PATIENCE / 2 or slow_to_compile)
    again = [timed(lambda: search(*arguments))[0] for _ in range(repeats)]
    return preparing + first, min([first, *again]), best


def peers_of(fit):
    """CasADi's C code gains nothing on a model in long vectors."""
    squares = fit.loss == "squares"
    return {
        "Simlin": [fit_peers.simlin_scipy] if fit.simlin else [],
        "JAX": [fit_peers.jax_scipy, *[fit_peers.jax_optimistix] * squares],
        "CasADi": [fit_peers.casadi_compiled] * (fit.loss != "poisson") + [fit_peers.casadi_scipy],
    }


def measure(name, fit, folder):
    """For sdfit and each peer, the seconds with compiling and without; and for standard errors."""
    settings, problems = SearchSettings(starts=fit.starts), []

    def prepare():
        runner._COMPILED = runner.Recent(16)
        problems.append(build_all(variants_of(fit.study))[""])
        return lambda: quick_search(problems[0], settings).best

    *ours, best = cold_and_warm(prepare)
    [problem], seconds = problems, {"sdfit": ours}
    errors = timed(lambda: inform(problem, best.x))[0]
    print(name, "sdfit", *ours, best.objective, errors, file=sys.stderr, flush=True)
    rows = np.array([task["start"] for task in Starts(problem, settings).ask()])
    starts = (rows - problem.lower) / (problem.upper - problem.lower)
    model, enough = fit.stepper(problem), best.objective + SAME * abs(best.objective)
    for peer, ways in peers_of(fit).items():
        found = []
        for way in ways:
            preparing = partial(way, fit, model, problem, enough, folder)
            signal.setitimer(signal.ITIMER_PROF, PATIENCE if found else 0)
            try:
                *taken, least = cold_and_warm(preparing, starts, slow_to_compile=peer == "JAX")
            except OutOfPatience:
                continue
            finally:
                signal.setitimer(signal.ITIMER_PROF, 0)
            print(name, way.__name__, *taken, least, file=sys.stderr, flush=True)
            if least < best.objective - SAME * abs(best.objective):
                sys.exit(f"{name}: {peer} found {least}, which is below {best.objective}.")
            found += [taken] * bool(least <= enough)
        seconds[peer] = np.min(found, axis=0) if found else "missed" if ways else ""
    return len(problem.parameters), seconds, errors


def cell(theirs, ours, column):
    if isinstance(theirs, str):
        return theirs
    ratio = "" if theirs is ours else f" ({figure(theirs[column] / ours[column])} ×)"
    return duration(theirs[column]) + ratio


def main():
    os.environ["SDFIT_CACHE"] = "off"
    signal.signal(signal.SIGPROF, give_up)
    print(machine("scipy", "pysimlin", "jax", "optimistix", "casadi"))
    rows = [], []
    for name in sys.argv[1:] or FITS:
        with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
            if not (fit := FITS[name](folder)):
                continue
            count, seconds, errors = measure(name, fit, folder)
        for column, lines in enumerate(rows):
            cells = [cell(each, seconds["sdfit"], column) for each in seconds.values()]
            lines.append([name, f"{count:,}", str(fit.starts), *cells])
        rows[0][-1].append(duration(errors))
    header = ["Fit", "Parameters", "Starts", "sdfit", "Simlin", "JAX", "CasADi"]
    table("With reading and compiling", [*header, "sdfit's standard errors"], rows[0])
    table("Compiled already", header, rows[1])


if __name__ == "__main__":
    main()
