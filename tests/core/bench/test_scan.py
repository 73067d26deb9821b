"""Phases that are fitted to a scan, against the true ones and against closed forms."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from matplotlib.figure import Figure
from scipy.signal import lfilter

import kqse_torch as kq
from experiments._random_scans import Scan
from kqse_torch.data import record_of
from kqse_torch.data._scans._curve import Curve, Sweep
from kqse_torch.data._scans._tomogram import Tomogram

TRIANGLE = Scan("triangle", 3.4, 9, bend=0.3, hysteresis=0.1, start=0.2)


def gaussian(theta, mean=0j, squeezing=0.0, angle=0.0, seed=0):
    """Quadratures of a displaced squeezed state, from the closed form. It is widest at `angle`."""
    variance = (np.cosh(2 * squeezing) + np.sinh(2 * squeezing) * np.cos(2 * (theta - angle))) / 2
    noise = np.random.default_rng(seed).normal(size=len(theta))
    return math.sqrt(2) * (mean * np.exp(-1j * theta)).real + np.sqrt(variance) * noise


def chiral(theta, seed=0):
    """A state with no mirror axis, so that every sweep's direction shows."""
    return gaussian(theta, 0.8 + 0.6j, 0.4, 1.4, seed)


def phases(scan, samples=12_000, seed=0):
    return scan.phases(samples, np.random.default_rng(seed))


def miss(found, true):
    """The rms distance between two sets of phases, after the best rotation and reflection."""
    agreement = max(abs(np.exp(1j * (np.asarray(found) - sign * true)).mean()) for sign in (1, -1))
    return math.sqrt(2 * (1 - agreement))


@pytest.fixture(scope="module")
def fitted():
    theta = phases(TRIANGLE)
    return theta, chiral(theta), kq.HomodyneData.from_scan(chiral(theta))


def test_the_rule_fixes_the_rotation_and_the_reflection(fitted):
    """The true phase rises at first, and the mean is largest at the angle of alpha."""
    theta, _, data = fitted
    error = np.angle(np.exp(1j * (data.theta.numpy() - theta + np.angle(0.8 + 0.6j))))
    assert np.sqrt(np.mean(error**2)) < 0.06
    assert np.abs(np.diff(data.theta)).max() < 0.5


def test_the_fit_says_what_it_assumed(fitted):
    data = pickle.loads(pickle.dumps(fitted[2]))
    assert "up to a rotation and a reflection" in " ".join(record_of(data).notes.assumptions)
    ax = Figure().subplots()
    data._origin.panels[0].draw(ax)
    samples, drawn = ax.lines[0].get_data()
    np.testing.assert_allclose(drawn * math.pi, data.theta[samples])


def test_only_what_no_rotation_changes_has_intervals():
    """The scan dwells twice as long on the squeezed half of the phases, which would bias a plain average."""
    state = kq.states.fock(1).squeezed(4).with_loss(0.85)
    theta = 1.5 * math.pi * np.abs(np.linspace(0, 6, 30_000) % 2 - 1) - math.pi / 4
    bounds = kq.confidence(kq.HomodyneData.from_scan(kq.simulate.homodyne(state, theta, 1, seed=0).x))
    for (low, high), truth in (
        (bounds.wigner(0, 0), state.wigner(0, 0)),
        (bounds.photon_distribution(4), state.photon_distribution(4)),
        (bounds.mean_photon_number(), state.mean_photon_number()),
    ):
        assert ((low < truth) & (truth < high) & (high < low + 0.2)).all()
    assert "fitted to the scan" in bounds._stellar[1].clauses[0]
    for ask in (lambda: bounds.wigner(1, 0), lambda: bounds.overlap(state), bounds.squeezing):
        with pytest.raises(kq.InputError, match="fitted to the same samples"):
            ask()


def test_a_file_in_other_units_can_be_mirrored(fitted, tmp_path):
    np.save(tmp_path / "scan.npy", 2 * fitted[1])
    data = kq.load(tmp_path / "scan.npy", phases="fit", vacuum_variance=2, reverse_phase=True)
    np.testing.assert_allclose(data.theta, -fitted[2].theta, atol=1e-6)


def test_phases_that_are_read_back_still_count_as_fitted(fitted, tmp_path):
    ((heading, theta),) = fitted[2]._origin.tables["phases"].items()
    np.savetxt(tmp_path / "phases.csv", theta.numpy(), header=heading, comments="")
    np.save(tmp_path / "x.npy", fitted[1])
    assert record_of(kq.load(tmp_path / "x.npy", phases=tmp_path / "phases.csv")).notes.unbounded is None
    (tmp_path / "summary.json").write_text("{}", encoding="utf-8")
    by_flag = kq.load(tmp_path / "x.npy", phases=tmp_path / "phases.csv")
    for data in (by_flag, kq.load([tmp_path / "x.npy", tmp_path / "phases.csv"])):
        np.testing.assert_allclose(data.theta, theta)
        assert "fitted to the same samples" in record_of(data).notes.unbounded
    with pytest.raises(kq.InputError, match="fitted to the same samples"):
        kq.confidence(by_flag).squeezing()


