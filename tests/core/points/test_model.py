"""The operators, the noise and the simulators of values at points."""

import numpy as np
import pytest
import qutip
import torch
from hypothesis import given, strategies as st
from scipy import stats

import kqse_torch as kq
from kqse_torch.data import record_of
from kqse_torch.measurements import _points
from kqse_torch.states import FockBasis, Frame, MatrixState

KINDS = ["parity", "characteristic", "counts"]
SCATTERED = np.random.default_rng(0).normal(size=(12, 2)) @ [0.7, 0.7j]


def by_qutip(kind, state, points):
    rho = state.to_qutip(50)
    moves = [qutip.displace(50, point) for point in points]
    if kind == "characteristic":
        return np.array([(rho * move).tr() for move in moves])
    if kind == "parity":
        parity = (1j * np.pi * qutip.num(50)).expm()
        return np.array([(rho * move * parity * move.dag()).tr().real for move in moves])
    return np.array([(move * rho * move.dag())[1, 1].real for move in moves])


@pytest.mark.parametrize("kind", KINDS)
def test_exact_values_are_qutips(kind, skew, scan):
    data = scan(kind, skew, None, SCATTERED, contrast=0.8, offset=0.05)
    offset = 0.05 + 0.05j if kind == "characteristic" else 0.05
    assert np.allclose(data.values, 0.8 * by_qutip(kind, skew, SCATTERED) + offset, atol=1e-9)


@pytest.mark.parametrize("tabled", [True, False])
@pytest.mark.parametrize("frame", [Frame(), Frame(0.4, -0.7, 1.3, 0.5)])
@pytest.mark.parametrize("gridded", [True, False])
@pytest.mark.parametrize("kind", KINDS)
def test_model_predicts_what_the_state_gives(kind, gridded, frame, tabled, skew, scan, grid, monkeypatch):
    monkeypatch.setattr(_points, "_TABLE_ENTRIES", 2**20 if tabled else 0)
    rho = skew.density_matrix(4)
    points = grid(1.5, 4) + 0.2j if gridded else SCATTERED
    data = scan(kind, MatrixState(rho, frame), None, points, contrast=-0.5, offset=0.1)
    monkeypatch.setattr(
        "kqse_torch.data._points._values.estimated_variance", lambda _, values: 1 + 0 * values
    )
    model = record_of(data).model(FockBasis.of(4, frame=frame))
    assert torch.allclose(model.predicted(torch.stack([rho, 2 * rho]))[1], 2 * model.observed, atol=1e-10)
    assert torch.allclose((model.operators() * rho.T).sum((1, 2)).real, model.observed, atol=1e-10)


def test_several_photon_numbers_broadcast(skew):
    data = kq.simulate.photon_counts(skew, SCATTERED, np.arange(3)[:, None], None)
    assert torch.allclose(data.values[2], skew.photon_tomogram(2, SCATTERED))
    model = record_of(data).model(FockBasis.of(4))
    assert torch.allclose(model.predicted(skew.density_matrix(4)), data.values.flatten())


@pytest.mark.parametrize("kind", ["parity", "counts"])
def test_likelihood_is_binomial(kind, skew, scan):
    shots = np.arange(20, 32)
    data = scan(kind, skew, shots, SCATTERED, contrast=0.9, offset=0.04)
    low = -1 if kind == "parity" else 0
    successes = ((data.values.numpy() - low) / (1 - low) * shots).round()

    def by_scipy(state):
        chance = (0.9 * by_qutip(kind, state, SCATTERED) + 0.04 - low) / (1 - low)
        return stats.binom.logpmf(successes, shots, chance).sum()

    model, other = record_of(data).model(FockBasis.of(4)), kq.states.fock(2)
    gain = model.log_likelihood(skew.density_matrix(4)) - model.log_likelihood(other.density_matrix(4))
    assert gain.item() == pytest.approx(by_scipy(skew) - by_scipy(other), rel=1e-4)


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("kind", KINDS)
def test_noise_has_its_own_slope_and_size(kind, known, skew, scan):
    data = scan(kind, skew, contrast=0.8, offset=0.05)
    model = kq.measurement_model(data if known else data._with(shots=None), 4)
    predicted = model.predicted(skew.density_matrix(4)).requires_grad_()
    (slope,) = torch.autograd.grad(model.noise.log_likelihood(predicted), predicted)
    assert torch.allclose(model.noise.gradient(predicted), slope)
    misfit = (model.observed - predicted).square() * model.noise.precision(predicted)
    assert misfit.mean().item() == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(("known", "tolerance"), [(False, 1e-6), (True, 0.1)])
