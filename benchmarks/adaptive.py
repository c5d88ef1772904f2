"""Measures the adaptive method's error against its time, beside CVODES and LSODA.

    python benchmarks/adaptive.py [FIGURE.png]

CVODES comes through CasADi, with its exact Jacobian and forward sensitivities. LSODA is SciPy's
`odeint`, with rates in Python and differences for derivatives. Compiling is timed apart.
"""

import os
import sys
import tempfile
import time
import warnings
from itertools import pairwise
from pathlib import Path

import casadi
import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import odeint, solve_ivp
from speed_peers import cpu_seconds, duration, figure, machine, optimise_at_once, require, table

import sdfit
from sdfit.engine.runner import make_runner
from sdfit.model.equations import Adaptive

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.engine.stiff import STIFF
from tests.study.models import write_model

TOLERANCES = 10.0 ** -np.arange(2, 12)
ERRORS = 1e-4, 1e-6, 1e-8
ABSOLUTE = 1e-8  # of the tolerance, for the peers as for sdfit
WORK = "values", "derivatives"


def by_sdfit(case, tolerance):
    step, x = case.times[-1] / 64, np.array([*case.parameters.values()], dtype=float)
    with tempfile.TemporaryDirectory() as folder:
        model = sdfit.load(write_model(Path(folder), case.text, final=case.times[-1], step=step))
    runner = make_runner(
        model,
        parameters=list(case.parameters),
        fixed={},
        method=Adaptive(tolerance),
        readings=[(stock, time / step) for time in case.times for stock in case.stocks],
    )
    return lambda: runner.values(x[None])[0], lambda: runner.jacobian(x)[1]


def by_cvodes(case, tolerance):
    x = list(case.parameters.values())
    y, p = casadi.SX.sym("y", len(case.stocks)), casadi.SX.sym("p", len(x))
    rates = casadi.vertcat(*case.function()(*casadi.vertsplit(y), *casadi.vertsplit(p)))
    options = {"reltol": tolerance, "abstol": tolerance * ABSOLUTE, "max_num_steps": 10**6}
    options |= {"linear_solver": "qr", "disable_internal_warnings": True}
    solver = casadi.integrator(
        "s", "cvodes", {"x": y, "p": p, "ode": rates}, 0, case.times, options
    )
    given = casadi.MX.sym("p", len(x))
    found = casadi.vec(solver(x0=case.initial, p=given)["xf"])
    slopes = casadi.jtimes(found, given, casadi.DM.eye(len(x)))
    values, slopes = (casadi.Function("f", [given], [each]) for each in (found, slopes))
    return lambda: values(x).full().ravel(), lambda: slopes(x).full()


def by_lsoda(case, tolerance):
    rates, x = case.function(), np.array([*case.parameters.values()], dtype=float)
    options = {"rtol": tolerance, "atol": tolerance * ABSOLUTE, "mxstep": 10**6}

    def values(at=x):
        given, times = at.tolist(), [0, *case.times]
        found = odeint(lambda y, _: rates(*y.tolist(), *given), case.initial, times, **options)
        return found[1:].ravel()

    def slopes():
        shifts = np.diag(x * tolerance ** (1 / 3))
        return np.array([(values(x + d) - values(x - d)) / (2 * d.sum()) for d in shifts]).T

    return values, slopes


def by_radau(case):
    """The reference: SciPy's Radau, on the stocks and their derivatives in each log parameter."""
    x, count = np.array([*case.parameters.values()], dtype=float), len(case.stocks)
    z, p = casadi.SX.sym("z", count, 1 + len(x)), casadi.SX.sym("p", len(x))
    y = z[:, 0]
    rates = casadi.vertcat(*case.function()(*casadi.vertsplit(y), *casadi.vertsplit(p)))
    moved = casadi.jacobian(rates, y) @ z[:, 1:] + casadi.jacobian(rates, p) @ casadi.diag(p)
    whole, z = casadi.substitute(casadi.vec(casadi.horzcat(rates, moved)), p, x), casadi.vec(z)
    f, jacobian = (casadi.Function("f", [z], [each]) for each in (whole, casadi.jacobian(whole, z)))
    state, found = np.r_[case.initial, np.zeros(count * len(x))], []
    options = {"jac": lambda _, z: jacobian(z).full(), "rtol": 1e-11, "atol": 1e-20}
    for span in pairwise([0, *case.times]):  # stopping at each time spares it interpolation
        state = solve_ivp(lambda _, z: f(z).full().ravel(), span, state, "Radau", **options).y[
            :, -1
        ]
        found.append(state.reshape(-1, count).T)
    both = np.vstack(found)
    return both[:, 0], both[:, 1:] / x


