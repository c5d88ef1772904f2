"""Whether a fit's standard errors are quick enough to compute unasked."""

from sdfit.inference.settings import CheckSettings
from sdfit.problem.problem import Problem
from sdfit.search.cost import Costs

_MOST_SECONDS = 60.0  # nominal, so that the choice is the same on every machine
_MOST_ENTRIES = 100_000_000  # of the Jacobian, of which a few copies must fit in 4 GB
_GRADIENTS = 4  # for each parameter, where the curvature is measured by differences


def errors_left_out(problem: Problem, checks: CheckSettings) -> str | None:
    """Why the fit gets no errors, as a sentence for the user; or None if it gets them."""
    if checks.errors is False:
        return "Standard errors and intervals were switched off."
    if checks.errors is True or checks.profiles not in ("auto", "none"):
        return None
    costs, count = Costs.of(problem), len(problem.parameters)
    seconds = costs.jacobian + (0 if problem.has_residuals else _GRADIENTS * count * costs.gradient)
    entries = count * sum(len(series.observed) for series in problem.series)
    if seconds <= _MOST_SECONDS and entries <= _MOST_ENTRIES:
        return None
    cost = f"some {seconds / 60:.0f} min" if seconds > _MOST_SECONDS else f"{entries * 4e-8:.0f} GB"
    return (
        f"Standard errors, intervals and the search for confounding were left out, since for "
        f"{count:,} parameters they would take {cost}. Nothing here says how far the data "
        "determines the estimates. Ask with --errors, or errors = true under [checks]."
    )
