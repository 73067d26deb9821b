"""The samplers against closed forms. A sound sampler fails a distribution test with chance CHANCE."""

import math
import random

import numpy as np
import pytest
import qutip
import torch
from scipy import stats
from scipy.integrate import cumulative_trapezoid
from scipy.special import erf

import kqse_torch as kq
from kqse_torch import simulate, states
from kqse_torch.states._geometry import Frame
from kqse_torch.states._grid import GridState, paper_axis
from kqse_torch.states._matrix import MatrixState

CHANCE = 1e-4
CAT = states.cat(1 + 0.5j, 3)
FRAMED = MatrixState(torch.tensor(qutip.rand_dm(4, density=1.0, seed=3).full()), Frame(1.5, -2, 1.4, 0.5))
AXIS = paper_axis(13, 101)
STATES = {
    "cat": states.cat(3 + 0.5j, 3),
    "gkp": states.gkp(0.3),
    "fock": states.fock(40),
    "matrix": states.from_density_matrix(qutip.rand_dm(6, density=1.0, seed=0)),
    "framed": FRAMED,
    "lossy": FRAMED.with_loss(0.7),
    "grid": GridState(CAT.characteristic(AXIS, AXIS[:, None]), 13),
}
SAMPLERS = {
    "homodyne": lambda **k: simulate.homodyne(CAT, 3, 50, **k).x,
    "scanned": lambda **k: simulate.homodyne(states.coherent(1j), np.linspace(0, 6, 2100), 1, **k).x,
    "symplectic": lambda **k: simulate.symplectic(CAT, [1, 0.5], [0, -2], 50, **k).x,
    "heterodyne": lambda **k: simulate.heterodyne(CAT, 50, **k).alpha,
}


def assert_follows(samples, cdf):
    assert stats.kstest(np.asarray(samples).ravel(), cdf).pvalue > CHANCE


def assert_standard_normal(z):
    z = np.asarray(z).ravel()
    assert_follows(z, "norm")
    assert z.var() == pytest.approx(1, abs=4 * math.sqrt(2 / len(z)))


@pytest.mark.parametrize("name", STATES)
@pytest.mark.parametrize("eta", [1.0, 0.6])
def test_homodyne_follows_the_quadrature_density(name, eta):
    phases, x = [0.0, 2.2, -0.9], np.linspace(-15, 15, 1501)
    data, detected = simulate.homodyne(STATES[name], phases, 20_000, eta, seed=0), STATES[name].with_loss(eta)
    assert (data.efficiency, data.theta.tolist()) == (eta, np.repeat(phases, 20_000).tolist())
    for theta, samples in zip(phases, data.x.reshape(3, -1), strict=True):
        cdf = cumulative_trapezoid(detected.quadrature_pdf(x, theta).numpy(), x, initial=0)
        assert_follows(samples, lambda value, cdf=cdf: np.interp(value, x, cdf))


@pytest.mark.parametrize("name", STATES)
def test_heterodyne_has_the_characteristic_function_of_husimis(name):
    n, eta, (mu, nu) = 50_000, 0.7, np.random.default_rng(0).normal(0, 0.6, (2, 12))
    data = simulate.heterodyne(STATES[name], n, eta, seed=0)
    z = math.sqrt(2) * data.alpha.numpy()[:, None]
    expected = STATES[name].characteristic(eta**0.5 * mu, eta**0.5 * nu).numpy()
    expected = expected * np.exp(-(2 - eta) * (mu**2 + nu**2) / 4)
    assert data.efficiency == eta
    assert np.abs(np.exp(1j * (mu * z.real + nu * z.imag)).mean(0) - expected).max() < 4 / math.sqrt(n)


def test_a_lossy_photon():
    x = simulate.homodyne(states.fock(1), 5, 40_000, efficiency=0.62, seed=0).x
    assert_follows(x, lambda v: (1 + erf(v)) / 2 - 0.62 * v * np.exp(-(v**2)) / math.sqrt(math.pi))
    assert_follows(simulate.heterodyne(states.fock(1), 200_000, seed=0).alpha.abs() ** 2, stats.gamma(2).cdf)


