"""One side of one profile: outwards until the objective crosses the threshold, or cannot.

Steps are chosen on the root of the rise in the objective, which is 1 at the threshold and, for a
linear model, a straight line.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Literal

from sdfit.inference.profiles.track import Step, Track

Ending = Literal["crossed", "limit", "unreachable", "undefined", "better", "unfinished"]

STRIDE = 0.4  # of the way to the threshold, in one step
BETTER = 2e-3  # a fall by this share of the rise is a better optimum
_MOST_STEPS = 80
_NEAR = 1e-3  # in the root; interpolation then gains two more digits
_CLIFF = 1e-3  # a bracket this narrow, against the distance come, holds a jump
_ZERO = 1e-20  # this share of the first value is as good as zero


@dataclass(eq=False)
class Walk:
    track: Track
    side: int
    origin: float  # the estimate, from which distances are measured
    limit: float  # go no further
    stride: float  # the length of the first step
    best: float
    on_better: Literal["stop", "ignore", "rebase"] = "stop"
    inside: list[Step] = field(default_factory=list)  # under the threshold, in order
    outside: list[Step] = field(default_factory=list)  # over it; the nearest is last
    _growth: float = 4.0
    _braked: int = 0

    def run(self, start: Step) -> tuple[Ending, float]:
        """How it ended, and at what value."""
        self.inside = [start]
        stalls, miss = 0, math.inf
        for _ in range(_MOST_STEPS):
            last, ahead = self.inside[-1], self.outside[-1] if self.outside else None
            if self._gap(last.value, self.limit) <= 0:
                return "limit", self.limit
            vanished = 0 < abs(last.value) < _ZERO * abs(start.value)
            if vanished and ahead and ahead.value * last.value <= 0:
                return "limit", last.value
            cliff = ahead is not None and self._is_cliff(last, ahead)
            # What lies ahead was reached by a long step, and may be only a poor local optimum.
            again = ahead is not None and (cliff or (stalls == 3 and not ahead.fault))
            if ahead is None:
                value = self._further()
            else:
                value = ahead.value if again else self._between(last, ahead, halve=stalls > 0)
            step = self.track.solve(value, self.inside, None if again else ahead)

            if step.objective < self.best - BETTER * self.track.rise and self.on_better == "stop":
                self.inside.append(step)
                return "better", step.value
            if self.on_better == "rebase":
                self.best = min(self.best, step.objective)
            if step.fault and self._root(step) <= 1:
                if self._gap(last.value, step.value) > 0.01 * self._gap(last.value, value):
                    step = replace(step, fault=None)
                elif self.track.is_hemmed_in(step.x):
                    return "unreachable", last.value
                else:
                    step = replace(step, objective=math.inf)
            self._place(step, value)

            if not step.fault and abs(self._root(step) - 1) < _NEAR:
                return "crossed", self._crossing(step)
            if cliff and self.outside and self.outside[-1].value == value:
                fault = self.outside[-1].fault
                if fault in ("unreachable", "undefined"):
                    return fault, last.value
                return "crossed", (last.value + value) / 2
            closest = abs(self._root(self._nearest()[0]) - 1)
            stalls = stalls + 1 if ahead and self.outside and closest > miss / 2 else 0
            miss = closest
        return "unfinished", self.inside[-1].value

    def _root(self, step: Step) -> float:
        return math.sqrt(max(step.objective - self.best, 0) / self.track.rise)

    def _gap(self, start: float, end: float) -> float:
        return self.side * (end - start)

    def _place(self, step: Step, wanted: float) -> None:
        self.outside = [s for s in self.outside if self._gap(wanted, s.value) > 0]
        if self._root(step) <= 1:
            self.inside.append(step)
            self.outside = [s for s in self.outside if self._gap(step.value, s.value) > 0]
        else:
            self.outside.append(
                replace(step, value=wanted, objective=math.inf) if step.fault else step
            )

    def _nearest(self) -> list[Step]:
        steps = [step for step in [*self.inside, *self.outside] if not step.fault]
        return sorted(steps, key=lambda step: abs(self._root(step) - 1))

    def _secant(self, a: Step, b: Step, root: float) -> float:
        """Where the line through two steps has this root; infinitely far, unless it climbs."""
        climb = self._root(b) - self._root(a)
        if climb * self._gap(a.value, b.value) <= 0:
            return self.side * math.inf
        return b.value + (root - self._root(b)) * (b.value - a.value) / climb

    def _further(self) -> float:
        last, step, flat = self.inside[-1], self.stride, False
        if len(self.inside) > 1:
            before, root = self.inside[-2], self._root(last)
            flat = root - self._root(before) < 0.05
            self._growth = min(2 * self._growth, 64) if flat else 4.0
            most = max(step, (self._growth - 1) * self._gap(self.inside[0].value, last.value))
            aim = self._secant(before, last, min(root + STRIDE, 1))
            step = min(self._gap(last.value, aim), most)
        value = last.value + self.side * step
        # Much changes near zero, and often nothing lies beyond it: close in by ratios, for as
        # long as the profile climbs. A search for a value that cannot be reached is very slow.
        if self.side * last.value < 0 and step > abs(last.value) * (1 - 1 / self._growth):
            self._braked += 1
            if self._braked <= 2 or not flat or self.limit * last.value > 0:
                value = last.value / self._growth
        return value if self._gap(value, self.limit) > 0 else self.limit

    def _between(self, last: Step, ahead: Step, *, halve: bool) -> float:
        a, b, nearest = last.value, ahead.value, self._nearest()
        if not halve and len(nearest) > 1:
            value = self._secant(nearest[1], nearest[0], 1.0)
            if min(a, b) < value < max(a, b):
                return value
        if a * b > 0:
            return math.copysign(math.sqrt(abs(a)) * math.sqrt(abs(b)), a)
        if b == 0:
            return a / 32
        return 0.0 if a and ahead.fault else (a + b) / 2

    def _is_cliff(self, last: Step, ahead: Step) -> bool:
        come = max(self._gap(self.origin, last.value), 0.01 * self.stride)
        size = max(abs(last.value), abs(ahead.value)) if last.value else come
        return self._gap(last.value, ahead.value) <= _CLIFF * min(come, size)

    def _crossing(self, step: Step) -> float:
        others = [other for other in self._nearest() if other is not step]
        value = self._secant(others[0], step, 1.0) if others else step.value
        near = abs(value - step.value) < 0.05 * abs(step.value - self.origin)
        return value if near and self._gap(value, self.limit) >= 0 else step.value
