import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

import baselines
import kqse_torch as kq
from baselines._gmm import _unpacked


def test_one_component_is_the_gaussian_with_each_settings_moments():
    mu, nu = kq.PaperKQSE(2, 5).settings()
    data = kq.simulate.symplectic(kq.states.cat(1 + 0.5j, 3), mu, nu, 200, seed=0)
    phi = np.exp(1j * data.x.numpy().mean(1) - data.x.numpy().var(1) / 2)
    state = baselines.GMM(1, seed=0).fit(data)
    assert_allclose(state.characteristic(mu, nu), (phi + phi[::-1].conj()) / 2, atol=1e-5)


def test_workers_do_not_change_the_result():
    data = kq.simulate.homodyne(kq.states.cat(1 + 0.5j, 3), 4, 200, seed=0)
    one, two = (baselines.GMM(seed=3, jobs=jobs).fit(data).density_matrix(5) for jobs in (1, 2))
    assert_allclose(one, two, atol=1e-12)


def test_too_few_samples_for_a_mixture():
    data = kq.simulate.homodyne(kq.states.thermal(5), 30, 2, seed=0)
    with pytest.raises(kq.InputError, match="2 sample.*fewer phase_bins"):
        baselines.GMM().fit(data)


@pytest.mark.parametrize(("scale", "expected"), [(1, [3, 0, 1, 4]), (1e9, [75_000, 0, 25_000, 100_000])])
def test_a_histogram_unpacks_in_proportion(scale, expected):
    samples = _unpacked(torch.arange(4)[:, None], scale * torch.tensor([3.0, 0, 1, 4]).double())
    assert samples[:, 0].bincount().tolist() == expected
