"""MaxLik's own cutoff, its rank, and exact data."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import baselines
import kqse_torch as kq

KET = np.array([0.7, 0.3 + 0.4j, -0.1 + 0.3j, 0.4])
STATE = kq.states.from_density_matrix(KET / np.linalg.norm(KET)).with_loss(0.8)


def square(reach, side):
    axis = np.linspace(-reach, reach, side)
    return axis + 1j * axis[:, None]


@pytest.mark.parametrize(
    ("state", "needed"),
    [
        (STATE, 4),
        (kq.states.fock(9), 10),
        (kq.states.cat(1.3 + 0.9j, 8), 9),
        (kq.states.coherent(3 + 2j), 23),
    ],
)
def test_the_cutoff_follows_the_state(state, needed):
    data = kq.simulate.homodyne(state, 24, 1000, seed=0)
    estimate = baselines.MaxLik().fit(data)
    assert needed <= estimate.dim <= needed + 8
    assert estimate.fidelity(state) > 0.98


@pytest.mark.filterwarnings("ignore:.*piles up")
def test_the_estimate_is_that_of_its_cutoff_and_iterations(tmp_path):
    data = kq.simulate.parity(STATE, square(2.5, 15), 500, seed=0)
    own = baselines.MaxLik().fit(data)
    again = baselines.MaxLik(own.dim, max_iterations=own.iterations).fit(data)
    own.save(tmp_path / "state.npz")
    assert torch.equal(kq.load_state(tmp_path / "state.npz").density_matrix(9), again.density_matrix(9))
    with pytest.warns(kq.KQSEWarning, match="not converged"):
        assert baselines.MaxLik(own.dim, max_iterations=3).fit(data).iterations == 3


def test_two_modes_get_a_cutoff_too():
    pair = kq.states.from_density_matrix([0, 0.6, 0.8j, 0], dims=(2, 2))
    estimate = baselines.MaxLik().fit(kq.simulate.joint(pair, 3, 500, seed=0))
    assert estimate.dim <= 4 and estimate.fidelity(pair) > 0.95


@pytest.mark.filterwarnings("ignore:.*piles up")
@pytest.mark.parametrize("rank", [1, 2])
def test_a_rank_gives_the_likeliest_state_of_that_rank(rank):
    data = kq.simulate.parity(STATE, square(2, 9), 300, seed=1)
    model = kq.measurement_model(data, 4)

    def loss(x):
        x = torch.tensor(x, requires_grad=True)
        a = torch.view_as_complex(x.reshape(4, rank, 2))
        value = -model.log_likelihood(a @ a.mH / x.square().sum())
        return value.item(), torch.autograd.grad(value, x)[0].numpy()

    best = min(minimize(loss, np.random.default_rng(k).normal(size=8 * rank), jac=True).fun for k in range(3))
    rho = baselines.MaxLik(4, rank=rank).fit(data).density_matrix(4)
    assert (torch.linalg.eigvalsh(rho) > 1e-12).sum() == rank

    assert_allclose(-model.log_likelihood(rho), best, atol=0.01)


def test_an_exact_husimi_function_gives_the_fringes():
    state = kq.states.cat(1.2 - 1.6j)
    data = kq.simulate.photon_counts(state, square(4, 32), 0, None)
    assert baselines.MaxLik(20).fit(data).fidelity(state) > 0.9995


def test_far_too_many_levels_for_a_grid_are_refused():
    with pytest.raises(kq.InputError, match="250,000 unknowns for 225 values.*leave it out"):
        baselines.MaxLik(500).fit(kq.simulate.parity(STATE, square(2.5, 15), 500, seed=0))


@pytest.mark.parametrize("progress", [True, False])
def test_a_slow_fit_shows_a_bar(progress, monkeypatch, capsys):
    clock = iter(range(10**6))
    monkeypatch.setattr("rich.console.Console.is_terminal", True)
    monkeypatch.setattr("baselines._progress.monotonic", lambda: next(clock))
    baselines.MaxLik(7, progress=progress).fit(kq.simulate.homodyne(STATE, 6, 500, seed=1))
    assert ("MaxLik, 7 levels" in capsys.readouterr().err) == progress
