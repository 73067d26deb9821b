import json
import sys

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

import kqse_torch as kq
from kqse_torch.cli import _compare

APP = typer.Typer()
APP.command()(_compare.compare)


@pytest.fixture
def file(tmp_path):
    data = kq.simulate.homodyne(kq.states.coherent(0.5 + 1j), 12, 500, seed=0)
    columns = np.c_[data.theta, data.x]
    np.savetxt(tmp_path / "data.csv", columns, delimiter=",", header="phase_rad,x", comments="")
    return tmp_path / "data.csv"


def run(*arguments):
    return CliRunner().invoke(APP, list(map(str, arguments)), catch_exceptions=False)


def test_json_is_alone_on_standard_output(file, tmp_path, monkeypatch):
    fit = kq.KQSE.fit
    monkeypatch.setattr(kq.KQSE, "fit", lambda *given: sys.stdout.write("chatter") and fit(*given))
    out = tmp_path / "out"
    result = run(file, "--methods", "kqse, maxlik", "--target", "coherent:0.5+1i", "--json", "--out", out)
    content = json.loads(result.stdout)
    assert content == json.loads((out / "comparison.json").read_text())
    assert {row["method"] for row in content["methods"] if row["fidelity"] > 0.98} == {"kqse", "maxlik"}
    assert f"Fock cutoff {content['dim']}, chosen from the data" in result.stderr
    assert sorted(path.suffix for path in out.iterdir()) == [".csv", ".json", ".pdf", ".png"]


def test_the_table_ranks_by_likelihood_without_a_target(file):
    result = run(file, "--methods", "kqse-paper,maxlik", "--dim", 8)
    _, first, second, *_ = result.stdout.splitlines()
    assert (first.split()[:2], second.split()[:3]) == (["1", "maxlik"], ["-", "kqse-paper", "-"])
    assert "chosen from the data" not in result.stderr


def test_an_offset_is_found_and_subtracted_on_request(file):
    columns = np.loadtxt(file, delimiter=",", skiprows=1) + np.array([0, 0.3])
    np.savetxt(file, columns, delimiter=",", header="phase_rad,x", comments="")
    arguments = file, "--methods", "kqse-direct", "--target", "coherent:0.5+1i", "--json"
    before, after = (json.loads(run(*arguments, *more).stdout) for more in ([], ["--subtract-offset"]))
    assert "--subtract-offset" in " ".join(before["warnings"]) and after["warnings"] == []
    assert after["subtracted_offset"] == pytest.approx(0.3, abs=0.06)
    assert before["methods"][0]["fidelity"] < 0.97 < after["methods"][0]["fidelity"]


def test_the_exit_status_is_one_only_if_every_method_fails(file):
    assert run(file, "--methods", "convex,kqse", "--dim", 99).exit_code == 0
    result = run(file, "--methods", "convex", "--dim", 99)
    assert result.exit_code == 1
    assert "convex: Failed. dim must be at most 80" in result.stdout


@pytest.mark.parametrize(("methods", "cause"), [("nope", "no method 'nope'"), (",", "no methods")])
def test_names_are_checked_before_any_file_is_read(methods, cause, tmp_path):
    with pytest.raises(kq.InputError, match=cause):
        run(tmp_path / "absent.csv", "--methods", methods)


def test_slow_methods_are_left_out_at_a_high_cutoff(file, monkeypatch):
    monkeypatch.setattr(_compare, "method_names", lambda: ["cgan", "kqse", "maxlik"])
    monkeypatch.setattr(_compare, "_SLOW_DIMENSION", 9)
    content = json.loads(run(file, "--json").stdout)
    assert {row["method"] for row in content["methods"]} == {"kqse", "maxlik"}
    assert "Name them in --methods" in content["warnings"][0]


def test_gkp_files(measured):
    result = run(*sorted((measured / "gkp").glob("*.npy")), "--methods", "maxlik,convex,gmm", "--json")
    best, second, unphysical = json.loads(result.stdout)["methods"]
    assert (best["method"], second["rank"], unphysical["rank"]) == ("maxlik", 2, None)
    assert best["wigner_min"] == pytest.approx(-0.052, abs=0.005)
