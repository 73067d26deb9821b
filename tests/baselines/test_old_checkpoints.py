"""A checkpoint holds a digest of its data, so it opens only while the binning gives the same bytes."""

import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

import baselines
import kqse_torch as kq

# Written by release 1ffcd76: CGAN(2, steps=2, patience=None, seed=0) on `homodyne()`, then compressed.
SAVED = Path(__file__).parent / "format-1" / "cgan.npz"


def normal(seed, *shape):
    # NumPy keeps the legacy generator's stream fixed.
    return np.random.RandomState(seed).standard_normal(shape)


def homodyne():
    theta = np.repeat([0.1, 1.2, 2.3], 300)
    return kq.HomodyneData(normal(0, 900) * 0.72 + 0.1 * np.cos(theta - 0.4), theta, efficiency=0.9)


def heterodyne():
    return kq.HeterodyneData(
        normal(1, 900, 2) @ [0.9, 0.9j] + 0.2j, reference=normal(2, 900, 2) @ [0.8, 0.8j]
    )


pytestmark = pytest.mark.filterwarnings("ignore:CGAN.*piles up")


@pytest.fixture
def resumed(tmp_path):
    path = shutil.copy(SAVED, tmp_path)
    return baselines.CGAN(2, steps=4, patience=None, seed=0, checkpoint=path).fit(homodyne())


def test_training_resumes_from_a_released_checkpoint(resumed):
    with np.load(SAVED) as saved:
        assert resumed.history["error"][:2].tolist() == saved["history"][:, 2].tolist()
    assert len(resumed.history["error"]) == 4


@pytest.mark.skipif(
    not torch.__version__.startswith("2.13."),
    reason="A seed gives the same first weights only in the release of torch that wrote the file.",
)
def test_the_resumed_run_ends_as_an_unbroken_one(resumed):
    unbroken = baselines.CGAN(2, steps=4, patience=None, seed=0).fit(homodyne())
    assert_allclose(resumed.density_matrix(2), unbroken.density_matrix(2), atol=1e-4)


def test_the_digest_of_heterodyne_data_is_that_of_the_release():
    assert (
        heterodyne()._record().digest() == "495fa60d15be67e72dec9abc790165a7abed5634708740ac3187abfc57fef3a6"
    )


def digitised():
    theta = np.repeat([0.1, 1.2, 2.3], 300)
    return kq.HomodyneData((normal(0, 900) * 15).round().clip(-28, 28) * 0.048, theta)


def test_a_released_checkpoint_of_digitised_samples_resumes(tmp_path):
    """Written by release d319eb2, as `SAVED` was."""
    path = shutil.copy(SAVED.with_name("cgan-digitised.npz"), tmp_path)
    with warnings.catch_warnings(action="ignore"):
        state = baselines.CGAN(1, steps=3, patience=None, seed=0, checkpoint=path).fit(digitised())
    assert len(state.history["error"]) == 3
