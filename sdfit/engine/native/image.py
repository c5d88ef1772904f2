"""A compiled recurrence as plain data: its machine code, and all that the code reads."""

import io
import time
import zlib
from dataclasses import dataclass, field, fields, replace

import numpy as np

from sdfit import limits
from sdfit.engine.matrices import Form
from sdfit.engine.native.code import Module
from sdfit.engine.native.driver import Driver
from sdfit.engine.native.emit import emit_stages
from sdfit.engine.native.jit import machine_code
from sdfit.engine.native.schedule import Schedule
from sdfit.engine.native.target import Target
from sdfit.engine.passes.recurrence import Floats, Recurrence

# Optimising this much IR takes about two seconds. More is always left plain.
_LONGEST_TEXT = 2_000_000
_TEXT_LIKE_A_LOOP = 4000  # in what it costs to optimise
# Optimising takes three times as long as plain compiling, and saves up to half of a run.
_REPAID_AFTER = 6


@dataclass(frozen=True)
class Image:
    """Its code is plain at first, since most kernels are used too little to repay optimising."""

    code: bytes
    source: bytes  # the compressed IR, while the code may yet be optimised
    data: Floats
    table: Floats
    lanes: int
    inputs: int
    work: int  # doubles of working memory
    size: int  # roughly, operations in a step
    registers: int  # doubles in a row of a tape
    arrays: int  # doubles at the start of the working memory, among which are the rings
    repeats: int  # 1 if a step may take many attempts
    repaid: int  # nanoseconds of running, after which optimising would have been quicker
    used: list[int] = field(default_factory=lambda: [0])  # nanoseconds, by all its copies

    @classmethod
    def of(
        cls,
        recurrence: Recurrence,
        inputs: int,
        lanes: int,
        target: Target,
        *,
        weights: int | None = None,
    ) -> "Image":
        """A reversed recurrence has `weights`. Any other can be recorded, if it has one lane."""
        schedule, module = Schedule(recurrence, lanes, weights), Module(target)
        check_work(schedule.layout.sizes["work"])
        driver = Driver(module, schedule, emit_stages(schedule, module), recurrence.table.shape[1])
        if weights is not None:
            driver.define_unwind()
        else:
            driver.define_run(inputs)
            if lanes == 1 and inputs and not recurrence.tangents:
                driver.define_record()
        text = module.text()
        effort = len(text) + _TEXT_LIKE_A_LOOP * text.count("br label %loop")
        # Plain code keeps no running sum in a register, and is five times slower over a matrix.
        at_once = effort < _LONGEST_TEXT and any(isinstance(o, Form) for o in schedule.operations)
        later = effort < _LONGEST_TEXT and not at_once
        began = time.thread_time_ns()
        code = machine_code(text, target, optimised=at_once)
        repaid = _REPAID_AFTER * (time.thread_time_ns() - began)
        return cls(
            code,
            zlib.compress(text.encode(), 1) if later else b"",
            schedule.layout.data(),
            np.ascontiguousarray(recurrence.table),
            lanes,
            inputs,
            driver.work,
            schedule.size,
            schedule.layout.sizes["now"],
            schedule.arrays,
            int(recurrence.settled is not None),
            repaid,
        )

    def optimised(self, target: Target) -> "Image":
        code = machine_code(zlib.decompress(self.source).decode(), target, optimised=True)
        return replace(self, code=code, source=b"")

    @classmethod
    def from_bytes(cls, stored: bytes) -> "Image":
        stream = io.BytesIO(stored)
        data, table, numbers, source = (np.load(stream, allow_pickle=False) for _ in range(4))
        return cls(stream.read(), source.tobytes(), data, table, *numbers.tolist())

    def to_bytes(self) -> bytes:
        stream = io.BytesIO()
        numbers = [getattr(self, each.name) for each in fields(self) if each.type is int]
        for array in self.data, self.table, numbers, np.frombuffer(self.source, np.uint8):
            np.save(stream, array)
        return stream.getvalue() + self.code


def check_work(doubles: int) -> None:
    limits.OUTPUT_VALUES.check(doubles, "The model's state and delays")
