"""A large SUM over a matrix, lowered for all the elements of its equation at once.

This applies where each term is a product of constants and of values that vary along one axis
only, such as `contact[i,j!] * Infected[j!] / size[j!]`. Any other sum is lowered term by term.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from sdfit.engine import matrices
from sdfit.engine.builtins import BUILTINS
from sdfit.engine.graph import OPERATIONS, Graph, Node
from sdfit.engine.lowering.errors import Refusal
from sdfit.engine.lowering.references import Route
from sdfit.engine.lowering.scope import Mode, Place, Scope
from sdfit.engine.passes.recurrence import array
from sdfit.engine.terms import Term
from sdfit.model.equations import Call, Equation, Expression, Listed, Name, Number
from sdfit.model.walk import nodes

if TYPE_CHECKING:
    from sdfit.engine.lowering.evaluator import Evaluator

FEWEST_TERMS, FEWEST_ALONG = 4096, 16  # in all, and on each axis
_DEEPEST = 12  # calls and variables
_CONDITIONS = ("IF THEN ELSE", ":AND:", ":OR:")  # which may leave an argument out

# Each is an array of rows by columns, of length 1 where it does not vary.
Elements = NDArray[np.object_]
Factor = NDArray[Any]  # floats are constants, and integers are nodes
Product = list[tuple[str, Factor]]  # each factor, with "mul" or "div"


class _Unsuitable(Exception):
    pass


class _Grid(NamedTuple):
    """Many scalars' use of one equation."""

    first: Scope
    bindings: dict[str, Elements]
    optional: bool = False  # lowering term by term might never come here


def matrix_sum(evaluator: Evaluator, call: Call, scope: Scope, mode: Mode) -> Term | None:
    """This scalar's sum, or None if the sum is small or of another form."""
    references = evaluator.references
    survey, members = references.survey(call, scope), references.ranges.members
    if not survey.bound or scope.place.frame or mode.kind == "data":
        return None
    along = max(survey.bound, key=lambda key: len(members[key]))
    rows, columns = len(members[along]), int(np.prod([len(members[k]) for k in survey.summed]))
    if rows * columns < FEWEST_TERMS or min(rows, columns) < FEWEST_ALONG:
        return None
    owner = id(call), id(scope.equation), None
    evaluator.count_terms(owner, references.terms(survey, scope), scope)

    def task() -> dict[str, Node]:
        bindings = {key: _elements([element]) for key, element in scope.bindings.items()}
        bindings[along] = _elements(members[along]).T
        marked = zip(*product(*(members[key] for key in survey.summed)), strict=True)
        bindings |= {f"{k}!": _elements(m) for k, m in zip(survey.summed, marked, strict=True)}
        try:
            factors = _Arrays(evaluator, mode).of(call.arguments[0], _Grid(scope, bindings), 0)
            found = _summed(evaluator.graph, factors, rows, columns)
        except (_Unsuitable, Refusal):
            return {}
        return dict(zip(members[along], found, strict=True))

    others = tuple(scope.bindings[key] for key in survey.bound if key != along)
    node = evaluator.agenda.demand((*owner, "matrix", others, mode), task).get(
        scope.bindings[along]
    )
    return None if node is None else Term(evaluator.graph, node)


def _elements(names: Sequence[str]) -> Elements:
    return np.array([names], dtype=object)


@cache  # routes are kept by the identity of a name
def _as_subscript(text: str) -> Name:
    """A range that is used as a number stands for the element that it would as a subscript."""
    return Name(text, (text,))


def _along(route: Route, grid: _Grid) -> Elements:
    if route[0] is None:
        return _elements([route[1]])
    if route[0] not in grid.bindings:
        raise _Unsuitable
    bound = grid.bindings[route[0]]
    return bound if route[1] is None else np.vectorize(route[1].get, otypes=[object])(bound)


def _is_constant(factor: Factor) -> bool:
    return factor.dtype.kind == "f"


