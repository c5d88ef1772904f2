"""No command harms its inputs or another's result, and a moved result finds its inputs."""

import json
import shutil

import pandas as pd
import pytest

import sdfit
from sdfit.cli import main
from sdfit.errors import SdfitWarning, StudyError
from tests.inference.problems import LINE, TIMES
from tests.study import models

CASES = "exposed,ill\n" + "".join(f"{i},{i + 1.5 + i * 7 % 5}\n" for i in range(20))
STUDY = """
model = "model.mdl"
parameters = { slope = [-5, 5], level = [-9, 9] }
observe = { variable = "Total", file = "data/line.csv" }
search = { starts = 2 }
checks = { time_step = false, profiles = "none" }
"""
DELAY = ["--start", "exposed", "--end", "ill", "--distribution", "exponential", "--workers", "1"]


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr("sdfit.report.gallery.gallery", lambda *_: [])


@pytest.fixture
def project(tmp_path, monkeypatch):
    folder = tmp_path / "project"
    (folder / "data").mkdir(parents=True)
    (folder / "data/cases.csv").write_text(CASES)
    models.write_model(folder, models.LINE, final=12)
    pd.DataFrame({"time": TIMES, "Total": LINE}).to_csv(folder / "data/line.csv", index=False)
    (folder / "study.toml").write_text(STUDY)
    monkeypatch.chdir(folder)
    return folder


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_one_command_does_not_replace_anothers_result(project, capsys):
    assert main(["tabulate", "data/cases.csv", "--time", "ill", "--out", "out"]) == 0
    before = contents(project)
    for command in (["delay", "data/cases.csv", *DELAY], ["fit", "study.toml"]):
        assert main([*command, "--out", "out"]) == 2
        assert "holds a result of `sdfit tabulate`" in capsys.readouterr().err
    assert main(["simulate", "model.mdl", "--out", "out/counts.csv"]) == 2
    assert contents(project) == before
    assert main(["tabulate", "data/cases.csv", "--time", "exposed", "--out", "out"]) == 0


def test_saving_over_another_commands_result_warns(project):
    sdfit.tabulate("data/cases.csv", time="ill", out="out")
    with pytest.warns(SdfitWarning, match="held a result of `sdfit tabulate`"):
        sdfit.fit("study.toml", workers=1).save("out")


@pytest.mark.parametrize("name", ["out/counts.csv", "link.csv"])
def test_a_command_does_not_replace_its_own_input(project, name):
    sdfit.tabulate("data/cases.csv", time="ill", out="out")
    (project / "link.csv").symlink_to(project / "out/counts.csv")
    before = contents(project)
    with pytest.raises(StudyError, match=r"counts\.csv is an input"):
        sdfit.tabulate(name, time="since", out="out")
    with pytest.raises(StudyError, match=r"counts\.csv is an input"):
        sdfit.tabulate(name, time="since").save("out")
    assert contents(project) == before


def test_inputs_may_lie_beside_the_results(project):
    for _ in range(2):
        sdfit.tabulate("data/cases.csv", time="ill", out="data")
    assert (project / "data/cases.csv").read_text() == CASES


@pytest.mark.parametrize("command", [["fit", "study.toml"], ["delay", "data/cases.csv", *DELAY]])
@pytest.mark.parametrize("how", ["moved", "copied, and the original edited"])
def test_a_result_moved_with_its_inputs_still_bootstraps(project, monkeypatch, command, how):
    assert main([*command, "--out", "results/first"]) == 0
    expected = sdfit.bootstrap("results/first", replicates=3, workers=1).parameters
    monkeypatch.chdir(project.parent)
    moved = shutil.copytree(project, project.parent / "elsewhere/renamed")
    if how == "moved":
        shutil.rmtree(project)
    else:
        (project / "data/cases.csv").write_text(CASES + "1,30\n")
        (project / "data/line.csv").write_text("time,Total\n1,1\n2,5\n3,4\n")
    found = sdfit.bootstrap(moved / "results/first", replicates=3, workers=1).parameters
    pd.testing.assert_frame_equal(found, expected)


def test_a_namesake_with_other_data_is_not_taken_for_the_input(project):
    assert main(["delay", "data/cases.csv", *DELAY, "--out", "out"]) == 0
    (project / "data/cases.csv").unlink()
    (project / "cases.csv").write_text(CASES + "1,30\n")
    with pytest.raises(StudyError, match="has changed"):
        sdfit.bootstrap("out", replicates=3, workers=1)


def test_a_result_saved_on_windows_finds_its_input(project):
    assert main(["delay", "data/cases.csv", *DELAY, "--out", "out"]) == 0
    saved = json.loads((project / "out/result.json").read_text())
    saved["source"]["arguments"]["file"] = r"C:\work\data\cases.csv"
    (project / "out/saved.json").write_text(json.dumps(saved))
    assert len(sdfit.bootstrap("out/saved.json", replicates=3, workers=1).tables["replicates"]) == 3


def test_a_sweep_does_not_replace_the_rows_that_it_read(project, capsys):
    sweep = ["sweep", "study.toml", "--workers", "1", "--out", "out"]
    assert main([*sweep, "--samples", "4"]) == 0
    pd.DataFrame({"slope": [1.0, 2.0]}).to_csv("out/samples.csv", index=False)
    assert main([*sweep, "--rows", "out/samples.csv"]) == 2
    assert "samples.csv is an input" in capsys.readouterr().err


def test_a_back_calculation_does_not_remove_the_nowcast_that_it_reads(project):
    rows = [(day, day + late, 30 - 9 * late) for day in range(12) for late in range(3)]
    reports = pd.DataFrame(rows, columns=["day", "told", "n"]).query("told < 12")
    sdfit.nowcast(reports, event="day", report="told", count="n", out="results")
    before = contents(project)
    options = {"time": "period", "count": "completed", "out": "results"}
    with pytest.raises(StudyError, match="holds a result of `sdfit nowcast`"):
        sdfit.backcalc("results/completed.csv", incubation="gamma(mean=3, sd=1)", **options)
    assert contents(project) == before
