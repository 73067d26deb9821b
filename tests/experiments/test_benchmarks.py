"""Small forms of the accuracy and speed benchmarks. No test here judges a time."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import baselines
import kqse_torch as kq
from experiments import accuracy, speed
from experiments._benchmark_states import CASES, careful_cutoff
from experiments._command import Options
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
    options.seed, options.parts, options.methods = (
        3,
        ["lab", "listed", "purity", "layer"],
        "kqse,kqse-refined",
    )
    report = accuracy.experiment(options)
    truth, (_, photon) = CASES["lossy photon"].build(), report["states"].rows
    own = [kq.KQSE().fit(kq.simulate.homodyne(truth, 12, 4000, seed=seed)) for seed in SEEDS[:2]]
    ise = photon["KQSE()"].value * photon["MaxLik ISE"].value
    assert_allclose(ise, kq.metrics.mise(own, truth), rtol=1e-4)
    cases, rows = kq.study.suite("lab", 2, 3), report["lab_cases"].rows
    data = cases[1].draw(cases[1].state, seed=0)
    for name, method in {"kqse": kq.KQSE(), "maxlik": baselines.MaxLik()}.items():
        assert_allclose(rows[1][name], kq.metrics.ise(method.fit(data), cases[1].state), rtol=1e-3)
    summary = {row["method"]: row for row in report["summary"].rows}
    assert list(summary) == ["kqse", "kqse-refined", "maxlik", "maxlik@best"]
    for heading, yardstick in (("ratio", "maxlik"), ("ratio, best cutoff", "maxlik@best")):
        ratios = [row["kqse"] / row[yardstick] for row in rows]
        assert_allclose(summary["kqse"][heading].value, np.median(ratios))
    assert [row["median"] == 1 for row in report["purity"].rows] == [False, False, True] * 2
    assert 0.5 < report["layer"].rows[0]["median"] < 2
    write_report(options.out, report)
    assert (options.out / "ratios.png").stat().st_size > 5000


def test_the_timed_peers_do_the_same_work():
    cat = kq.states.cat(3 + 0.5j, 3)
    data = kq.simulate.homodyne(cat, 36, 1000, seed=0)
    arrays, truth = (data.x.numpy(), data.theta.numpy()), cat.wigner(speed.AXIS, speed.AXIS)
    assert_allclose(speed._reconstruct(kq.KQSE(refine=False).fit, arrays), truth, atol=0.03)
    assert_allclose(speed._maximum_likelihood(arrays), truth, atol=0.03)
    # FINUFFT's mode (1, 0) sums exp(i k x cos(theta)) over the samples.
    waves = np.exp(1j * math.pi / np.abs(arrays[0]).max() * arrays[0] * np.cos(arrays[1]))
    assert_allclose(speed._transform(arrays)()[65, 64], waves.sum(), rtol=1e-4)