@pytest.mark.parametrize("alpha", [1j, 60 - 45j])
def test_coherent_states_at_scanned_phases(alpha):
    theta = np.random.default_rng(0).uniform(-20, 20, 200_000)
    data = simulate.homodyne(states.coherent(alpha), theta, 1, seed=0)
    assert_standard_normal(math.sqrt(2) * data.x.numpy() - 2 * (alpha * np.exp(-1j * theta)).real)
    outcomes = simulate.heterodyne(states.coherent(alpha), 100_000, seed=0).alpha
    assert_standard_normal(math.sqrt(2) * torch.view_as_real(outcomes - alpha))


def test_a_scan_keeps_the_sign_of_an_asymmetric_state():
    theta = np.linspace(-math.pi, 3 * math.pi, 100_000)
    x = simulate.homodyne(states.from_density_matrix([0.6, 0.8j]), theta, 1, seed=0).x.numpy()
    assert (x * np.exp(1j * theta)).mean() * math.sqrt(2) == pytest.approx(0.48j, abs=0.02)


def test_strong_squeezing():
    data = simulate.homodyne(states.squeezed(20, 0.4), [0.4, 0.5, 0.4 + math.pi / 2], 50_000, seed=0)
    turn = data.theta - 0.4
    assert_standard_normal(data.x / (0.005 * turn.cos() ** 2 + 50 * turn.sin() ** 2).sqrt())


def test_symplectic_settings_scale_the_quadrature():
    data = simulate.symplectic(states.coherent(1 - 2j), [[-2], [0], [0.5]], [0, 3], 20_000, 0.81, seed=0)
    assert (data.mu.tolist(), data.nu.tolist()) == ([-2, -2, 0, 0, 0.5, 0.5], [0, 3] * 3)
    radius, mean = torch.hypot(data.mu, data.nu), 0.9 * math.sqrt(2) * (data.mu - 2 * data.nu)
    assert not data.x[2].any()
    assert_standard_normal(((data.x - mean[:, None]) * math.sqrt(2) / radius[:, None])[radius > 0])


def test_a_number_of_phases_is_spread_over_half_a_turn():
    assert simulate.homodyne(CAT, 4, 1, seed=0).theta.tolist() == pytest.approx(np.arange(4) * np.pi / 4)


@pytest.mark.parametrize("name", SAMPLERS)
def test_seeds_repeat_and_no_global_state_is_touched(name):
    def global_state():
        return torch.get_rng_state().tolist(), str(np.random.get_state()), random.getstate()

    draw, before = SAMPLERS[name], global_state()
    first, others = (
        draw(seed=1, efficiency=0.9),
        [draw(seed=s, efficiency=0.9) for s in (1 + 2**32, None, None)],
    )
    assert global_state() == before
    assert len({complex(values.sum()) for values in (first, *others)}) == 4
    with torch.random.fork_rng():
        torch.manual_seed(5)
        assert torch.equal(draw(seed=1, efficiency=0.9), first)


def test_an_unphysical_state_is_sampled_with_a_warning():
    state = MatrixState(torch.diag(torch.tensor([-0.2, 1.2])))
    with pytest.warns(kq.KQSEWarning, match="unphysical"):
        x = simulate.homodyne(state, 2, 5000, seed=0).x
    # The density is negative for |x| under 0.289.
    assert x.abs().min() > 0.27


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: simulate.homodyne(np.eye(2), 3, 10), "state must be a State"),
        (lambda: simulate.homodyne(CAT, 0, 10), "phases must be"),
        (lambda: simulate.homodyne(CAT, [], 10), "0 setting"),
        (lambda: simulate.homodyne(CAT, [0, math.inf], 10), "phases has 1 NaN"),
        (lambda: simulate.homodyne(CAT, 3, 0), "n must be"),
        (lambda: simulate.homodyne(CAT, 3, 10, efficiency=0), "efficiency must be"),
        (lambda: simulate.homodyne(CAT, 3, 10, seed=-1), "seed must be"),
        (lambda: simulate.homodyne(CAT, 10**6, 10**6), "the total must be"),
        (lambda: simulate.heterodyne(CAT, 10**12), "the total must be"),
        (lambda: simulate.symplectic(CAT, [1, 2], [1, 2, 3], 10), "broadcast"),
        (lambda: simulate.symplectic(CAT, np.ones((10**6, 1)), np.ones(10**6), 1), "the total must be"),
    ],
)
def test_bad_arguments(call, cause):
    with pytest.raises(kq.InputError, match=cause):
        call()
