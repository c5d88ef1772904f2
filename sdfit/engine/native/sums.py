"""The loops of a `sums` node. See `matrices`."""

from collections.abc import Sequence

from sdfit.engine.matrices import PANEL, Form
from sdfit.engine.native.code import Value
from sdfit.engine.native.elementary import multiply_add
from sdfit.engine.native.indexing import Array

_REGISTERS = 2  # of each row at a time


def emit_sums(form: Form, result: Array, factors: Sequence[Array]) -> None:
    """Rows fill the vectors if the lanes do not, so each row is still summed from left to right.

    Whoever allocates the result rounds its length up to whole panels.
    """
    code = result.address.code
    target = code.module.target
    # Sums fill half the registers, which hides how long an addition takes.
    width, together = (PANEL, 1) if result.lanes == 1 else (1, target.registers // 2 // _REGISTERS)
    lanes = min(result.lanes, _REGISTERS * target.lanes)

    def address(array: Array, index: Value) -> Value:
        start = array.address.at(index * array.lanes)
        return start if array.lanes == 1 else start.at(part * lanes)

    def read(array: Array, axis: str, row: Value, column: Value) -> Value:
        size = min(array.lanes, lanes)
        if axis == "columns":
            return address(array, column).load(lanes=size)
        if axis == "both":
            row = (row.over(PANEL) * form.columns + column) * PANEL + (row & PANEL - 1)
        return address(array, row).load(lanes=width * size)

    blocks = -(-form.rows // (width * together))
    with code.repeat(result.lanes // lanes) as part, code.repeat(blocks) as block:
        rows = [block * (width * together) + each for each in range(together)]
        totals = [code.variable(code.literal(-0.0).spread(width * lanes)) for _ in rows]
        with code.repeat(form.columns) as column:
            for row, total in zip(rows, totals, strict=True):
                term, *others = (
                    read(array, axis, row, column)
                    for array, (_, axis) in zip(factors, form.factors, strict=True)
                )
                if form.linear:
                    total.set(multiply_add(term, others[0], total.get()))
                    continue
                for other, (operation, _) in zip(others, form.factors[1:], strict=True):
                    term = term.binary(f"f{operation}", other)
                total.set(total.get() + term)
        for row, total in zip(rows, totals, strict=True):
            address(result, row).store(total.get())
