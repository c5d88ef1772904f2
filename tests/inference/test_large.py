"""Errors and reports for hundreds of parameters, on synthetic lines whose answers are known."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from sdfit.fitting import solve
from sdfit.inference.findings import Source
from sdfit.inference.settings import CheckSettings
from sdfit.problem.losses import Normal
from sdfit.problem.parts import Parameter, Series
from sdfit.problem.problem import Problem
from sdfit.report.page import page
from sdfit.search.settings import SearchSettings

REGIONS, TIMES = 160, np.arange(10.0, 20)
LINE = np.column_stack([np.ones(len(TIMES)), TIMES])


@dataclass(frozen=True)
class Linear:
    matrix: np.ndarray
    fingerprint: str = "linear"

    def values(self, rows):
        return rows @ self.matrix.T

    def jacobian(self, x):
        return self.matrix @ x, self.matrix


def lines(matrix=None):
    matrix = np.kron(np.eye(REGIONS), LINE) if matrix is None else matrix
    names = [f"{name}[r{region}]" for region in range(REGIONS) for name in ("level", "slope")]
    observed, count = np.random.default_rng(0).normal(size=len(matrix)), len(matrix)
    series = Series("y", Normal(), observed, len(names) + np.arange(count), np.ones(count))
    return Problem(tuple(Parameter(name, -50, 50) for name in names), Linear(matrix), (series,))


def fitted(problem, **checks):
    settings = {
        "search": SearchSettings(starts=1),
        "checks": CheckSettings(profiles="none", **checks),
    }
    source = Source(command="fit", arguments={})
    return solve(problem, name="lines", source=source, workers=1, **settings)


def test_errors_are_exact_and_the_report_has_a_row_an_array():
    result, covariance = fitted(lines()), np.linalg.inv(LINE.T @ LINE)
    errors = np.sqrt(covariance.diagonal())
    assert result.parameters["se"].to_numpy() == pytest.approx(np.tile(errors, REGIONS))
    expected = {"level[r7]": 1, "slope[r7]": covariance[0, 1] / errors.prod()}
    assert result.to_dict()["correlations"]["level[r7]"] == pytest.approx(expected)
    assert [line.split()[:2] for line in str(result).split("\n") if line.startswith("slope")] == [
        ["slope", "160"]
    ]
    html = page(result.outcome, None)
    assert "<summary>slope</summary>" in html and "slope[r159]" in html


def test_one_confounded_pair_is_found_among_hundreds():
    matrix = np.kron(np.eye(REGIONS), LINE)
    matrix[:, 11] = matrix[:, 10]
    assert fitted(lines(matrix)).to_dict()["confounded_groups"] == [["level[r5]", "slope[r5]"]]


def test_errors_that_would_take_minutes_wait_to_be_asked_for():
    slow = replace(lines(), work=1e10)
    result = fitted(slow)
    assert result.parameters["se"].isna().all() and "Ask with --errors" in result.warnings[-1]
    assert fitted(slow, errors=True).parameters["se"].notna().all()


@dataclass(frozen=True)
class Reversible(Linear):
    derivative_costs = (3.0, 300.0)

    def pullback(self, x):
        return self.matrix @ x, lambda weights: weights @ self.matrix


@pytest.mark.parametrize(("weakest", "bound"), [(1e-7, 1e5), (1e-5, 2600)])
def test_a_valley_too_narrow_for_gradients_is_followed_to_its_end(weakest, bound):
    rng, count, rows = np.random.default_rng(5), 300, 1000
    strengths = np.append(np.ones(count - 5), np.geomspace(0.1, weakest, 5))
    left, right = (np.linalg.qr(rng.normal(size=(size, count)))[0] for size in (rows, count))
    matrix = left * strengths @ right
    observed = matrix @ rng.normal(scale=1e3, size=count) + rng.normal(scale=1e-5, size=rows)
    truth = np.clip(np.linalg.lstsq(matrix, observed)[0], -bound, bound)
    observed = matrix @ truth + rng.normal(scale=1e-5, size=rows)
    series = Series("y", Normal(), observed, count + np.arange(rows), np.full(rows, 1e-5))
    parameters = tuple(Parameter(f"p{i}", -bound, bound, start=0) for i in range(count))
    problem = Problem(parameters, Reversible(matrix), (series,), work=1e7)
    exact = lsq_linear(matrix * 1e5, observed * 1e5, (-bound, bound), method="bvls", tol=1e-14).x
    least = problem.objectives(exact[None])[0]
    result = fitted(problem)
    assert result.objective == pytest.approx(least, abs=0.01)
