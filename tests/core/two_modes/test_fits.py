"""The methods and the intervals on two modes."""

import math

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

import baselines
import kqse_torch as kq
from experiments._two_mode_cases import draw_case
from kqse_torch._intervals._variances import Variances, least_log_negativity
from kqse_torch.data import Errors, record_of
from kqse_torch.estimators._starts import Start
from kqse_torch.estimators._two_modes import _estimate
from kqse_torch.estimators._two_modes._likelihood import Likelihood
from kqse_torch.states import FockBasis, Frame, GaussianPair, MatrixPair, best_rotations

# One photon shared unevenly, beside some vacuum, after unequal losses.
PHOTON = kq.states.from_density_matrix([0.28, 0.576j, 0.768, 0], dims=(2, 2)).with_loss([0.9, 0.8])
SQUEEZED = kq.states.two_mode_squeezed(10)


@pytest.fixture(scope="module")
def photon():
    return kq.simulate.joint(PHOTON, 5, 600, efficiency=(0.9, 1.0), seed=0)


@pytest.fixture(scope="module")
def squeezed():
    return kq.simulate.joint(SQUEEZED, 4, 5000, efficiency=0.9, seed=0)


def test_both_methods_find_a_lossy_photon(photon):
    ours, theirs = (kq.metrics.ise(method.fit(photon), PHOTON) for method in (kq.KQSE(), baselines.MaxLik(4)))
    assert ours < theirs < 0.01 / math.tau**2
    with pytest.warns(kq.KQSEWarning, match="mode: .* piles up"):
        baselines.MaxLik(2).fit(photon)


@pytest.mark.parametrize(
    ("seed", "most"), [(7036, 0.1), (7066, 0.0015)], ids=["faint fringes", "nearly Gaussian"]
)
def test_what_the_data_hardly_shows_is_neither_guessed_nor_lost(seed, most):
    case = draw_case(seed)
    state = kq.KQSE().fit(case.measure(case.state, seed))
    assert kq.metrics.ise(state, case.state) * math.tau**2 < most


def test_a_bright_mode_is_fitted_in_its_own_frame():
    truth = MatrixPair(PHOTON.density_matrix(2), (2, 2), (Frame(12.0, -9.0), Frame()))
    state = kq.KQSE().fit(kq.simulate.joint(truth, 6, 400, seed=0))
    assert max(state._dims) < 10
    assert state.fidelity(truth) > 0.98


def test_strong_squeezing_stays_gaussian(squeezed):
    state = kq.KQSE().fit(squeezed)
    assert isinstance(state, GaussianPair)
    assert state.log_negativity().item() == pytest.approx(math.log2(10), rel=0.03)
    assert state.purity() <= 1


def test_past_the_limit_the_gaussian_state_comes_with_a_warning(photon, monkeypatch):
    monkeypatch.setattr(_estimate, "MAX_PAIR_FIT", 3)
    with pytest.warns(kq.KQSEWarning, match="not those of a Gaussian state"):
        assert_allclose(kq.KQSE().fit(photon).covariance(), PHOTON.covariance(), atol=0.05)


def test_the_channels_and_their_gradients(photon):
    model = record_of(photon).model(FockBasis.of(3, 4))
    factor = torch.randn(12, 2, dtype=torch.complex128, generator=torch.Generator().manual_seed(0))
    fit = Start(factor / factor.norm(), torch.tensor([[0.3, 0.0], [0.1, 0.0]], dtype=torch.float64))
    lossy = MatrixPair(fit.factor @ fit.factor.mH, (3, 4)).with_loss(np.exp([-0.3, -0.1]))
    likelihood = Likelihood(model, fit)
    assert_allclose(likelihood.rho, lossy._rho, atol=1e-12)
    steps = 1e-7 * torch.eye(4, dtype=torch.float64).view(4, 2, 2)
    moved = [Likelihood(model, Start(fit.factor, fit.strengths + step)).value for step in steps]
    assert_allclose((np.array(moved) - likelihood.value) / 1e-7, likelihood.gradients()[1].ravel(), rtol=1e-3)


@pytest.mark.parametrize(
    "method",
    [
        kq.KQSE(refine=False),
        kq.KQSE(physical=False),
        kq.PaperKQSE(),
        baselines.GMM(),
        baselines.Convex(3),
        baselines.Bayesian(3),
        baselines.CGAN(3),
    ],
)
def test_other_methods_say_that_they_take_one_mode(method, photon):
    with pytest.raises(kq.InputError, match="takes one mode"):
        method.fit(photon)


