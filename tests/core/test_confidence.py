"""The intervals against the truth. `experiments.coverage` measures their coverage with many more runs."""

import numpy as np
import pytest
import qutip
import torch
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose

import kqse_torch as kq
from kqse_torch._intervals._wigner_kernel import wigner_blocks
from kqse_torch.data._polar import Window
from kqse_torch.states._geometry import Frame

PHOTON = kq.states.fock(1).with_loss(0.62)
QUBIT = kq.states.from_density_matrix(qutip.Qobj([0.6, 0.48 + 0.64j])).with_loss(0.9)
MOVED = kq.states.from_density_matrix(
    qutip.displace(50, 2 - 1j) * qutip.squeeze(50, 0.4j) * qutip.basis(50, 1)
)
Q, P = torch.linspace(-3, 4, 15, dtype=torch.float64), torch.linspace(-3.5, 2, 12, dtype=torch.float64)


def holds(interval, truth):
    return ((interval[0] - 1e-12 <= truth) & (truth <= interval[1] + 1e-12)).double()


@pytest.fixture(scope="module")
def bounds():
    return kq.confidence(kq.simulate.homodyne(PHOTON, 12, 4000, seed=0))


@pytest.mark.parametrize(
    ("truth", "draw"),
    [
        (QUBIT, lambda seed: kq.simulate.homodyne(QUBIT, 12, 1000, seed=seed)),
        (QUBIT, lambda seed: kq.simulate.homodyne(QUBIT, 12, 2000, efficiency=0.8, seed=seed)),
        (MOVED, lambda seed: kq.simulate.homodyne(MOVED, 36, 500, seed=seed)),
        (QUBIT, lambda seed: kq.simulate.heterodyne(QUBIT, 20_000, seed=seed)),
    ],
    ids=["homodyne", "lossy detector", "displaced and squeezed", "heterodyne"],
)
def test_coverage(truth, draw):
    """At level 0.8 a few runs tell both too narrow and too wide from right."""
    wigner, target, runs = truth.wigner(Q, P), kq.states.coherent(0.5 + 0.3j), []
    for seed in range(16):
        bounds = kq.confidence(draw(seed), 0.8)
        checks = (
            (bounds.wigner(Q, P), wigner),
            (bounds.photon_distribution(4), truth.photon_distribution(4)),
            (bounds.overlap(target), truth.overlap(target)),
            (bounds.purity(), truth.purity()),
        )
        band = holds(bounds.wigner(Q, P, simultaneous=True), wigner).min()
        runs.append([band, *(holds(*check).mean() for check in checks)])
    band, pointwise, populations, overlap, purity = np.mean(runs, 0)
    assert 0.76 < pointwise < 0.9
    assert 0.68 < populations < 0.95
    # A true 80% falls below 9 of 16 less than once in a hundred.
    assert min(band, overlap, purity) >= 9 / 16


def test_the_photons_negativity_is_certified_with_a_useful_width(bounds):
    low, high = bounds.wigner(0.0, 0.0)
    assert low < (1 - 2 * 0.62) / np.pi < high
    assert high - low < 2 * 0.02
    axis = np.linspace(-3, 3, 41)
    assert bounds.wigner(axis, axis, simultaneous=True)[1].min() < 0


def test_searching_for_the_minimum_fools_pointwise_intervals_but_not_the_band():
    axis, called = np.linspace(-5, 5, 41), []
    for seed in range(20):
        bounds = kq.confidence(kq.simulate.homodyne(kq.states.coherent(1j), 16, 500, seed=seed))
        called.append([bool(bounds.wigner(axis, axis, together)[1].min() < 0) for together in (False, True)])
    pointwise, band = np.sum(called, 0)
    assert band <= 2
    assert pointwise >= 10


