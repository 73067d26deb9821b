"""The data classes, their input checks and the one-pass histogram."""

import pickle

import numpy as np
import pytest
import torch
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import kqse_torch as kq
from kqse_torch.data._table import CHUNK

X, THETA = np.linspace(-1, 1, 6), np.linspace(0, 3, 6)
CAT = kq.states.cat(1 + 0.5j, 3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: kq.HomodyneData([], []), "x is empty"),
        (lambda: kq.HomodyneData(X, THETA[:5]), r"same length.*\[6\].*\[5\]"),
        (lambda: kq.HomodyneData([0, np.nan, 1], [0, 1, 2]), "x has 1 NaN.*index 1"),
        (lambda: kq.HomodyneData([0, 1, 2], [0, 1, np.inf]), "theta has 1 NaN or infinite.*index 2"),
        (lambda: kq.HomodyneData(X, np.full(6, 0.3)), "single phase"),
        (lambda: kq.HomodyneData(X, 0.3 + np.pi * np.arange(6)), "single phase"),
        (lambda: kq.HomodyneData(1j * X, THETA), "real numbers"),
        (lambda: kq.HomodyneData(["a", "b"], [0, 1]), "must hold numbers"),
        (lambda: kq.HomodyneData(np.ma.masked_less(X, 0), THETA), "masked"),
        (lambda: kq.HomodyneData(X, THETA, efficiency=0), "efficiency"),
        (lambda: kq.HomodyneData(X, THETA, efficiency=80), "efficiency.*at most 1.*80"),
        (lambda: kq.HomodyneData(X, THETA, vacuum_variance=-1), "vacuum_variance"),
        (lambda: kq.HeterodyneData([]), "empty"),
        (lambda: kq.HeterodyneData(X), "must be complex"),
        (lambda: kq.HeterodyneData(1j * X, reference=kq.HomodyneData(X, THETA)), "reference must be"),
        (lambda: kq.HeterodyneData.from_histogram(np.ones((6, 5)), X, X), "shape"),
        (lambda: kq.HeterodyneData.from_histogram(-np.ones((6, 6)), X, X), "negative"),
        (lambda: kq.HeterodyneData.from_histogram(np.ones((6, 6)), X**3, X), "equal steps"),
        (lambda: kq.SymplecticData(np.ones((5, 3)), X, X), r"\[settings, samples\]"),
        (lambda: kq.SymplecticData(np.ones((1, 3)), [0], [0]), "measures nothing"),
        (lambda: kq.KQSE().fit(np.c_[THETA, X]), "Wrap arrays"),
        (lambda: kq.KQSE().fit(kq.HomodyneAccumulator()), "no samples yet"),
        (lambda: kq.KQSE().fit(kq.HomodyneAccumulator().add(X, 0.3)), "single phase"),
        (lambda: kq.KQSE().fit(kq.HomodyneData(1e4 * X, THETA)), "raw units.*--vacuum"),
        (lambda: kq.HomodyneAccumulator().merge(kq.HomodyneAccumulator(0.5)), "same kind and efficiency"),
    ],
)
def test_bad_input_names_its_cause(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_one_sample_at_a_second_phase_is_found():
    theta = np.zeros(CHUNK + 10)
    theta[-3] = 1
    assert len(kq.HomodyneData(theta, theta)) == len(theta)


@given(st.integers(0, 2**16), st.sampled_from([np.float32, np.float64]), st.sampled_from([0.25, 0.5, 1.0]))
def test_the_histogram_is_numpys(seed, dtype, vacuum_variance):
    rng = np.random.default_rng(seed)
    phases = np.sort(rng.choice(360, 7, replace=False)) * np.pi / 180 + 1e-3
    row = rng.integers(0, 7, 3000)
    x, theta = rng.normal(0.5, 2, 3000).astype(dtype), phases[row] + 2 * np.pi * rng.integers(-3, 3, 3000)
    before = x.copy(), theta.copy()
    histogram = kq.HomodyneData(x, theta, vacuum_variance=vacuum_variance)._record()
    half = histogram.counts.shape[1] // 2
    edges = np.arange(-half, half + 1) * histogram.width
    scaled = x.astype(float) * np.sqrt(0.5 / vacuum_variance)
    assert_array_equal(histogram.counts, [np.histogram(scaled[row == k], edges)[0] for k in range(7)])
    assert_allclose(histogram.phases, phases, atol=1e-12)
    assert_array_equal((x, theta), before)


@given(st.lists(st.integers(0, 4000), max_size=4), st.booleans())
def test_batches_and_merges_give_a_single_pass(cuts, heterodyne):
    rng = np.random.default_rng(len(cuts))
    # The spread and the phase grow along the record, so that later batches need a larger table.
    x, y = rng.normal(size=(2, 4000)) * np.linspace(0.7, 3, 4000)
    columns = (x + 1j * y,) if heterodyne else (x, np.linspace(0, 7, 4000))
    kind, whole = (
        (kq.HeterodyneAccumulator, kq.HeterodyneData)
        if heterodyne
        else (kq.HomodyneAccumulator, kq.HomodyneData)
    )
    pair = kind(), kind()
    for k, batch in enumerate(zip(*(np.split(column, sorted(cuts)) for column in columns), strict=True)):
        pair[k % 2].add(*batch)
    merged = pair[0].merge(pickle.loads(pickle.dumps(pair[1])))._record()
    single = whole(*columns)._record()
    assert_array_equal(merged.counts, single.counts)
    assert_allclose(*((h.q if heterodyne else h.phases) for h in (merged, single)), atol=1e-12)


def test_a_record_of_several_chunks_is_counted_whole():
    x = np.random.default_rng(0).normal(size=2 * CHUNK + 5)
    histogram = kq.HomodyneData(x, np.arange(len(x)) // CHUNK)._record()
    assert histogram.counts.sum(1).tolist() == [CHUNK, CHUNK, 5]


@pytest.mark.parametrize("wild", [40.0, -1e6, 1e300])
def test_a_wild_outlier_is_reported_and_changes_nothing(wild):
    clean = kq.simulate.homodyne(CAT, 18, 500, seed=0)
    data = kq.HomodyneData(np.append(clean.x, wild), np.append(clean.theta, 0.123))
    with pytest.warns(kq.KQSEWarning, match="1 outlier"):
        state = kq.KQSE().fit(data)
    assert data._record().counts.shape == clean._record().counts.shape
    assert_allclose(state.density_matrix(10), kq.KQSE().fit(clean).density_matrix(10), atol=1e-10)


def test_a_wild_heterodyne_outcome_is_reported_and_changes_nothing():
    clean = kq.simulate.heterodyne(CAT, 5000, seed=0)
    with pytest.warns(kq.KQSEWarning, match="1 outlier"):
        state = kq.KQSE().fit(kq.HeterodyneData(np.append(clean.alpha, 3e4j)))
    assert_allclose(state.density_matrix(10), kq.KQSE().fit(clean).density_matrix(10), atol=1e-10)


@pytest.mark.parametrize("heterodyne", [False, True])
def test_moments_of_a_tilted_gaussian(heterodyne):
    rng, n = np.random.default_rng(0), 200_000
    mean, covariance = np.array([1.0, -2.0]), np.array([[1.2, 0.5], [0.5, 0.6]])
    points = rng.multivariate_normal(mean, covariance + heterodyne * np.eye(2) / 2, n)
    theta = rng.uniform(0, 2.5, n)
    x = points[:, 0] * np.cos(theta) + points[:, 1] * np.sin(theta)
    data = kq.HeterodyneData(points @ [1, 1j] / np.sqrt(2)) if heterodyne else kq.HomodyneData(x, theta)
    moments = data._record().moments
    assert np.all(np.abs(moments.mean - mean) < 4 * np.sqrt(moments.mean_error.diagonal()))
    assert_allclose(moments.covariance, covariance, atol=0.02)


def test_a_scaled_histogram_needs_its_number_of_samples():
    counts, axis = np.array([[1, 2], [3, 4.0]]), [0, 1]
    assert len(kq.HeterodyneData.from_histogram(counts / 10, axis, axis, samples=500)) == 500
    with pytest.warns(kq.KQSEWarning, match="not whole numbers.*samples="):
        assert len(kq.HeterodyneData.from_histogram(counts / 10, axis, axis)) == 10


def test_lists_arrays_and_tensors_give_the_same_data():
    for convert in (list, np.array, torch.tensor, lambda values: values[::-1].copy()[::-1]):
        data = kq.HomodyneData(convert(X), convert(THETA), vacuum_variance=2)
        assert data.x.dtype == torch.float64
        assert_allclose([data.x.numpy(), data.theta.numpy()], [X / 2, THETA])
