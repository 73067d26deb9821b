"""`kqse study`."""

import sys

import pytest

import kqse_torch as kq

MODULE = """
import functools, kqse_torch as kq

def guess(data):
    print("chatter")
    return kq.states.thermal(1)

def purity(estimate, state):
    return estimate.purity()

def cases():
    return kq.study.grid({"vacuum": kq.states.vacuum()}, {"plane": kq.simulate.heterodyne}, [100, 400])
"""


def test_own_methods_cases_and_metrics_from_the_working_folder(kqse, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    (tmp_path / "own_study.py").write_text(MODULE)
    arguments = "study own_study:cases paper --size 1 --seeds 1 --jobs 1 --methods own_study:guess"
    result = kqse(
        *arguments.replace("paper", "points").split(), "--metrics", "own_study:purity", "--out", "o"
    )
    runs = kq.study.load(tmp_path / "o").runs
    assert result.code == 0 and "chatter" not in result.out
    assert list(runs.suite) == ["own_study:cases", "own_study:cases", "points-v1"]
    assert [runs.fidelity[0], runs.purity[0]] == pytest.approx([1 / 2, 1 / 3])
    assert "0.500 ± 0.000" in result.out
    assert r"own\_study:guess" in (tmp_path / "o" / "table.tex").read_text()


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("labs", 2, "no suite 'labs'"),
        ("lab --versus convex", 2, "--versus must be one of --methods"),
        ("lab --by colour", 2, "no label 'colour'"),
        ("points --methods back-projection", 1, "Every run failed"),
    ],
)
def test_refusals(kqse, arguments, code, message):
    result = kqse("study", *arguments.split(), "--size", 1, "--seeds", 1, "--jobs", 1)
    assert (result.code, message in result.err) == (code, True)
