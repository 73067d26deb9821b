"""`kqse plan`, in both directions."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import kqse_torch as kq


@pytest.fixture
def quick(monkeypatch):
    """For tests that read neither the figure nor the forecast."""
    monkeypatch.setattr("kqse_torch.cli._plan_outputs.figure", lambda *_: {})
    monkeypatch.setattr("kqse_torch._planning._rehearsal._FITS", 1)


def test_the_file_has_the_plan_for_the_points_measured_so_far(kqse, quick):
    for seed, name in enumerate(("a.csv", "b.csv")):
        flags = "--kind", "parity", "--points", 11, "--radius", 2.5, "--shots", 10 + seed, "--seed", seed
        assert kqse("simulate", "coherent:0.5-0.3i", *flags, "--out", name).code == 0
    result = kqse(
        "plan", "coherent:0.5-0.3i", "--after", "a.csv", "--after", "b.csv", "--shots", "1e4", "--out", "p"
    )
    assert "Take 10,000 shots, after the 2,541 spent" in result.out
    rows = np.genfromtxt("p/plan.csv", delimiter=",", names=True)
    m = kq.measurements.Parity(rows["re_alpha"] + 1j * rows["im_alpha"])
    plan = kq.plan(kq.states.coherent(0.5 - 0.3j), m, 10_000, spent=21)
    assert_allclose(rows["shots"], plan.shots, atol=1)
    assert (rows["spent"] == 21).all()
    assert json.loads(Path("p/plan.json").read_text())["gain"] == pytest.approx(plan.gain)


def test_the_budget_for_an_error_is_that_of_the_moments(kqse):
    """The mean of x^2 - 1/2 is the photon number, and for a thermal state has the variance 2 (n + 1/2)^2."""
    summary = kqse(
        "plan", "thermal:0.1", "--phases", 12, "--goal", "photons", "--error", 0.002, "--json"
    ).json
    assert 0.002 / math.sqrt(1.3) < summary["error"] <= 0.002
    assert summary["shots"] == pytest.approx(2 * 0.6**2 / 0.002**2, rel=0.35)


def test_the_budget_for_a_certificate_gives_one(kqse, monkeypatch):
    """A parity of -0.24 takes some hundred shots at the origin itself, and homodyne samples tell less."""
    monkeypatch.setattr("kqse_torch._planning._budget._IN_A_ROW", 1)
    shots = kqse("plan", "fock:1,loss=0.62", "--phases", 6, "--certify", "--json").json["shots"]
    assert 500 < shots < 3000
    data = kq.simulate.homodyne(kq.states.fock(1).with_loss(0.62), 6, shots // 6, seed=0)
    assert kq.confidence(data).wigner_min()[1] < 0


def test_too_few_phases_are_named_and_more_can_be_added(kqse, quick):
    assert (
        kqse("simulate", "cat:1.5", "--phases", 2, "--samples", 2000, "--seed", 0, "--out", "a.csv").code == 0
    )
    result = kqse(
        "plan", "cat:1.5", "--after", "a.csv", "--phases", 4, "--shots", 4000, "--out", "p", "--json"
    )
    assert "Too few phases" in result.json["warnings"][0]
    rows = np.genfromtxt("p/plan.csv", delimiter=",", names=True)
    assert_allclose(rows["phase_rad"], np.array([0, 2, 1, 3]) * np.pi / 4, atol=1e-6)
    assert rows["spent"].tolist() == [1000, 1000, 0, 0]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "Give one of --shots"),
        ("--shots 100 --error 0.1", "Give one of --shots"),
        ("--certify --goal photons", "Leave --goal out"),
        ("--certify", "no negative W"),
        ("--shots 100 --goal wigner:0", "wigner:Q,P"),
        ("--shots 100 --contrast 0.9", "--contrast does not apply to homodyne"),
        ("--shots 100 --kind parity", "cannot give one to each of 1,681"),
        ("--shots 100 --after a.csv --points 5", "leave --points out"),
    ],
)
def test_bad_flags_are_named(kqse, flags, message):
    result = kqse("plan", "vacuum", *flags.split(), "--out", "p")
    assert result.code == 2
    assert message in " ".join(result.err.split())
    assert not Path("p").exists()
