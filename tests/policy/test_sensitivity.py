import json
import math

import pytest
from typer.testing import CliRunner

import sdfit
from sdfit.cli.app import app
from tests.study.models import write_model

ISHIGAMI = "a = 0\nb = 0\nc = 0\ny = SIN(a) + 7 * SIN(b)^2 + 0.1 * c^4 * SIN(a)"


def ishigami(folder):
    parameters = {name: [-math.pi, math.pi] for name in "abc"}
    model = write_model(folder, ISHIGAMI, final=1)
    return {"model": model, "parameters": parameters, "quantities": {"y": {"variable": "y"}}}


def test_ishigami_has_its_closed_form_indices(tmp_path):
    of_a, of_b = (1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 49 / 8
    of_ac = 0.01 * math.pi**8 * (1 / 18 - 1 / 50)
    whole = of_a + of_b + of_ac
    result = sdfit.sensitivity(ishigami(tmp_path), workers=1)
    found = result.to_dict()["indices"]["y"]
    for name, first, total in ("a", of_a, of_a + of_ac), ("b", of_b, of_b), ("c", 0, of_ac):
        assert found[name]["first"] == pytest.approx(first / whole, abs=0.01)
        assert found[name]["total"] == pytest.approx(total / whole, abs=0.01)
    assert not result.warnings


def test_a_small_sample_is_called_too_small(tmp_path):
    result = sdfit.sensitivity(ishigami(tmp_path), samples=100, workers=1)
    assert "The sample is too small" in result.warnings[0]
    assert "%" not in result.outcome.headlines[0]


def test_the_command_follows_a_variable_over_time(tmp_path):
    write_model(tmp_path, "slope = 1\nlevel = 0\nTotal = INTEG(slope, level)", final=3)
    (study := tmp_path / "study.toml").write_text(
        'model = "model.mdl"\n[parameters]\nslope = [0, 1]\n'
        "level = { bounds = [-inf, inf], start = 0, prior = { normal = [0, 0.5] } }"
    )
    arguments = ["sensitivity", study, "--output", "Total", "--json", "--out", tmp_path / "out"]
    done = CliRunner().invoke(app, [*map(str, arguments), "--workers", "1"])
    assert json.loads(done.stdout)["indices"]["Total"]["slope"]["first"] == pytest.approx(
        0.75, abs=0.01
    )
    saved = sdfit.Result.load(tmp_path / "out")
    assert saved.to_dict()["indices"] == json.loads(done.stdout)["indices"]
    course = saved.tables["over-time"].query("parameter == 'slope'")
    assert list(course["total"]) == pytest.approx([t * t / (t * t + 3) for t in range(4)], abs=0.01)


def test_morris_gives_the_effects_of_a_linear_model(tmp_path):
    model = write_model(tmp_path, "a = 0\nb = 0\nc = 0\ny = 3 * a - b", final=1)
    study = {"model": model, "parameters": {"a": [0, 2], "b": [0, 1], "c": [0, 1]}}
    result = sdfit.sensitivity(study, method="morris", outputs="y", samples=8, workers=1)
    effects = result.to_dict()["effects"]["y"]
    assert [effects[name]["mu"] for name in "abc"] == pytest.approx([6, -1, 0])
    assert "nothing owes 1% to 'c'" in result.outcome.headlines[-1]


@pytest.mark.parametrize("method", ["sobol", "morris"])
def test_a_result_that_overflows_or_never_moves_gets_no_figures(tmp_path, method):
    model = write_model(tmp_path, "a = 0\ny = LN(a)\nflat = 3\nz = a", final=1)
    study = {"model": model, "parameters": {"a": [-1, 1]}}
    result = sdfit.sensitivity(study, method=method, outputs=["y", "flat", "z"], workers=1)
    assert list(result.to_dict()["indices" if method == "sobol" else "effects"]) == ["z"]
    assert "nothing is given for 'y'" in result.warnings[0]
    assert "No input moves 'flat'" in result.warnings[1]


def test_another_method_in_the_same_folder_is_no_change_to_the_study(tmp_path):
    study, options = ishigami(tmp_path), {"out": tmp_path / "out", "samples": 8, "workers": 1}

    def starts_anew(method):
        notes = sdfit.sensitivity(study, method=method, **options).outcome.notes
        return any("started anew" in note for note in notes)

    assert not starts_anew("morris") and not starts_anew("sobol")
    study["parameters"]["a"] = [0, 1]
    assert starts_anew("morris")
