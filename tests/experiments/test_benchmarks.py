"""Small forms of the accuracy and speed benchmarks. No test here judges a time."""

import math
from statistics import geometric_mean

import numpy as np
import pytest
from numpy.testing import assert_allclose

import kqse_torch as kq
from experiments import accuracy, speed
from experiments._benchmark_states import CASES, careful_cutoff
from experiments._command import Options
from experiments._report import write_report


@pytest.fixture
def options(tmp_path):
    return Options(out=tmp_path, quick=True, jobs=1)


@pytest.mark.parametrize(("nbar", "cutoff"), [(0.1, 10), (3, 50), (8, 63)])
def test_the_careful_cutoff(nbar, cutoff):
    """A thermal state has the weight (nbar / (1 + nbar))^d beyond d levels: 1e-3 at d = 3, 25 and 59."""
    assert careful_cutoff(kq.states.thermal(nbar)) == cutoff


@pytest.mark.parametrize("name", CASES)
def test_each_case_knows_whether_it_is_negative(name):
    axis = np.linspace(-6, 6, 61)
    assert bool(CASES[name].build().wigner(axis, axis).min() < -1e-4) == CASES[name].negative


@pytest.mark.filterwarnings("ignore::kqse_torch.KQSEWarning")
def test_accuracy_reports_the_ratios_of_its_runs(options):
    names = ["kitten", "lossy photon"]
    report = accuracy.experiment(options, names, ["36 random phases x 2,000"])
    truth, (_, photon) = CASES["lossy photon"].build(), report["states"].rows
    own = [kq.KQSE().fit(kq.simulate.homodyne(truth, 12, 4000, seed=seed)) for seed in accuracy.SEEDS[:2]]
    assert_allclose(photon["KQSE()"] * photon["MaxLik ISE"].value, kq.metrics.mise(own, truth), rtol=1e-6)
    for row in report["summary"].rows:
        ratios = [state[row["method"]] for state in report["states"].rows]
        assert_allclose([row["geometric mean"], row["worst"]], [geometric_mean(ratios), max(ratios)])
    write_report(options.out, report)
    assert (options.out / "ratios.png").stat().st_size > 5000


def test_the_timed_peers_do_the_same_work():
    cat = kq.states.cat(3 + 0.5j, 3)
    data = kq.simulate.homodyne(cat, 36, 1000, seed=0)
    arrays, truth = (data.x.numpy(), data.theta.numpy()), cat.wigner(speed.AXIS, speed.AXIS)
    assert_allclose(speed._reconstruct(kq.KQSE(), arrays), truth, atol=0.03)
    assert_allclose(speed._maximum_likelihood(arrays), truth, atol=0.03)
    # FINUFFT's mode (1, 0) sums exp(i k x cos(theta)) over the samples.
    waves = np.exp(1j * math.pi / np.abs(arrays[0]).max() * arrays[0] * np.cos(arrays[1]))
    assert_allclose(speed._transform(arrays)()[65, 64], waves.sum(), rtol=1e-4)


def test_speed_says_when_a_target_is_missed():
    assert [speed._against("work", 1.0, "peer", theirs, 3)["met"] for theirs in (2.9, 3.1)] == ["no", "yes"]
