"""Small forms of the accuracy and speed benchmarks. No test here judges a time."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import baselines
import kqse_torch as kq
from experiments import accuracy, speed
from experiments._benchmark_states import CASES, careful_cutoff
from experiments._command import Options
from experiments._lab_cases import LabCase
from experiments._listed_states import SEEDS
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
    options.seed, options.parts = 3, ["lab", "listed"]
    report = accuracy.experiment(options)
    truth, (_, photon) = CASES["lossy photon"].build(), report["states"].rows
    own = [kq.KQSE().fit(kq.simulate.homodyne(truth, 12, 4000, seed=seed)) for seed in SEEDS[:2]]
    ise = photon["KQSE()"].value * photon["MaxLik ISE"].value
    assert_allclose(ise, kq.metrics.mise(own, truth), rtol=1e-4)
    case, rows = LabCase.draw(3, 1), report["lab_cases"].rows
    ours, theirs = (
        kq.metrics.ise(method.fit(case.data(0)), case.state())
        for method in (kq.KQSE(), baselines.MaxLik(case.cutoff()))
    )
    assert_allclose(rows[1]["KQSE()"], ours / theirs, rtol=1e-3)
    for row in report["summary"].rows:
        ratios = [each[row["method"]] for each in rows]
        assert_allclose([row["median"], row["worst"]], [np.median(ratios), max(ratios)])
    write_report(options.out, report)
    assert (options.out / "ratios.png").stat().st_size > 5000


@pytest.mark.parametrize("index", range(4))
def test_the_other_mixtures_are_mixed_states(index):
    state = replace(LabCase.draw(0, index), mixed=True).state()
    assert max(state.physicality()) < 1e-8
    assert state.purity() < 0.98


def test_the_timed_peers_do_the_same_work():
    cat = kq.states.cat(3 + 0.5j, 3)
    data = kq.simulate.homodyne(cat, 36, 1000, seed=0)
    arrays, truth = (data.x.numpy(), data.theta.numpy()), cat.wigner(speed.AXIS, speed.AXIS)
    assert_allclose(speed._reconstruct(kq.KQSE(refine=False), arrays), truth, atol=0.03)
    assert_allclose(speed._maximum_likelihood(arrays), truth, atol=0.03)
    # FINUFFT's mode (1, 0) sums exp(i k x cos(theta)) over the samples.
    waves = np.exp(1j * math.pi / np.abs(arrays[0]).max() * arrays[0] * np.cos(arrays[1]))
    assert_allclose(speed._transform(arrays)()[65, 64], waves.sum(), rtol=1e-4)