def _summed(graph: Graph, factors: Product, rows: int, columns: int) -> list[Node]:
    if len(factors) == 1:
        if not _is_constant(factors[0][1]):
            raise _Unsuitable
        with np.errstate(all="ignore"):
            totals = np.add.accumulate(np.broadcast_to(factors[0][1], (rows, columns)), axis=1)
        return [graph.constant(total) for total in totals[:, -1]]
    kinds: list[tuple[str, matrices.Axis]] = []
    arrays = []
    for operation, factor in factors:
        if min(factor.shape) > 1:
            kinds.append((operation, "both"))
            arrays.append(matrices.matrix(graph, factor))
        else:
            kinds.append((operation, "rows" if len(factor) > 1 else "columns"))
            entries = np.resize(_nodes(graph, factor), rows if len(factor) > 1 else columns)
            arrays.append(array(graph, entries.tolist()))
    form = matrices.Form(rows, columns, tuple(kinds))
    return matrices.entries(graph, matrices.sums(graph, form, arrays), rows)


def _nodes(graph: Graph, factor: Factor) -> Factor:
    return np.vectorize(graph.constant)(factor) if _is_constant(factor) else factor


class _Constants(Graph):
    """A graph whose nodes are whole arrays of numbers, so that a builtin's formula serves."""

    def constant(self, value: Any) -> Node:
        self.details.append(value)
        return len(self.details) - 1

    def value(self, node: Node) -> None:
        return None

    def binary(self, operation: str, a: Node, b: Node) -> Node:
        return self.apply(operation, a, b)

    def node(self, operation: str, arguments: tuple[Node, ...] = (), *_: Any, **__: Any) -> Node:
        return self.apply(operation, *arguments)

    def apply(self, operation: str, *arguments: Node) -> Node:
        function: Any = np.where if operation == "select" else OPERATIONS[operation]
        if operation in ("pow", "erfc", "lgamma", "rough_normal"):  # NumPy has none, or rounds
            function = np.vectorize(function, otypes=[float])
        with np.errstate(all="ignore"):
            return self.constant(function(*(self.details[node] for node in arguments)) * 1.0)


class _Given(list[Term]):
    """As much of a Site as formulas and conditions use."""

    def number(self, value: float) -> Term:
        return self[0].lift(value)