def test_held_out_samples_prefer_the_truth(photon):
    record = record_of(photon)
    (true, counts), (turned, _) = (
        record.noise.log_densities(record.measurement(state).flatten())
        for state in (PHOTON, PHOTON._rotated((0.5, 0.0)))
    )
    mean, error = record.noise.mean_and_error(true - turned, counts)
    assert mean > 3 * error > 0


def test_the_best_rotations_undo_rotations():
    assert_allclose(best_rotations(PHOTON._rotated((2.0, -0.7)), PHOTON), (2.0, -0.7), atol=5e-3)


def test_a_shared_photon_is_certified_although_its_covariance_shows_nothing(photon):
    bounds = kq.confidence(photon, efficiency_error=0.01)
    low, high = bounds.log_negativity()
    assert 0.6 * PHOTON.log_negativity() < low < PHOTON.log_negativity() < high
    low, high = bounds.overlap(PHOTON)
    assert low < PHOTON.purity() < high < low + 0.1
    low, high = bounds.duan_sum()
    assert 2 < low < PHOTON.duan_sum() < high


def test_a_classical_mixture_with_the_same_populations_is_not_certified():
    state = kq.states.from_density_matrix(PHOTON.density_matrix(2).diag().diag(), dims=(2, 2))
    assert kq.confidence(kq.simulate.joint(state, 5, 300, seed=0)).log_negativity()[0] == 0


def test_strong_squeezing_is_certified_from_the_covariance(squeezed):
    bounds = kq.confidence(squeezed, 0.999)
    # With D = 0.1 the bound is exp(D - 1) / D.
    assert 1.8 < bounds.log_negativity()[0] < math.log2(10 / math.exp(0.9))
    low, high = bounds.covariance()
    assert ((low < SQUEEZED.covariance()) & (SQUEEZED.covariance() < high) & (high < low + 0.3)).all()
    assert 0.9 < bounds.overlap(SQUEEZED)[0] < 1
    with pytest.raises(kq.InputError, match="no bounds on the overlap"):
        bounds.overlap(PHOTON)


@pytest.mark.parametrize(("db", "etas"), [(0, (1, 1)), (1, (0.9, 0.2)), (8, (0.3, 1.0)), (15, (1.0, 0.7))])
def test_the_bound_from_variances_never_passes_the_log_negativity(db, etas):
    state = kq.states.two_mode_squeezed(db).with_loss(etas)._rotated((0.4, 1.0))
    halves = [record_of(kq.simulate.joint(state, 4, 2000, seed=seed)) for seed in (0, 1)]
    low = least_log_negativity(*(Variances(half, Errors(), 2.0) for half in halves), 2.0)
    assert (low > 0) == (db > 0)
    assert low <= state.log_negativity()


@pytest.mark.filterwarnings("ignore::kqse_torch.KQSEWarning")
def test_two_settings_give_duans_sum_and_leave_the_rest_open():
    bounds = kq.confidence(kq.simulate.joint(SQUEEZED, [[0, 0], [1.57] * 2], 3000, seed=0))
    low, high = bounds.duan_sum()
    assert low < 0.2 < high < 0.3
    assert bounds.log_negativity()[0] > 1.5
    low, high = bounds.covariance()
    assert (low[0, 3], high[0, 3]) == (-math.inf, math.inf)
    assert low[0, 2] < SQUEEZED.covariance()[0, 2] < high[0, 2] < 3


@pytest.mark.filterwarnings("ignore:The pairs of phases")
def test_bright_classical_light_under_locked_scans_is_not_certified():
    # Pooling the phases blurs neither q1 - q2 nor p1 + p2 here, so undoing such a blur would fake squeezing.
    shared = 400 * (torch.eye(4) + torch.eye(4).roll(2, 0) * torch.tensor([1, -1, 1, -1])).double()
    state = GaussianPair(shared.new_zeros(4), shared + torch.eye(4) / 2)
    theta = np.random.default_rng(0).uniform(0, math.tau, (20_000, 1)) * [1, -1]
    record = record_of(kq.simulate.joint(state, theta, 1, seed=0))
    low, high = Variances(record, Errors(), 2.0).duan_sum(0.99)
    assert low < 2 < high < 2.2
    assert record.locked_scans


def test_one_channel_recorded_twice_is_no_entanglement():
    data = kq.simulate.homodyne(kq.states.thermal(4), 4, 1000, seed=0)
    mirrored = kq.HomodyneData(data.x, -data.theta)
    with pytest.warns(kq.KQSEWarning) as caught:
        bounds = kq.confidence(kq.JointData(data, mirrored))
    assert any("stronger than any state's" in str(warning.message) for warning in caught)
    assert bounds.log_negativity()[0] == 0
    assert bounds.duan_sum()[1] >= 2
