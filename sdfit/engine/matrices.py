"""Sums over a matrix as single nodes, so that the graph of an all-to-all model stays small.

| Node | Value |
| --- | --- |
| `sums(*factors)` | an array: for each row, the sum over the columns of a product of factors |
| `entry(sums)` | one row's sum |

Each factor is an array over the rows, the columns or both, and multiplies or divides those before
it. The terms are formed and added in the order that scalar nodes would, and give the same bits.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from sdfit.engine.graph import Graph, Node
from sdfit.engine.passes.recurrence import Floats, numbers

PANEL = 32  # rows that are stored together, column by column, and so summed in vectors

Axis = Literal["rows", "columns", "both"]


class Form(NamedTuple):
    """The detail of a `sums` node. A `linear` one is a matrix times a tangent, in any rounding."""

    rows: int
    columns: int
    factors: tuple[tuple[str, Axis], ...]  # "mul" or "div", and what the factor varies over
    linear: bool = False


def matrix(graph: Graph, values: Floats) -> Node:
    """A factor over both axes, which is always constant."""
    padded = np.pad(values, ((0, -len(values) % PANEL), (0, 0)), constant_values=1)
    return numbers(graph, padded.reshape(-1, PANEL, values.shape[1]).swapaxes(1, 2))


def constant_factor(graph: Graph, node: Node, form: Form, axis: Axis) -> Floats:
    """As rows by columns, of length 1 where it does not vary."""
    if axis != "both":
        return np.frombuffer(graph.details[node]).reshape((-1, 1) if axis == "rows" else (1, -1))
    panels = np.frombuffer(graph.details[node]).reshape(-1, form.columns, PANEL)
    return panels.swapaxes(1, 2).reshape(-1, form.columns)[: form.rows]


def sums(graph: Graph, form: Form, factors: Sequence[Node]) -> Node:
    return graph.node("sums", tuple(factors), form)


def linear_map(graph: Graph, values: Floats, vector: Node) -> Node:
    form = Form(len(values), values.shape[1], (("mul", "both"), ("mul", "columns")), linear=True)
    return sums(graph, form, [matrix(graph, values), vector])


def entries(graph: Graph, array: Node, count: int) -> list[Node]:
    return [entry(graph, array, index) for index in range(count)]


def entry(graph: Graph, array: Node, index: int) -> Node:
    match graph.operations[array]:
        case "table":
            return graph.arguments[array][index]
        case "numbers":
            return graph.constant(np.frombuffer(graph.details[array])[index])
    return graph.node("entry", (array,), index)
