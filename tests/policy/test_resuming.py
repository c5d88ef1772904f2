"""Each kind of search, killed twice with SIGKILL and run again, ends as one left alone."""

from pathlib import Path

import pytest

from sdfit.cli import main
from sdfit.tasks.journal import Journal
from tests.study.models import write_model
from tests.tasks.test_run import posix, script

MODEL = """
a = 0
b = 0
c = 1
noise = RANDOM UNIFORM(0, 2, 0)
Total = INTEG(a + b * Time, 0)
f = (a - 2.4)^2 + (b - a * c)^2 + b * noise
h = (a - 7)^2 + (b - 3)^2
"""
REAL = "parameters = { a = [0, 9], b = [0, 9] }\n"
MIXED = "parameters = { a = { bounds = [0, 4], integer = true }, b = [0, 9] }\n"
FINE = "parameters.a = { bounds = [0, 9], step = 1e-4 }\n"
GOAL = 'objective.minimise = "f"\n'
DATA = 'observe = [{ variable = "Total", file = "synthetic.csv", loss = "normal", sd = 2 }]\n'
SCHEDULE = """
parameters.a = { bounds = [0, 9], times = [0, 1, 2] }
constraints.gradual = { changes = "a", max = 0.5 }
constraints.low = { variable = "Total", max = 1, every_step = true }
"""
AIMS = 'aims = { f.minimise = "f", h.minimise = "h" }\nfront.points = 6\n'
DRAWN = REAL + GOAL + "uncertainty.draws = 50\nuncertainty."
KINDS = {
    "enumeration": ("fit", MIXED + GOAL),
    "sampler": ("fit", FINE + FINE.replace(".a", ".b") + GOAL),
    "discrete calibration": ("fit", MIXED + DATA),
    "schedule": ("fit", GOAL + SCHEDULE),
    "front": ("fit", REAL + AIMS),
    "stated draws": ("fit", DRAWN + "parameters.c.uniform = [0, 2]"),
    "draws of a fit": ("fit", DRAWN + 'fit = "earlier"'),
    "seeds": ("fit", DRAWN + "seeds = true"),
    "sobol": ("sensitivity --samples 128", REAL + GOAL),
    "morris": ("sensitivity --method morris", REAL + GOAL),
}

# Each victim dies with a finished task in hand. The rest is for speed: both share the imports.
KILLED = """
import gc, itertools, os, signal
gc.disable()
import scipy.stats, sdfit.study.commands.fit
from sdfit.cli import main
from sdfit.tasks.journal import Journal

record, recorded = Journal.record, itertools.count()

def record_or_die(journal, key, *rest):
    if key not in journal.results and next(recorded) == {tasks}:
        os.kill(os.getpid(), signal.SIGKILL)
    record(journal, key, *rest)

Journal.record = record_or_die
for _ in range(2):
    if not (child := os.fork()):
        os._exit(main({arguments}))
    assert os.waitpid(child, 0)[1] == signal.SIGKILL
os._exit(0)
"""


def saved(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("*.*")}


@posix
@pytest.mark.parametrize("kind", KINDS)
def test_a_killed_search_keeps_its_work_and_ends_as_one_left_alone(kind, tmp_path, monkeypatch):
    command, keys = KINDS[kind]
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sdfit.report.gallery.gallery", lambda *_: [])
    write_model(tmp_path, MODEL, final=3)
    Path("synthetic.csv").write_text("time,Total\n1,2.2\n2,4.9\n3,9.1\n")
    common = 'model = "model.mdl"\nsearch.starts = 4\n'
    Path("study.toml").write_text(common + keys)
    if "earlier" in keys:
        Path("earlier.toml").write_text(common + DATA + "parameters = { b = [0, 9], c = [0, 2] }")
        assert main(["fit", "earlier.toml", "--workers", "1", "--out", "earlier"]) == 0
    arguments = [*command.split(), "study.toml", "--workers", "1", "--out"]
    record = Journal.record

    def tasks_done(out):
        done = set()

        def noted(journal, key, *rest):
            done.add(key)
            record(journal, key, *rest)

        monkeypatch.setattr(Journal, "record", noted)
        assert main([*arguments, out]) == 0
        return len(done)

    whole = tasks_done("alone")
    each = 2 * whole // 5
    with script(tmp_path, KILLED.format(tasks=each, arguments=[*arguments, "killed"])) as killer:
        assert killer.wait() == 0
    assert tasks_done("killed") == whole - 2 * each < whole
    assert saved("killed") == saved("alone")