@pytest.mark.parametrize("kind", KINDS[:2])
def test_a_condensed_scan_has_the_same_likelihood(kind, known, tolerance, skew, scan):
    data = scan(kind, skew, contrast=0.8, offset=0.05)
    record = record_of(data if known else data._with(shots=None))
    states = torch.stack([state.density_matrix(5) for state in (skew, skew.with_loss(0.9))])
    whole, condensed = record.model(FockBasis.of(5)), record.model(FockBasis.of(5), coarseness=1.5)
    assert len(condensed.observed) == 25
    gains = [model.log_likelihood(states).diff().item() for model in (whole, condensed)]
    assert gains[1] == pytest.approx(gains[0], rel=tolerance)


@given(st.integers(1, 50), st.floats(0.1, 0.9), st.integers(0, 99))
def test_split_keeps_every_shot(shots, fraction, seed):
    points = np.tile(SCATTERED, 5)
    record = record_of(kq.simulate.parity(kq.states.fock(1), points, shots, seed=seed))
    first, second = record.split(fraction, torch.Generator().manual_seed(seed))
    assert first.total + second.total == 60 * shots
    assert second.total == pytest.approx(60 * shots * fraction, abs=16)
    successes = first.noise.successes.sum() + second.noise.successes.sum()
    assert successes.item() == pytest.approx(record.noise.successes.sum().item())


def test_halves_are_independent(skew, scan):
    record = record_of(scan("parity", skew))
    truth = record.measurement._of_state(skew)
    first, second = (half.noise for half in record.split(0.5, torch.Generator().manual_seed(0)))
    errors = torch.stack([(half.observed - truth) * half.precision(truth).sqrt() for half in (first, second)])
    assert torch.allclose(errors.cov(), torch.eye(2).double(), atol=0.12)


def test_without_shots_the_points_are_dealt(skew, scan):
    record = record_of(scan("parity", skew)._with(shots=None))
    first, second = record.split(0.2, torch.Generator().manual_seed(0))
    assert (len(first), len(second)) == (769, 192)
    assert not set(first.measurement.points.tolist()) & set(second.measurement.points.tolist())


def test_missing_values_are_left_out(skew, scan):
    data = scan("characteristic", skew)
    values = data.values.numpy().copy()
    values[0] = np.nan
    values.imag[1] = np.nan
    gapped = kq.CharacteristicData(data.beta, values, 400)
    assert len(gapped) == 30 * 31
    assert len(record_of(gapped).model(FockBasis.of(3)).observed) == 59 * 31
    assert len(kq.ParityData(data.beta, np.ma.masked_less(values.real[2:3].repeat(31, 0), 0))) < 31 * 31


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: kq.ParityData([0, 1], [0.1, 0.2, 0.3]), "one complex point for each value"),
        (lambda: kq.ParityData(np.arange(3), np.zeros((3, 3))), "For a grid"),
        (lambda: kq.ParityData([0, 1], [0.1j, 0.2]), "must be real"),
        (lambda: kq.ParityData([0, 1], [np.nan, np.nan]), "all NaN"),
        (lambda: kq.ParityData([], []), "empty"),
        (lambda: kq.ParityData([0, np.nan], [0.1, 0.2]), "alpha has 1 NaN"),
        (lambda: kq.ParityData([0, 1], [np.inf, 0.2]), "infinite"),
        (lambda: kq.ParityData([0, 500], [0.1, 0.2]), "instrument's units"),
        (lambda: kq.ParityData([0, 1], [0.1, 0.2], shots=[5, 0]), "at least 1"),
        (lambda: kq.ParityData([0, 1], [0.1, 0.2], shots=[5, 5, 5]), "one entry for each"),
        (lambda: kq.ParityData([0, 1], [0.1, 1.2], shots=10), "uncorrected"),
        (lambda: kq.ParityData([0, 1], [0.1, 0.2], contrast=0), "must not be 0"),
        (lambda: kq.PhotonCountData([0, 1], 0, [-0.1, 0.2], shots=10), "outcomes 0 and 1"),
        (lambda: kq.PhotonCountData([0, 1], 0.5, [0.1, 0.2]), "whole numbers of photons"),
        (lambda: kq.KQSE().fit(kq.ParityData(np.arange(30) / 9, np.ones(30))), "show no state"),
        (lambda: kq.simulate.parity("cat", [0], 10), "must be a State"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(kq.InputError, match=message):
        make()