def test_shapes_nesting_and_seeds(bounds):
    data = kq.simulate.homodyne(PHOTON, 12, 4000, seed=0)
    (low, high), band = bounds.wigner(Q, P), bounds.wigner(Q, P, simultaneous=True)
    assert low.shape == (len(P), len(Q))
    assert low.dtype == torch.float64
    assert (band[0] < low).all() and (high < band[1]).all()
    assert (kq.confidence(data, 0.999).wigner(Q, P)[1] > high).all()
    assert torch.equal(kq.confidence(data).wigner(Q, P)[0], low)


@settings(max_examples=8)
@given(st.floats(-1, 1), st.floats(0.7, 1.4), st.floats(-0.5, 0.5))
def test_the_batched_transform_gives_the_wigner_function(shift, stretch, shear):
    state, frame = kq.states.cat(0.8 + 0.5j, 3), Frame(shift, -shift / 2, stretch, shear)
    polar = kq.simulate.homodyne(state, 64, 5, seed=0)._record().polar(frame, Window(16, 24, 60))
    angles = torch.arange(256).double()[:, None] * (2 * np.pi / 256)
    mu, nu = frame.laboratory(polar.r * angles.cos(), polar.r * angles.sin())
    phi = state.characteristic(mu, nu) * (-1j * frame.offset(mu, nu)).exp()
    harmonics, values = torch.fft.fft(phi, dim=0, norm="forward")[None, :60], torch.zeros(len(P) * len(Q))
    for index, block in wigner_blocks(harmonics, polar, frame, 12, Q, P):
        values[index] = block[:, 0].float()
    assert_allclose(values.reshape(len(P), -1), state.wigner(Q, P), atol=1e-5)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: kq.simulate.homodyne(PHOTON, 12, 500, efficiency=0.5, seed=0), "efficiency 0.5"),
        (lambda: kq.simulate.heterodyne(PHOTON, 5000, efficiency=0.4, seed=0), "efficiency 0.4"),
        (lambda: kq.simulate.homodyne(kq.states.cat(2.5j), 6, 2000, seed=0), "Too few phases"),
        (lambda: kq.simulate.homodyne(QUBIT, np.linspace(0, 1.5, 30), 200, seed=0), "gap"),
        (lambda: kq.simulate.homodyne(PHOTON, 12, 10, seed=0), "500 samples"),
        (lambda: kq.simulate.heterodyne(kq.states.cat(6, 3), 20_000, seed=0), "hides most of the detail"),
    ],
)
def test_a_large_grid_is_refused_where_the_linear_estimate_does_not_hold(draw, message):
    axis = np.linspace(-3, 3, 41)
    with pytest.raises(ValueError, match=f"does not hold.*{message}"):
        kq.confidence(draw()).wigner(axis, axis)


@pytest.mark.parametrize("level", [0, 1, 95, float("nan")])
def test_a_bad_level(level):
    with pytest.raises(ValueError, match="level"):
        kq.confidence(kq.simulate.homodyne(PHOTON, 12, 100, seed=0), level)


def test_a_fault_in_the_data_is_warned_of():
    data = kq.simulate.homodyne(PHOTON, 12, 1000, seed=0)
    with pytest.warns(kq.KQSEWarning, match="constant offset"):
        kq.confidence(kq.HomodyneData(data.x + 0.2, data.theta))


def test_wrong_units_cannot_fake_negativity():
    data = kq.simulate.homodyne(kq.states.coherent(1j), 12, 1000, seed=0)
    with pytest.warns(kq.KQSEWarning), pytest.raises(ValueError, match="No honest interval.*uncertainty"):
        kq.confidence(kq.HomodyneData(0.7 * data.x, data.theta))


def test_a_bright_thermal_state_is_not_searched_for_hidden_fringes():
    truth = kq.states.thermal(20)
    low, high = kq.confidence(kq.simulate.heterodyne(truth, 20_000, seed=0), 0.99).wigner(0.0, 0.0)
    assert 0 < low < truth.wigner(0.0, 0.0) < high