SOLVERS = {"sdfit": by_sdfit, "CVODES": by_cvodes, "LSODA": by_lsoda}


def curves(case):
    """For each solver and kind of work, rows of error and seconds."""
    x = np.array([*case.parameters.values()], dtype=float)
    truth, slopes = by_radau(case)
    scale = np.maximum(abs(truth), abs(slopes * x).max(axis=1))[:, None]
    errors = (
        lambda got: abs(got / truth - 1).max(),
        lambda got: (abs((got - slopes) * x) / scale).max(),
    )
    found = {(name, work): [] for name in SOLVERS for work in WORK}
    for name, solver in SOLVERS.items():
        for tolerance in TOLERANCES:
            for work, call, error in zip(WORK, solver(case, tolerance), errors, strict=True):
                try:
                    size = error(call())
                except RuntimeError:  # CVODES gave up
                    continue
                found[name, work].append((size, cpu_seconds(call, budget=0.03)[0]))
                if (name, work) == ("sdfit", "values") and tolerance >= 1e-10:
                    require(size <= tolerance, f"sdfit is {size:.1e} from Radau at {tolerance:g}")
    return {key: np.array(rows) for key, rows in found.items()}


def seconds_at(curve, error):
    """Along the best that the solver reached, or None if it never came so near."""
    best = np.array([row for row in sorted(curve.tolist()) if np.isfinite(row[0])])
    if best[0, 0] > error:
        return None
    best[:, 1] = np.minimum.accumulate(best[:, 1])
    return float(np.exp(np.interp(np.log(error), *np.log(best).T)))


def compiling(case):
    began = time.process_time()
    for call in by_sdfit(case, 2e-6):
        call()
    return time.process_time() - began


def draw(results, path):
    sheet, panels = plt.subplots(2, len(results), figsize=(11, 6.4), layout="constrained")
    for column, (problem, found) in zip(panels.T, results.items(), strict=True):
        for panel, work in zip(column, WORK, strict=True):
            for name, marker in zip(SOLVERS, "os^", strict=True):
                errors, seconds = found[name, work].T
                panel.loglog(seconds * 1e3, errors, marker=marker, markersize=4, label=name)
            panel.set(title=f"{problem}: {work}", xlabel="CPU time (ms)", ylim=(1e-13, 1))
            panel.set_ylabel("largest relative error")
            panel.grid(alpha=0.3)
    sheet.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    sheet.savefig(path, dpi=80)


def main():
    os.environ["SDFIT_CACHE"] = "off"
    optimise_at_once()
    warnings.simplefilter("ignore")
    print(machine("casadi", "scipy"))
    results, rows = {name: curves(case) for name, case in STIFF.items()}, []
    for problem, found in results.items():
        for work in WORK:
            for error in ERRORS:
                own, *peers = times = [seconds_at(found[name, work], error) for name in SOLVERS]
                ratios = [f"{figure(peer / own)} ×" if own and peer else "" for peer in peers]
                cells = [duration(each) if each else "not reached" for each in times]
                rows.append([problem, work, f"{error:.0e}", *cells, *ratios])
    header = ["Problem", "Work", "Error", *SOLVERS, "CVODES / sdfit", "LSODA / sdfit"]
    table("At equal error", header, rows)
    once = [[name, duration(compiling(case))] for name, case in STIFF.items()]
    table("Compiling values and derivatives, once", ["Problem", "sdfit"], once)
    draw(results, sys.argv[1] if len(sys.argv) > 1 else "adaptive.png")


if __name__ == "__main__":
    main()
