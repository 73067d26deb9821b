"""A scan's own contrast and offset, its padding, and the pooling of very many points."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose

import kqse_torch as kq
from kqse_torch.data import record_of
from kqse_torch.data._points import _pooling
from kqse_torch.states import FockBasis


@pytest.mark.parametrize("kind", ["parity", "characteristic", "husimi"])
@pytest.mark.parametrize(("contrast", "offset"), [("fit", 0.03), (0.8, "fit"), ("fit", "fit")])
def test_the_fit_finds_them_within_its_errors(kind, contrast, offset, skew, scan):
    data = scan(kind, skew, 3000, contrast=0.8, offset=0.03)
    fitted = type(data)(data._points, *[0] * (kind == "husimi"), data.values, 3000, contrast, offset)
    errors = record_of(fitted).errors
    assert abs(fitted.contrast - 0.8) <= 2.5 * errors.contrast < 0.12
    assert abs(fitted.offset - 0.03) <= 2.5 * errors.offset < 0.01


def test_raw_volts_of_either_sign(skew, scan):
    data = scan("parity", skew, 3000)
    fitted = kq.ParityData(data.alpha, 2e-3 - 1e-4 * data.values, contrast="fit", offset="fit")
    assert_allclose([fitted.contrast, fitted.offset], [-1e-4, 2e-3], atol=6e-6)
    low, high = kq.confidence(fitted).mean_photon_number()
    assert low < skew.mean_photon_number() < high


def test_a_window_that_cannot_fix_them_is_refused(skew, scan, grid):
    data = scan("parity", skew, 1000, grid(1.3))
    with pytest.raises(kq.InputError, match="cannot fix the contrast and the offset.*empty rim"):
        kq.ParityData(data.alpha, data.values, contrast="fit", offset="fit")
    with pytest.raises(kq.InputError, match="a number or fit"):
        kq.ParityData(data.alpha, data.values, contrast="auto")


@pytest.mark.parametrize("shots", [100, 100_000])
def test_padding_is_left_out(shots, skew, scan):
    data = scan("parity", skew, shots)
    inside = (data.alpha.real.abs() < 2.5) & (data.alpha.imag > -1.5)
    with pytest.warns(kq.KQSEWarning, match="exact zeros"):
        padded = kq.ParityData(data.alpha, data.values * inside)
    assert padded.values[~inside].isnan().all()
    assert padded.values[inside].isnan().sum() < 0.1 * (~inside).sum()


def test_padding_in_a_file_of_probabilities(skew, scan, tmp_path):
    data = scan("parity", skew, 1000)
    inside = data.alpha.abs() < 3
    np.savez(path := tmp_path / "a.npz", alpha=data.alpha, parity=(1 + data.values) / 2 * inside)
    with pytest.warns(kq.KQSEWarning, match="exact zeros"):
        assert len(kq.load(path, kind="parity", values="probability")) == inside.sum()


@pytest.mark.filterwarnings("error")
@given(
    st.sampled_from(["parity", "characteristic", "counts"]),
    st.sampled_from([1, 2, 4, 50, None]),
    st.integers(0, 99),
)
def test_true_zeros_are_kept(scan, kind, shots, seed):
    data = scan(kind, kq.states.fock(1), shots, seed=seed)
    values = data.values if shots else torch.as_tensor(data.values.numpy().round(2 + seed % 3))
    assert not type(data)(data._points, *[1] * (kind == "counts"), values).values.isnan().any()


@settings(max_examples=6)
@given(st.sampled_from(["parity", "characteristic", "counts"]), st.booleans())
def test_a_pool_predicts_the_mean_of_its_points(skew, scan, grid, kind, scattered):
    points = np.random.default_rng(0).uniform(-3, 3, (12_000, 2)) @ [1, 1j] if scattered else grid(3, 110)
    record = record_of(
        scan(kind, skew, None, points)._with(shots=torch.full(np.shape(points), 10.0**6).double())
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_pooling, "_MANY_POINTS", 1000)
        patch.setattr(_pooling, "_MOST_POOLS", 2500)
        cells = record.cells(FockBasis.of(4), (4,))
    assert len(cells.observed) <= 2500
    assert_allclose(cells.predicted(skew.density_matrix(4)), cells.observed, atol=1e-3 if scattered else 1e-4)
