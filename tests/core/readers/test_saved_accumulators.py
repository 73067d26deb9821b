"""A saved accumulator goes on as if it had never stopped, in every later release too."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import kqse_torch as kq
from kqse_torch.data import record_of

STORED = Path(__file__).with_name("accumulators-1")
# NumPy keeps this generator's numbers the same in all its versions. They are a digitiser's codes.
X, Y, OFF = np.round(16 * np.random.RandomState(0).normal(0.2, 0.8, (3, 900))) / 16
THETA = np.arange(900) % 3 * 1.0


def started(kind, stop):
    if kind == "homodyne":
        return added(kq.HomodyneAccumulator(0.9, 0.45, 0.1), slice(stop))
    return added(kq.HeterodyneAccumulator(0.9, OFF + 1j * OFF[::-1]), slice(stop))


def added(binned, part):
    if isinstance(binned, kq.HomodyneAccumulator):
        return binned.add(X[part], THETA[part])
    return binned.add((X + 1j * Y)[part])


def assert_alike(first, second):
    assert (type(first), len(first), first.efficiency) == (type(second), len(second), second.efficiency)
    assert record_of(first).digest() == record_of(second).digest()
    rho = kq.states.coherent(0.3j).density_matrix(4)
    assert kq.measurement_model(first, 4).log_likelihood(rho) == kq.measurement_model(
        second, 4
    ).log_likelihood(rho)


pytestmark = pytest.mark.filterwarnings("ignore::kqse_torch.KQSEWarning")


@settings(max_examples=6, derandomize=True, deadline=None)
@given(kind=st.sampled_from(["homodyne", "heterodyne"]), stop=st.integers(3, 899))
def test_saving_changes_nothing(kind, stop, tmp_path_factory):
    binned = started(kind, stop)
    binned.save(path := tmp_path_factory.mktemp("saved") / "a.npz")
    assert_alike(added(kq.load(path), slice(stop, None)), added(binned, slice(stop, None)))


@pytest.mark.parametrize("kind", ["homodyne", "heterodyne"])
def test_format_1_still_opens(kind):
    assert_alike(
        added(kq.load(STORED / f"{kind}.npz"), slice(500, None)), added(started(kind, 500), slice(500, None))
    )


def test_a_calibration_is_kept_and_several_files_are_merged(tmp_path):
    streamed = kq.load({"x": X}, phases="averaged", vacuum={"x": OFF}, dark={"x": Y / 4}, stream=True)
    for name in "ab":
        streamed.save(tmp_path / f"{name}.npz")
    assert_alike(loaded := kq.load(tmp_path / "a.npz"), streamed)
    assert record_of(loaded).notes.calibration == record_of(streamed).notes.calibration
    assert len(kq.load(tmp_path / "*.npz")) == 1800


def test_refusals(tmp_path):
    with pytest.raises(kq.InputError, match="--efficiency does not apply to a saved accumulator"):
        kq.load(STORED / "homodyne.npz", efficiency=0.5)
    with pytest.raises(kq.InputError, match="needs the samples themselves"):
        kq.load({"x": X, "phase": THETA + 0.1}, vacuum=STORED / "homodyne.npz")
    arrays = dict(np.load(STORED / "homodyne.npz"))
    for change, message in (
        ({"kqse_accumulator": 2}, "Upgrade"),
        ({"counts": arrays["counts"][1:]}, "damaged"),
    ):
        np.savez(tmp_path / "a.npz", **arrays | change)
        with pytest.raises(kq.InputError, match=message):
            kq.load(tmp_path / "a.npz")
