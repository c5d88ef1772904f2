import _thread
import itertools
import math
import sys
import threading

import numpy as np
import pytest

from sdfit.engine.compiled import Compiled
from sdfit.engine.graph import OPERATIONS, Graph
from sdfit.engine.native.image import Image
from sdfit.engine.native.target import Target, host
from sdfit.engine.passes.derivatives import differentiate
from sdfit.engine.passes.discretise import discretise
from sdfit.engine.readings import Readings
from sdfit.engine.system import History, Memory, Register, Stock
from sdfit.errors import LimitError
from sdfit.stopping import Stopped, stoppable
from tests.engine.systems import (
    X86,
    compiled,
    interpret,
    random_system,
    runnable_targets,
    system_of,
)

TARGETS = runnable_targets()
ROWS = np.random.default_rng(0).uniform(-1, 1, (19, 3))
ODD = [math.nan, math.inf, -math.inf, 1e300, -1e300, 2.0**63, -1.5, 0.0, 0.7, 2.0]


def check(system, **options):
    native = compiled(system, **options)
    together = native.run(ROWS).values
    for row in 0, 18:
        np.testing.assert_allclose(together[row], interpret(system, ROWS[row]).ravel(), 1e-9, 1e-11)
        np.testing.assert_array_equal(native.run(ROWS[row : row + 1]).values[0], together[row])
    np.testing.assert_array_equal(native.run(ROWS[::-1]).values[::-1], together)


@pytest.mark.parametrize("seed", range(9))
def test_random_systems_mean_what_the_interpreter_says(seed):
    check(random_system(seed))


@pytest.mark.parametrize("target", TARGETS)
def test_loops_over_elements_at_each_width(target):
    check(random_system(list(TARGETS).index(target) + 20, copies=30), target=TARGETS[target])


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("copies", [1, 30])
def test_optimised_code_gives_the_bits_of_plain_code(target, copies, monkeypatch):
    monkeypatch.setenv("SDFIT_CACHE", "off")
    system = random_system(40 + list(TARGETS).index(target), copies=copies)
    native = compiled(system, target=TARGETS[target])

    def results():
        values, recording = native.run(ROWS).values, native.record(ROWS[0])
        gradient = native.gradient(recording, np.ones(values.shape[1]))
        return values, gradient, native.tangents(ROWS[:2], np.eye(3))

    plain, kernels = results(), list(native._kernels.values())
    for kernel in kernels:
        code = kernel.image.code
        kernel.expect(10**12)
        assert kernel.image.code != code
    for optimised, expected in zip(results(), plain, strict=True):
        np.testing.assert_array_equal(optimised, expected)


def test_a_kernel_is_optimised_once_it_is_used_enough_and_is_cached_so(tmp_path, monkeypatch):
    monkeypatch.setenv("SDFIT_CACHE", str(tmp_path / "cache"))
    kernel = compiled(random_system(40)).kernel(4)
    few = kernel.run(ROWS).values
    assert compiled(random_system(40)).kernel(4).image.source
    for _ in range(1000):
        if kernel.image.source:
            many = kernel.run(np.tile(ROWS, (1000, 1))).values
    np.testing.assert_array_equal(many[: len(ROWS)], few)
    assert not compiled(random_system(40)).kernel(4).image.source


def test_every_operation_treats_infinities_and_nans_as_constant_folding_does():
    graph = Graph()
    arities = {name: getattr(operation, "nin", 1) for name, operation in OPERATIONS.items()}
    arities["select"] = 3
    nodes = [graph.apply(name, *map(graph.parameter, range(n))) for name, n in arities.items()]
    rows = np.array([(a, b, 7) for a, b in itertools.product(ODD, ODD)])
    with np.errstate(all="ignore"):
        want = [[OPERATIONS[name](*row[:n]) for name, n in arities.items()] for row in rows]
    for target in TARGETS.values():
        got = (
            compiled(system_of(graph, nodes, 3), target=target)
            .kernel(target.lanes)
            .run(rows)
            .values
        )
        np.testing.assert_allclose(got, np.array(want, dtype=float), rtol=1e-14)