class _Arrays:
    def __init__(self, evaluator: Evaluator, mode: Mode) -> None:
        self.evaluator, self.references, self.mode = evaluator, evaluator.references, mode

    def of(self, expression: Expression, grid: _Grid, depth: int) -> Product:
        if isinstance(expression, Number):
            return [("mul", np.array([[float(expression.value)]]))]
        if isinstance(expression, Name):
            return self._name(expression, grid, depth)
        if depth > _DEEPEST or not isinstance(expression, Call) or not self._is_pure(expression):
            raise _Unsuitable
        rest = grid._replace(optional=True) if expression.function in _CONDITIONS else grid
        given = [
            self.of(argument, rest if index else grid, depth + 1)
            for index, argument in enumerate(expression.arguments)
        ]
        if all(len(each) == 1 for each in given):
            factors = [each[0][1] for each in given]
            if (result := self._elementwise(expression.function, factors)) is not None:
                return [("mul", result)]
        if expression.function == "*":
            given.sort(key=len, reverse=True)
        if expression.function not in ("*", "/") or len(given[1]) > 1:
            raise _Unsuitable
        return [*given[0], ("mul" if expression.function == "*" else "div", given[1][0][1])]

    def _elementwise(self, function: str, factors: list[Factor]) -> Factor | None:
        def build(graph: Graph, *given: Node) -> Node:
            arguments = _Given(Term(graph, node) for node in given)
            return cast(Term, BUILTINS[function].build(cast(Any, arguments))).node

        if all(map(_is_constant, factors)):
            constants = _Constants()
            result = build(constants, *map(constants.constant, factors))
            return np.atleast_2d(constants.details[result])
        if min(np.broadcast_shapes(*(factor.shape for factor in factors))) > 1:
            return None
        graph = self.evaluator.graph
        spread = np.broadcast_arrays(*(_nodes(graph, factor) for factor in factors))
        each = zip(*(factor.ravel().tolist() for factor in spread), strict=True)
        return self._factor([build(graph, *given) for given in each], spread[0].shape)

    def _factor(self, found: list[Node], shape: tuple[int, ...]) -> Factor:
        values = [self.evaluator.graph.value(node) for node in found]
        return np.array(found if None in values else values).reshape(shape)

    def _name(self, name: Name, grid: _Grid, depth: int) -> Product:
        references, first = self.references, grid.first
        owner = references.owner(name.name, first)
        routes = references.routes(name if owner else _as_subscript(name.name), first)
        elements = [_along(route, grid) for route in routes]
        shape = np.broadcast_shapes((1, 1), *(each.shape for each in elements))
        if owner and min(shape) > 1:
            return self._variable(owner[1], elements, shape, grid, depth + 1)
        if owner and (grid.optional or shape[0] > 1) and not self._is_safe(owner[1], depth):
            raise _Unsuitable
        found = []
        for row, column in np.ndindex(shape):
            bindings = {k: b[row % len(b), column % b.shape[1]] for k, b in grid.bindings.items()}
            scope = Scope(first.place, first.variable, first.equation, bindings)
            found.append(self.evaluator.evaluate(name, scope, self.mode).node)
        return [("mul", self._factor(found, shape))]

    def _variable(
        self, key: str, elements: list[Elements], shape: tuple[int, ...], grid: _Grid, depth: int
    ) -> Product:
        """One that varies along both axes, from its definitions."""
        variable = self.references.equations.variables[key]
        if key in self.evaluator.shifts.calls or not all(map(_is_plain, variable.equations)):
            raise _Unsuitable
        changes = {s[1]: v for s, v in self.evaluator.changes.values.items() if s[0] == key}
        if not all(isinstance(value, float) for value in changes.values()):
            raise _Unsuitable
        definitions = self.evaluator.catalogue.definitions(variable)
        spread = [np.broadcast_to(each, shape) for each in elements]

        def formula(cell: tuple[str, ...], optional: bool) -> Product:
            equation, expression = definitions[cell]
            first = self.references.scope(Place(None, (key, cell)), equation)
            left = dict(zip(map(self.references.key, equation.subscripts), elements, strict=True))
            inner = _Grid(first, {bound: left[bound] for bound in first.bindings}, optional)
            return self.of(expression, inner, depth)

        if len(variable.equations) == 1 and not (changes or variable.equations[0].exceptions):
            # One equation covers every cell if it covers the first row and the first column.
            edge = list(zip(*([*each[0], *each[:, 0]] for each in spread), strict=True))
            one = definitions.get(edge[0])
            is_formula = one is not None and isinstance(one.expression, Call)
            if is_formula and all(definitions.get(cell) is one for cell in edge):
                return formula(edge[0], grid.optional)
        cells = list(zip(*(each.ravel().tolist() for each in spread), strict=True))
        try:
            defined = [definitions[cell].expression for cell in cells]
        except KeyError:
            raise _Unsuitable from None
        values = np.array([e.value if isinstance(e, Number) else np.nan for e in defined], float)
        formulas = {id(e): i for i, e in enumerate(defined) if not isinstance(e, Number)}
        for index in formulas.values():
            covered = np.array([each is defined[index] for each in defined])
            factors = formula(cells[index], grid.optional or bool(changes) or not covered.all())
            if covered.all() and not changes:
                return factors
            if len(factors) > 1 or not _is_constant(factors[0][1]):
                raise _Unsuitable
            values[covered] = np.broadcast_to(factors[0][1], shape).ravel()[covered]
        if changes:
            values = np.array([changes.get(c, v) for c, v in zip(cells, values, strict=True)])
        return [("mul", values.reshape(shape))]

    def _is_pure(self, call: Call) -> bool:
        builtin = BUILTINS.get(call.function)
        if not builtin or self.evaluator.macros.called(call):
            return False
        is_formula = builtin.formula is not None or call.function in _CONDITIONS
        return is_formula and len(call.arguments) in builtin.arities

    def _is_safe(self, key: str, depth: int) -> bool:
        """Whether lowering a variable sooner than it is needed cannot lead back to this sum."""
        for equation in self.references.equations.variables[key].equations:
            top = equation.expression
            if isinstance(top, Call) and top.function == "INTEG" and self.mode.kind == "running":
                continue
            for part in () if isinstance(top, Listed) else nodes(top):
                if isinstance(part, Name):
                    inner = self.references.key(part.name)
                    is_variable = inner in self.references.equations.variables
                    if is_variable and (depth > _DEEPEST or not self._is_safe(inner, depth + 3)):
                        return False
                elif isinstance(part, Call) and not self._is_pure(part):
                    return False
        return True


def _is_plain(equation: Equation) -> bool:
    return equation.kind in ("value", "unchangeable")
