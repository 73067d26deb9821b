"""The sampler against direct draws from the Bures prior, weighted by the likelihood."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from scipy.stats import ks_2samp, unitary_group

import baselines
import kqse_torch as kq
from baselines._chains import Chains
from kqse_torch.states import FockBasis
from kqse_torch.states._posterior import Posterior, split_r_hat

KET = np.array([0.8, 0.36 + 0.48j])
STATE = kq.states.from_density_matrix(0.7 * np.outer(KET, KET.conj()) + 0.15 * np.eye(2))


def bures(dim, count):
    rng = np.random.default_rng(0)
    normal = rng.normal(size=(count, dim, dim, 2)) @ [1, 1j]
    w = torch.tensor((np.eye(dim) + unitary_group.rvs(dim, count, random_state=rng)) @ normal)
    return w @ w.mH / w.abs().square().sum((1, 2), keepdim=True)


def purity(rho):
    return rho.abs().square().sum((-2, -1))


@pytest.mark.parametrize("dim", [2, 4])
def test_without_data_the_chains_keep_the_bures_prior(dim):
    chains = Chains(lambda rho: 0 * purity(rho), 1500, dim, 0.5, torch.Generator().manual_seed(0))
    start = chains.states
    for _ in range(15):
        chains.advance(3)
    assert abs(np.corrcoef(purity(start), purity(chains.states))[0, 1]) < 0.1
    ours, direct = torch.linalg.eigvalsh(chains.states), torch.linalg.eigvalsh(bures(dim, 5000))
    assert min(ks_2samp(ours[:, k], direct[:, k]).pvalue for k in (0, -1)) > 0.01


@pytest.fixture(scope="module")
def data():
    return kq.simulate.homodyne(STATE, 4, 25, seed=0)


@pytest.fixture(scope="module")
def posterior(data):
    with pytest.warns(kq.KQSEWarning, match="piles up") as caught:
        state = baselines.Bayesian(2, samples=4000, chains=40, seed=0).fit(data)
    assert len(caught) == 1
    return state


def test_mean_and_interval_match_importance_sampling(data, posterior):
    draws, model = bures(2, 200_000), data._record().model(FockBasis.of(2))
    weights = torch.cat([model.log_likelihood(part) for part in draws.split(5000)]).softmax(0)
    # Few draws from the prior carry weight, and the reference must be sharper than the tolerances below.
    assert 1 / weights.square().sum() > 4000
    assert_allclose(posterior.density_matrix(2), (weights[:, None, None] * draws).sum(0), atol=0.008)
    assert_allclose(purity(posterior.samples).mean(), weights @ purity(draws), atol=0.01)
    expected = np.quantile(draws[:, 1, 1].real, [0.1, 0.9], weights=weights.numpy(), method="inverted_cdf")
    low, high = posterior.credible_interval(lambda state: state.photon_distribution(2), level=0.8)
    assert_allclose([low[1], high[1]], expected, atol=0.015)


def test_samples_survive_saving(posterior, tmp_path):
    posterior.save(tmp_path / "state.npz")
    loaded = kq.load_state(tmp_path / "state.npz")
    assert torch.equal(loaded.samples, posterior.samples)
    assert loaded.samples.shape == (4000, 2, 2)
    assert loaded.r_hat == posterior.r_hat < 1.1


def test_a_saved_posterior_of_the_wrong_shape_is_refused(tmp_path):
    np.savez(tmp_path / "s.npz", format_version=1, kind="posterior", draws=np.ones((2, 4, 2, 3), complex))
    with pytest.raises(kq.InputError, match="draws has shape"):
        kq.load_state(tmp_path / "s.npz")


def test_bad_intervals(posterior):
    with pytest.raises(kq.InputError, match="function of a State"):
        posterior.credible_interval("purity")
    with pytest.raises(kq.InputError, match="level"):
        posterior.credible_interval(kq.State.purity, 95)
    with pytest.raises(kq.InputError, match="real numbers"):
        posterior.credible_interval(lambda state: state.density_matrix(2))


def test_r_hat_by_hand():
    # The halves have means 1, 5, 1, 5 and variance 2.
    values = torch.tensor([[0.0, 2, 4, 6], [2, 0, 6, 4]])
    assert_allclose(split_r_hat(values), np.sqrt(1 / 2 + (16 / 3) / 2), rtol=1e-6)
    assert Posterior(bures(3, 2000).reshape(4, 500, 3, 3)).r_hat < 1.01


@pytest.mark.filterwarnings("ignore:.*piles up")
def test_chains_that_disagree_are_warned_of():
    data = kq.simulate.homodyne(STATE, 3, 5000, seed=0)
    with pytest.warns(kq.KQSEWarning, match="chains disagree .R-hat"):
        assert baselines.Bayesian(8, samples=32, max_thinning=1, seed=0).fit(data).r_hat > 1.1
