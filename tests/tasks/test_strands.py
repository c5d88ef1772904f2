import subprocess
import sys

import pytest

from sdfit.tasks import processes
from sdfit.tasks.run import Run
from tests.tasks.test_run import ROOT, await_worker, whereabouts


def doubled(_, number):
    return 2 * number


def chain(run, start, log):
    """Three stages, each of which needs the one before."""

    def follow():
        numbers = [start, start + 1]
        for _ in range(3):
            log.append(start)
            numbers = run.map(f"from {start}", doubled, [("problem", n) for n in numbers])
        return numbers

    return follow


@pytest.fixture
def shared(monkeypatch):
    """A run with a worker ready, and the stages whose progress it has shown."""
    monkeypatch.setattr(processes, "START_SECONDS", 0)
    shown = []
    with Run(workers=2, progress=lambda stage, *_: shown.append(stage)) as run:
        await_worker(run, "problem")
        shown.clear()
        yield run, shown


def test_with_no_worker_chains_go_one_after_another():
    log = []
    with Run(workers=1) as run:
        assert run.side_by_side([chain(run, n, log) for n in (0, 5)]) == [[0, 8], [40, 48]]
    assert log == [0, 0, 0, 5, 5, 5]


def test_with_a_worker_a_few_chains_overlap_and_one_shows_its_progress(shared):
    (run, shown), log = shared, []
    results = run.side_by_side([chain(run, n, log) for n in range(12)])
    assert results == [[8 * n, 8 * n + 8] for n in range(12)]
    last = {n: place for place, n in enumerate(log)}
    under_way = [sum(log.index(n) <= place <= last[n] for n in last) for place in range(len(log))]
    assert 1 < max(under_way) <= 4
    starts = [int(stage.split()[1]) for stage in shown]
    assert starts and starts == sorted(starts)


def test_an_error_in_one_chain_ends_the_others_and_leaves_the_run_usable(shared):
    run, ended = shared[0], []

    def patient():
        try:
            run.map("where", whereabouts, [("problem", 0.05)] * 1000)
        finally:
            ended.append(True)

    with pytest.raises(ZeroDivisionError):
        run.side_by_side([patient, lambda: 1 / 0])
    assert ended
    assert run.map("next", doubled, [("problem", 3)]) == [6]


@pytest.mark.parametrize("workers", [1, 2])
def test_a_chain_can_handle_the_error_of_its_own_task(workers, monkeypatch):
    monkeypatch.setattr(processes, "START_SECONDS", 0)
    with Run(workers=workers) as run:

        def careful():
            try:
                return run.map("inverse", lambda _, n: 1 / n, [("problem", n) for n in (1, 0, 2)])
            except ZeroDivisionError:
                return run.map("instead", doubled, [("problem", 4)])

        assert run.side_by_side([careful, chain(run, 5, [])]) == [[8], [40, 48]]


def test_large_chains_go_one_at_a_time(shared):
    run, log = shared[0], []
    run.side_by_side([chain(run, n, log) for n in (0, 5)], most=0.3)
    assert log == [0, 0, 0, 5, 5, 5]


def test_a_stop_ends_every_chain_with_what_it_has(shared):
    run = shared[0]

    def stopping():
        first = run.map("first", doubled, [("problem", 1)])
        run._interrupt()
        return first + run.map("second", doubled, [("problem", 2)])

    def patient():
        return run.map("where", whereabouts, [("problem", 0.05)] * 1000)

    stopped, waited = run.side_by_side([stopping, patient])
    assert stopped == [2, None] and waited[-1] is None


def test_figures_and_the_like_are_shared_even_past_the_time_limit(shared):
    run = shared[0]
    run._deadline = 0
    replies = run.each(lambda seconds, _: whereabouts(None, seconds), [0.02] * 8)
    assert len({reply["process"] for reply in replies}) == 2


def test_a_run_takes_the_early_worker_and_an_unused_one_is_ended():
    script = """
import psutil
from sdfit.tasks import launch
from sdfit.tasks.run import Run
from tests.tasks.test_run import await_worker

launch.cores = lambda: 2
with launch.early_worker("json", 1):
    assert not launch.early
with launch.early_worker("json", None):
    [early] = launch.early
    with Run() as run:
        assert await_worker(run, "problem")["process"] == early.pid
with launch.early_worker("json", None):
    assert psutil.Process().children()
assert not psutil.Process().children()
"""
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)
