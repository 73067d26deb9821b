"""A stored run is reused exactly when neither its settings nor the code that it can reach have changed."""

from dataclasses import replace

import numpy as np
import pytest

import baselines
import kqse_torch as kq
from experiments import run_all
from kqse_torch.estimators._paper import _bandwidth
from kqse_torch.study._runner import _code


@pytest.fixture
def made(tmp_path, capsys):
    """Run, and return whether the one run had to be made."""

    def run(runs):
        run_all(runs[:1], tmp_path / "runs", jobs=1)
        return "0 stored, 1 to make" in capsys.readouterr().err

    return run


def test_every_setting_counts(lab, made):
    runs = lab.module.runs
    assert made(runs())
    for change in ({"n": 21}, {"alpha": 1 + 1e-12}, {"seeds": [9]}, {"method": lab.module.Average(1e-9)}):
        assert made(runs(**change))
    assert not made(runs())


def test_a_closure_and_measured_data_count_by_their_contents(lab, made):
    def shifted(by):
        return lambda data: data.x.mean() + by

    def measured(last):
        data = kq.HomodyneData(np.r_[np.zeros(5000), last], np.arange(5001.0))
        return [replace(lab.module.runs()[0], data=data)]

    assert [made(lab.module.runs(method=shifted(by))) for by in (1, 2, 1)] == [True, True, False]
    assert [made(measured(last)) for last in (1, 2, 1)] == [True, True, False]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("SCALE = 1.0", "SCALE = 2.0"),
        ("x.mean() * SCALE", "x.median() * SCALE"),
        ("helper(x) + 0", "helper(x) + 1"),
        ("    return 0.0", "    return 1.0"),
        ("+ self.shift", "+ self.shift + 1"),
        ("    pass", "    def used(self, x):\n        return 5"),
        ('{"value": estimate}', '{"value": -estimate}'),
    ],
    ids=["constant", "function", "method", "cached function", "fit", "new override", "score"],
)
def test_an_edit_that_matters_is_noticed(lab, tmp_path, old, new):
    (before,) = run_all(lab.module.runs([0]), tmp_path / "runs", jobs=1)
    lab.edit(old, new)
    (after,) = run_all(lab.module.runs([0]), tmp_path / "runs", jobs=1)
    assert after.scores["value"] != before.scores["value"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("return 1\n", "return 3\n"),
        ("return 2\n", "return 3\n"),
        ('    """Its mean."""\n', "    # A comment.\n\n"),
        ("SCALE = 1.0", "OTHER = 5\n\n\nSCALE = 1.0"),
    ],
    ids=["another function", "an unused method", "comments", "moved lines"],
)
def test_an_unrelated_edit_keeps_the_run(lab, made, old, new):
    assert made(lab.module.runs())
    lab.edit(old, new)
    assert not made(lab.module.runs())


def test_a_change_in_the_library_touches_only_the_methods_that_use_it(lab, made, monkeypatch):
    def purity(estimate, state):
        return {"purity": estimate.purity()}

    def by_name(data):
        from kqse_torch._methods import create_method

        return create_method("kqse-paper").fit(data)

    methods = (kq.PaperKQSE(), lambda data: kq.PaperKQSE().fit(data), by_name, baselines.MaxLik(3))
    runs = [[replace(lab.module.runs(method=method)[0], score=purity)] for method in methods]
    assert [made(run) for run in runs] == [True] * 4
    monkeypatch.setattr(kq.plots, "wigner", None)
    assert [made(run) for run in runs] == [False] * 4
    monkeypatch.setattr(_bandwidth, "_CLIP", (0.01, 0.4))
    assert [made(run) for run in runs] == [True, True, True, False]


def test_a_new_package_version_is_noticed_and_named(lab, tmp_path, monkeypatch, capsys):
    run_all(lab.module.runs(), tmp_path / "runs", jobs=1)
    real = _code.version
    monkeypatch.setattr(_code, "version", lambda name: "99" if name == "torch" else real(name))
    run_all(lab.module.runs(), tmp_path / "runs", jobs=1)
    assert lab.calls() == [0, 1, 0, 1]
    assert "2 stored run(s) are out of date, because torch has changed" in capsys.readouterr().err
