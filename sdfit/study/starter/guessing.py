"""A first study, guessed from a model and a table."""

from dataclasses import asdict
from pathlib import Path
from typing import Any, get_args

import numpy as np

from sdfit.data.axis import TimeAxis, Unit
from sdfit.data.dialect import Dialect
from sdfit.data.numbers import is_number
from sdfit.data.series import read_series, time_names
from sdfit.data.table import Table, read_table
from sdfit.data.times import Floats, Times, period_index, period_label
from sdfit.engine.model import Model, load
from sdfit.names import canonical, suggestion
from sdfit.report.text import printable
from sdfit.study.problem.predictor import Setup
from sdfit.study.starter.constants import Candidate, candidates
from sdfit.study.starter.draft import Draft, assignments, relative, toml
from sdfit.study.starter.matching import Match, Matcher, find_time, joined_time
from sdfit.study.vensim.datasets import data_variables

_OPENING = (
    "# Check what is below, then run `sdfit fit` on this file.",
    "# `sdfit check` shows what it will fit to what. Paths are relative to this file.",
)
_SEARCH = (
    "",
    "[search]",
    "# starts = 32  # more find more optima; a slow fit gets fewer",
    "seed = 1",
)


def guessed(model_path: Path, data: Path, folder: Path, dialect: Dialect) -> Draft:
    model, table = load(model_path), read_table(data, dialect)
    setup, matcher = Setup(model), Matcher(table, model.catalogue)
    clocks = time_names(table) or table.columns[:1]
    if joined := joined_time(table):
        table = read_table(data, dialect, wanted=[joined])
        clocks = [name for name in clocks if name not in joined.split("+")] + [joined]
    time, times = find_time(table, clocks, setup.clock)
    since = table.column("since") if table.has("since") else None
    others = (name for name in table.columns if name not in {time, since, *time.split("+")})
    values = [name for name in others if _is_numeric(table, name)]
    matches = {name: matcher.matches(name, values) for name in values}
    found = [match for some in matches.values() for match in some]
    for match in found:
        table.numbers(match.value)  # What is ambiguous is settled now, and not at the fit.

    draft = Draft()
    calendar = _add_calendar(draft, times, setup)
    _add_span(draft, calendar.model_time(times) if calendar else times.start, setup)
    source = {"file": relative(data, folder), "format": dialect.model_dump(exclude_defaults=True)}
    top: dict[str, Any] = {"model": relative(model_path, folder)}
    supplied = set(data_variables(model.catalogue))
    drivers = [name for name in values if _scalar(model, name) in supplied]
    # Data variables may drive the model, or only stand beside it for comparison.
    if drivers and not _can_be_fitted(model, found):
        model = Model(model.equations, [read_series(data, dialect, calendar)])
        found = [m for m in found if m.value not in drivers or _can_be_fitted(model, [m])]
        top["data"] = [source if source["format"] else source["file"]]
    _add_parameters(draft, candidates(model, [match.variable for match in found]))

    shared = {**source, "time": time, "since": since}
    for match in found:
        draft.keys("[[observe]]", {"variable": match.variable, **shared, **asdict(match)})
        draft.lines.append('loss = "squares"  # for counts: "poisson" or "negative-binomial"')
    for name in (n for n in values if not matches[n] and n not in {*clocks, *drivers}):
        hint = suggestion(name, matcher.variables)
        warning = f"The column '{name}' matches no variable, and is not fitted. {hint}"
        draft.keys("[[observe]]", {"variable": "?", **shared, "value": name}, warning, False)
    if not found:
        draft.warnings.append("Nothing is observed yet. Fill in an [[observe]], and remove its #s.")
    draft.lines = [*_OPENING, *assignments(top), *draft.lines, *_SEARCH]
    draft.warnings += table.notes
    return draft


def _scalar(model: Model, name: str) -> str | None:
    request = model.catalogue.find(name)
    return request and model.catalogue.name((request.variable, request.subscripts))


def _can_be_fitted(model: Model, matches: list[Match]) -> bool:
    return any(one.influence for one in candidates(model, [match.variable for match in matches]))


def _is_numeric(table: Table, name: str) -> bool:
    labels = [label for label in table.labels(name) if label]
    return 2 * sum(map(is_number, labels)) > len(labels)


def _add_calendar(draft: Draft, times: Times, setup: Setup) -> TimeAxis | None:
    if not times.is_calendar:
        return None
    units = canonical(setup.model.catalogue.variable("TIME STEP").units)
    unit: Any = next((unit for unit in get_args(Unit) if units.startswith(unit)), None)
    calendar, warning = TimeAxis(unit="year"), ""
    if unit not in ("year", None) or not setup.covers(calendar.model_time(times)).any():
        kind = "date" if times.kind == "instant" else times.kind
        origin = period_label(int(period_index(np.nanmin(times.start), kind)), kind)
        unit = unit or ("day" if kind == "date" else kind)
        calendar = TimeAxis(unit=unit, origin=origin, time=setup.clock.start)
        warning = f"Check [calendar]: the run is taken to start at {origin}, and to count {unit}s."
    draft.keys("[calendar]", calendar.model_dump(exclude_defaults=True), warning)
    return calendar


def _add_span(draft: Draft, times: Floats, setup: Setup) -> None:
    times, clock = times[~np.isnan(times)], setup.clock
    if setup.covers(times).all():
        return
    first, last = float(times.min()), float(times.max())
    wrong = first < clock.start or last - setup.end > 10 * (setup.end - clock.start)
    warning = (
        f"The data runs from {first:g} to {last:g}, and the model from {clock.start:g} to "
        f"{setup.end:g}. {'Correct one of them.' if wrong else 'The run is made longer.'}"
    )
    start = first if wrong else clock.start
    end = start + float(np.ceil((last - start) / clock.step)) * clock.step
    keys = {"initial_time": start if wrong else None, "final_time": end}
    draft.keys("[simulation]", keys, warning, active=not wrong)


def _add_parameters(draft: Draft, constants: list[Candidate]) -> None:
    draft.keys("[parameters]", {})
    draft.lines.append("# A constant with a # before it keeps the model's value.")
    for constant in constants:
        bounds = [float(f"{bound:.15g}") for bound in constant.bounds]  # a guess needs no more
        entry = {"bounds": bounds, "start": constant.start}
        line = f"{toml(constant.name)} = {toml(entry)}  # {printable(constant.remark)}"
        draft.lines.append(line if constant.chosen else f"# {line}")
    if guessed := [c.name for c in constants if c.chosen and c.guessed]:
        draft.warnings.append(f"Check the bounds that were guessed for {', '.join(guessed)}.")
    if not any(constant.chosen for constant in constants):
        draft.warnings.append("No constant is chosen yet. Choose some under [parameters].")
