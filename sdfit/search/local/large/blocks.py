"""Groups of parameters that act closely together, such as those of one region.

Subscripts suggest the groups, and a few runs show which values each group has to itself. A wrong
guess costs time and never changes what counts as an optimum.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sdfit.problem.parts import Floats, Indices
from sdfit.search.local.chart import Chart
from sdfit.search.local.merit import Merit
from sdfit.search.local.point import Point
from sdfit.search.space import Mask

_WHOLE = 200  # parameters, up to which one block holds them all
_LARGEST = 64  # among many, since each member costs a gradient whenever curvature is measured
_NUDGE = 0.01  # in units: enough to show in any value that depends on a parameter
COMMON = -1


class Blocks:
    """`index` has a row for each block, and `used` is false where a short row is padded.

    The first `local` blocks each belong to one element of a subscript. The others are shared.
    """

    def __init__(self, names: Sequence[str], free: Mask) -> None:
        chosen = np.flatnonzero(free).tolist()
        groups = [chosen] if len(chosen) <= _WHOLE else _by_subscript(names, chosen)
        self.local, width = len(groups), max(map(len, groups), default=1)
        rest = sorted(set(chosen).difference(*groups))
        groups += [rest[i : i + width] for i in range(0, len(rest), width)]
        self.used = np.arange(width) < np.array([len(group) for group in groups])[:, None]
        self.index = np.zeros(self.used.shape, dtype=np.intp)
        self.index[self.used] = np.concatenate(groups)
        self.width, self._count = width, len(names)

    def gather(self, vector: Floats) -> Floats:
        return np.where(self.used, vector[self.index], 0.0)

    def scatter(self, blocked: Floats | Mask) -> Floats:
        vector = np.zeros(self._count)
        vector[self.index[self.used]] = blocked[self.used]
        return vector

    @cached_property
    def is_local(self) -> Mask:
        return np.arange(len(self.index)) < self.local


def _by_subscript(names: Sequence[str], chosen: list[int]) -> list[list[int]]:
    """Those that have an element in common. Of several subscripts, the longest range counts."""
    arrays: dict[str, dict[int, list[str]]] = defaultdict(dict)
    for i in chosen:
        if match := re.fullmatch(r"(.*)\[(.*)\]", names[i]):
            elements = [element.strip() for element in match[2].split(",")]
            arrays[f"{match[1]}/{len(elements)}"][i] = elements
    groups = defaultdict(list)
    for members in arrays.values():
        axis = int(np.argmax([len(set(each)) for each in zip(*members.values(), strict=True)]))
        for i, elements in members.items():
            groups[elements[axis]].append(i)
    return [group for group in groups.values() if 1 < len(group) <= _LARGEST]


class Shares:
    """What each local block adds to the merit, by the values that depend on no other."""

    def __init__(self, merit: Merit, point: Point, blocks: Blocks, chart: Chart) -> None:
        self._problem, self._blocks = merit.problem, blocks
        self.owners = np.full(len(point.values), COMMON)
        if blocks.local > 1 and not len(merit.limits):
            self.owners = _owners(merit, point, blocks, chart)

    @property
    def are_separate(self) -> bool:
        """Whether most blocks have predictions of their own."""
        owners = self.owners[len(self._problem.parameters) :]
        return 2 * len(np.unique(owners[owners != COMMON])) > max(self._blocks.local, 2)

    def changes(self, before: Floats, after: Floats) -> tuple[Floats, float]:
        """From one vector of values to another: the change in each block's own share, and the
        sum of the sizes of all other changes. Simpson's rule is exact for sums and squares."""
        slopes = [self._problem.slopes(v) for v in (before, (before + after) / 2, after)]
        mean = (slopes[0] + 4 * slopes[1] + slopes[2]) / 6
        each = np.where((mean == 0) | (after == before), 0.0, mean * (after - before))
        each = np.where(np.isfinite(each), each, np.inf)
        own = self.owners != COMMON
        shares = np.bincount(self.owners[own], each[own], len(self._blocks.index))
        return np.asarray(shares, dtype=float), float(np.abs(each[~own]).sum())

    def mixed(self, chosen: Mask, values: Floats, others: Floats) -> Floats:
        """`values` for the chosen blocks and for what is common, and `others` elsewhere."""
        return np.where((self.owners == COMMON) | chosen[self.owners], values, others)


def _owners(merit: Merit, point: Point, blocks: Blocks, chart: Chart) -> Indices:
    """Move the blocks whose number has a binary digit set, and then the rest, for each digit.

    A value of one block changes in just one run of each pair, and so spells the block's number.
    """
    space, u = merit.space, merit.space.encode(point.x)
    sizes = _NUDGE * chart.stretch(point.x) * np.random.default_rng(0).uniform(1, 2, len(u))
    nudge = blocks.gather(np.where(space.upper - u > u - space.lower, sizes, -sizes))
    digits = 1 << np.arange((blocks.local - 1).bit_length())
    is_set = np.arange(len(blocks.index)) & digits[:, None] > 0
    pairs = np.stack([is_set, ~is_set], axis=1).reshape(-1, len(blocks.index))
    steps = [blocks.scatter(nudge * (each & blocks.is_local)[:, None]) for each in pairs]
    rows = space.moved(point.x, np.array([np.zeros(len(u)), *steps]))
    still, *first = merit.values(rows[:3])
    if ((first[0] != still) == (first[1] != still))[len(u) :].all():  # no prediction has an owner
        return np.full(len(still), COMMON)
    others = merit.values(rows[3:]) if len(digits) > 1 else ()
    changed = (np.array([*first, *others]) != still) & np.isfinite(still)
    ones, zeros = changed[::2], changed[1::2]
    numbers = digits @ ones
    return np.where((ones != zeros).all(axis=0) & (numbers < blocks.local), numbers, COMMON)