@pytest.mark.parametrize(
    "target",
    [
        *(Target("x86_64-unknown-linux-gnu", "x86-64", features) for features in X86.values()),
        Target("x86_64-pc-windows-msvc", "x86-64", X86["avx2"]),
        Target("aarch64-unknown-linux-gnu", "generic", "+neon"),
        Target("arm64-apple-darwin", "apple-m1"),
    ],
    ids=lambda target: f"{target.triple}-{target.lanes}",
)
def test_code_generates_for_other_processors(target):
    if sys.platform == "win32" and "darwin" in target.triple:
        pytest.skip("on Windows, llvmlite emits ELF for every target")
    system = random_system(3)
    recurrence = discretise(system, list(system.outputs.values()), 12)
    both = recurrence, differentiate(recurrence, guarded=True)
    plain = [Image.of(each, 3, target.lanes, target) for each in both]
    for code in [image.code for image in (*plain, plain[1].optimised(target))]:
        if "darwin" in target.triple:
            assert code[:8] == bytes.fromhex("cffaedfe0c000001")
        elif "windows" in target.triple:
            assert code[:2] in (b"\x64\x86", b"\x7fE")  # llvmlite loads ELF on Windows itself
        else:
            assert (code[:4], code[18]) == (b"\x7fELF", 183 if "aarch" in target.triple else 62)


def test_no_index_reaches_outside_its_array():
    graph = Graph()
    p, step = graph.parameter(0), graph.step()
    outputs = [graph.past(0, p), graph.recall(0, p)]
    for count, mode in itertools.product((2, 40), ("linear", "backward", "forward")):
        outputs.append(graph.lookup(p, range(count), [graph.constant(3)] * count, mode))
    one = graph.constant(1)
    state = {"histories": [History(one, step, 10**15)], "memories": [Memory(one, p, step, 3)]}
    native = compiled(system_of(graph, outputs, 1, steps=5, **state))
    for lanes in 1, host().lanes:
        got = native.kernel(lanes).run(np.array(ODD)[:, None]).values
        assert np.isnan(got[0]).all()
        assert np.isin(got[1:], range(6)).all()


def test_a_huge_memory_is_refused_before_it_is_allocated():
    graph = Graph()
    p = graph.parameter(0)
    system = system_of(graph, [graph.recall(0, p)], 1, memories=[Memory(p, p, p, 10**14)])
    with pytest.raises(LimitError, match="SDFIT_MAX_OUTPUT_VALUES"):
        compiled(system).run(np.zeros((1, 1)))


def test_registers_move_together():
    graph = Graph()
    a, b = graph.register(0), graph.register(1)
    swap = [Register(graph.constant(1), b), Register(graph.constant(2), a)]
    got = (
        compiled(system_of(graph, [a, b], 0, steps=2, registers=swap)).run(np.empty((1, 0))).values
    )
    assert got.tolist() == [[1, 2, 2, 1, 1, 2]]


def test_draws_are_uniform_independent_and_the_same_in_every_lane():
    graph = Graph()
    draws = [graph.uniform(graph.parameter(0), s, graph.step()) for s in (0, 1, 2**62)]
    native = compiled(system_of(graph, draws, 1, steps=3999))
    first, again, other = native.run(np.array([[1.0], [1.0], [2.0]])).values.reshape(3, -1, 3)
    np.testing.assert_array_equal(first, again)
    series = np.hstack([first[1:], other[1:], first[:-1]]).T
    assert np.abs(np.corrcoef(series) - np.eye(9)).max() < 4 / math.sqrt(4000)
    assert np.abs(np.sort(first, axis=0).T - np.linspace(0, 1, 4000)).max() < 0.03


@pytest.mark.parametrize("make", ["sum", "nested"])
def test_code_does_not_grow_with_a_long_chain(make):
    def size(count):
        graph = Graph()
        node = graph.stock(0)
        for i in range(count):
            term = graph.apply("mul", graph.time(), graph.constant(i + 2))
            node = graph.apply("add", node, term) if make == "sum" else graph.apply("sin", node)
        system = system_of(graph, [node], 0, steps=1, stocks=[Stock(graph.constant(1), node)])
        return len(Image.of(discretise(system, [node], 1), 0, 1, host()).code)

    assert size(8000) < 2 * size(3000)


def test_workers_change_no_number():
    native = compiled(random_system(1))
    rows = np.random.default_rng(3).uniform(-1, 1, (3001, 3))
    np.testing.assert_array_equal(native.run(rows, workers=3).values, native.run(rows).values)


def test_ctrl_c_or_a_stopped_search_ends_a_run_that_would_take_hours():
    graph = Graph()
    stock, steps = graph.stock(0), 10**12
    state = [Stock(graph.parameter(0), graph.apply("sin", stock))]
    system = system_of(graph, [stock], 1, steps=steps, stocks=state)
    kernel = Compiled(system, [stock], Readings.grid(np.array([steps]), 1)).kernel(1)
    threads = threading.active_count()
    timer = threading.Timer(0.1, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        kernel.run(np.ones((1, 1)))
    timer.join()
    with stoppable(lambda: True), pytest.raises(Stopped):
        kernel.run(np.ones((1, 1)))
    assert threading.active_count() <= threads