@settings(max_examples=3, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_random_scans_are_recovered(seed):
    theta = phases(Scan.draw(np.random.default_rng(seed), 1, 4), seed=seed)
    assert miss(kq.HomodyneData.from_scan(chiral(theta, seed)).theta, theta) < 0.15


@pytest.mark.parametrize(
    "scan",
    [Scan("flyback", 2.5, 10, flyback=0.12), Scan("ramp", 300.4, 8, drift=1.2)],
    ids=["flyback", "many"],
)
def test_a_flyback_and_sweeps_too_short_to_fit_alone(scan):
    theta = phases(scan)
    assert miss(kq.HomodyneData.from_scan(chiral(theta)).theta, theta) < 0.12


def test_a_phase_that_shows_only_in_the_variance_of_an_oversampled_record():
    theta = phases(TRIANGLE, 40_000)
    noise = lfilter([math.sqrt(0.75)], [1, -0.5], np.random.default_rng(1).normal(size=len(theta)))
    x = noise * np.sqrt((np.cosh(1.2) + np.sinh(1.2) * np.cos(2 * (theta - 1))) / 2)
    found = kq.HomodyneData.from_scan(x).theta.numpy()
    assert np.std(np.cos(2 * found) - np.cos(2 * (theta - 1))) < 0.15


def test_a_phase_that_shows_only_in_the_third_moment():
    """Three coherent blobs at 120 degrees have a constant mean and variance."""
    theta = phases(TRIANGLE)
    legs = np.random.default_rng(2).integers(3, size=len(theta))
    data = kq.HomodyneData.from_scan(gaussian(theta, 1.8 * np.exp(1j * (0.5 + math.tau * legs / 3))))
    assert np.std(np.cos(3 * data.theta.numpy()) - np.cos(3 * (theta - 0.5))) < 0.15
    assert "moment of order 3" in record_of(data).notes.assumptions[1]


def blind_records():
    rng = np.random.default_rng(3)
    noise = rng.normal(0, math.sqrt(0.5), 12_000)
    return {
        "vacuum": (noise, "do not show the phase"),
        "thermal": (3 * noise, "do not show the phase"),
        "photon": (
            rng.choice([-1, 1], 12_000) * np.sqrt(rng.gamma(1.5, size=12_000)),
            "do not show the phase",
        ),
        "shuffled": (rng.permutation(chiral(phases(TRIANGLE))), "time order"),
        "correlated": (lfilter([0.8], [1, -0.6], noise), "do not show the phase"),
        "short sweeps": (gaussian(np.linspace(0.8, 2.3, 12_000), 1.5), "180 degrees"),
        "gain drift": (noise * np.linspace(1, 1.3, len(noise)), "drift of the gain"),
        "dead": (np.ones(1000), "does not vary"),
        "few": (noise[:100], "too few"),
        "matrix": (noise.reshape(4, -1), "one row"),
    }


@pytest.mark.parametrize(("x", "message"), blind_records().values(), ids=blind_records())
def test_samples_that_do_not_show_the_phase_are_refused(x, message):
    with pytest.raises(kq.InputError, match=message):
        kq.HomodyneData.from_scan(x)


def test_short_sweeps_that_pass_for_long_ones_get_a_warning():
    x = gaussian(0.8 + 0.5 * np.sin(np.linspace(0, 20, 12_000)), 1)
    assert "short-sweeps" in [finding.kind for finding in kq.diagnose(kq.HomodyneData.from_scan(x))]


def test_the_information_on_the_phase_of_a_coherent_state():
    """The mean sqrt(2) |alpha| cos(theta) under a variance of 1/2 gives 4 |alpha|^2 sin^2(theta)."""
    theta = np.linspace(0, math.tau, 20_000)
    x = gaussian(theta, 3)
    score, information = Tomogram(x, theta).scores(x, theta)
    np.testing.assert_allclose(information, 36 * np.sin(theta) ** 2, rtol=0.1, atol=0.3)
    exact = -2 * (x - math.sqrt(18) * np.cos(theta)) * math.sqrt(18) * np.sin(theta)
    assert np.corrcoef(score, exact)[0, 1] > 0.98


def test_the_density_is_found_in_any_units():
    theta = np.linspace(0, math.tau, 2000)
    x = 1e6 * gaussian(theta, squeezing=3)
    assert np.isfinite(Tomogram(x, theta).log_densities(x, theta)).all()


def test_a_noisy_parabola_is_smoothed_to_a_parabola():
    times = np.arange(4000.0)
    true = 1e-7 * (times - 500) ** 2
    seen = true + np.random.default_rng(0).normal(0, 0.1, len(times))
    curve = Curve([Sweep(0, 4000, np.zeros(41))], 100)
    for _ in range(2):
        curve = curve.improved(times, 100 * (seen - curve.at(times)), np.full(len(times), 100.0))
    np.testing.assert_allclose(curve.at(times), np.polyval(np.polyfit(times, seen, 2), times), atol=5e-3)
    assert 2.9 < curve.freedom < 4.5


@pytest.mark.parametrize(("shape", "jumps"), [("triangle", 0), ("ramp", 2)])
def test_the_simulated_scan(shape, jumps):
    data = kq.simulate.scan(kq.states.coherent(2j), 1500, seed=0, shape=shape, sweeps=3, span=7, drift=0)
    theta = data.theta.numpy()
    assert np.ptp(theta) == pytest.approx(7, abs=0.05)
    assert (np.abs(np.diff(theta)) > 1).sum() == jumps
    assert np.var(data.x.numpy() - math.sqrt(8) * np.sin(theta)) == pytest.approx(0.5, rel=0.12)
