"""What all five baselines promise, on a state with no symmetry to hide a wrong sign."""

import copy
import random
import subprocess
import sys

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

import baselines
import kqse_torch as kq
from kqse_torch._methods import create_method

# Short chains keep these tests quick; test_bayesian.py judges their convergence.
pytestmark = pytest.mark.filterwarnings("ignore:Bayesian has not converged")

KET = np.array([0.8, 0.3 + 0.4j, -0.1 + 0.3j, 0.1])
RHO = 0.85 * np.outer(KET, KET.conj()) + 0.15 * np.diag([0, 1, 0, 0])
STATE = kq.states.from_density_matrix(RHO)

QUICK = {
    "gmm": lambda dim: baselines.GMM(radius=4.5, points=15, seed=0),
    "maxlik": baselines.MaxLik,
    "convex": baselines.Convex,
    "bayesian": lambda dim: baselines.Bayesian(dim, samples=64, chains=2, max_thinning=4, seed=0),
    "cgan": lambda dim: baselines.CGAN(dim, steps=100, patience=None, seed=0),
}
FOCK = [name for name in QUICK if name != "gmm"]


def accumulated(state):
    batch, total = (
        kq.simulate.homodyne(state, np.arange(0.5, 12) * np.pi / 12, 1000, seed=1),
        kq.HomodyneAccumulator(),
    )
    total.add(batch.x, batch.theta)
    return total


KINDS = {
    "accumulated": accumulated,
    "scanned, lossy": lambda s: kq.simulate.homodyne(s, np.linspace(0, 20, 20_000), 1, 0.8, seed=1),
    "symplectic": lambda s: kq.simulate.symplectic(s, *kq.PaperKQSE(4.5, 9).settings(), 500, seed=1),
    "heterodyne, lossy": lambda s: kq.simulate.heterodyne(s, 40_000, 0.9, seed=1),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", QUICK)
def test_recovers_a_complex_state(name, kind):
    method = baselines.GMM(seed=0) if (name, kind) == ("gmm", "symplectic") else QUICK[name](7)
    rho = method.fit(KINDS[kind](STATE)).density_matrix(4)
    # Three Gaussians cannot follow every feature. The conjugate state would be off by 0.5.
    assert_allclose(rho, RHO, atol=0.1 if name == "gmm" else 0.04)


AXIS = np.linspace(-3, 3, 15)
GRID = AXIS + 1j * AXIS[:, None]
POINTS = {
    "parity": lambda s: kq.simulate.parity(s, 0.9 * GRID, 8000, contrast=-0.8, offset=0.1, seed=1),
    "characteristic": lambda s: kq.simulate.characteristic(s, 1.3 * GRID, 2000, seed=1)._with(shots=None),
    "counts": lambda s: kq.simulate.photon_counts(s, 0.6 * GRID[::2, ::2], [[[1]], [[2]]], 4000, seed=1),
}


@pytest.mark.filterwarnings("ignore:Bayesian.*piles up")
@pytest.mark.parametrize("kind", POINTS)
@pytest.mark.parametrize("name", FOCK)
def test_recovers_a_complex_state_from_points(name, kind):
    assert_allclose(QUICK[name](6).fit(POINTS[kind](STATE)).density_matrix(4), RHO, atol=0.04)


@pytest.mark.parametrize("method", [baselines.GMM(), kq.PaperKQSE()])
def test_methods_for_samples_refuse_points(method):
    with pytest.raises(kq.InputError, match="needs quadrature samples.*parity data"):
        method.fit(POINTS["parity"](STATE))


@pytest.mark.parametrize("name", FOCK)
def test_coherences_that_were_not_measured_are_left_out(name):
    rho = QUICK[name](6).fit(kq.simulate.phase_averaged(STATE, 20_000, seed=0)).density_matrix(4)
    assert_allclose(rho.diagonal(), RHO.diagonal(), atol=0.04)
    assert torch.equal(rho, rho.diagonal().diag())


@pytest.mark.parametrize("kind", ["homodyne", "parity"])
@pytest.mark.parametrize("name", QUICK)
@pytest.mark.filterwarnings("ignore:.*piles up")
def test_torch_modes_change_nothing(name, kind):
    def fitted():
        data = kq.simulate.homodyne(STATE, 4, 100, seed=4)
        if kind == "parity" and name != "gmm":
            data = POINTS["parity"](STATE)
        method = {
            "cgan": baselines.CGAN(3, steps=5, patience=None, seed=0),
            "bayesian": baselines.Bayesian(3, samples=16, chains=2, max_thinning=1, seed=0),
        }.get(name, QUICK[name](3))
        return method.fit(data).density_matrix(3)

    usual = fitted()
    torch.set_default_dtype(torch.float64)
    try:
        with torch.inference_mode():
            assert torch.equal(fitted(), usual)
    finally:
        torch.set_default_dtype(torch.float32)


@pytest.mark.filterwarnings("ignore:.*piles up")
def test_ctrl_c_in_the_solver_is_an_interrupt(monkeypatch):
    import scs

    def interrupted(*arguments, solve=scs.solve, **options):
        solution = solve(*arguments, **options)
        solution["info"] |= {"status_val": scs.SIGINT, "status": "interrupted"}
        return solution

    monkeypatch.setattr(scs, "solve", interrupted)
    with pytest.raises(KeyboardInterrupt):
        baselines.Convex(3).fit(accumulated(STATE))


@pytest.mark.parametrize("name", QUICK)
def test_coherent_state_at_i(name):
    # GMM reads the grid's axes and diagonals half a phase bin away, so it needs narrow bins and a fine grid.
    method = baselines.GMM(seed=0) if name == "gmm" else QUICK[name](8)
    data = kq.simulate.homodyne(kq.states.coherent(1j), np.arange(0.5, 36) * np.pi / 36, 1000, seed=2)
    assert_allclose(method.fit(data).density_matrix(2)[1, 0], 0.3679j, atol=0.015)


@pytest.mark.parametrize("name", FOCK)
def test_a_low_cutoff_is_warned_of_and_still_gives_a_state(name):
    data = kq.simulate.homodyne(kq.states.coherent(2 + 1j), 8, 200, seed=3)
    with pytest.warns(kq.KQSEWarning, match="piles up at the Fock cutoff, dim = 4.*Raise dim"):
        state = QUICK[name](4).fit(data)
    assert max(state.physicality()) < 1e-12


@pytest.mark.parametrize(
    "method",
    [
        baselines.MaxLik(7, max_iterations=3),
        baselines.Convex(7, max_iterations=25),
        baselines.CGAN(7, steps=3, seed=0),
    ],
)
@pytest.mark.filterwarnings("ignore:.*piles up")
def test_stopping_short_is_warned_of(method):
    with pytest.warns(kq.KQSEWarning, match="has not converged"):
        method.fit(accumulated(STATE))


@pytest.mark.parametrize("name", QUICK)
@pytest.mark.filterwarnings("ignore:.*piles up")
def test_a_fit_repeats_and_changes_nothing(name):
    def global_states():
        return torch.get_rng_state().tolist(), np.random.get_state()[1].tolist(), random.getstate()

    data = kq.simulate.homodyne(STATE, 4, 100, seed=4)
    method = baselines.CGAN(3, steps=5, patience=None, seed=0) if name == "cgan" else QUICK[name](3)
    before, x, states = copy.deepcopy(method), data.x.clone(), global_states()
    assert torch.equal(method.fit(data).density_matrix(3), method.fit(data).density_matrix(3))
    assert vars(method) == vars(before)
    assert torch.equal(data.x, x)
    assert global_states() == states


@pytest.mark.parametrize("name", QUICK)
def test_registered_and_refuses_bare_arrays(name):
    method = create_method(name, dim=5, seed=1)
    assert type(method) is type(QUICK[name](5))
    with pytest.raises(kq.InputError, match="HomodyneData"):
        method.fit(np.zeros(10))


@pytest.mark.parametrize(
    ("kind", "options", "cause"),
    [
        (baselines.GMM, {"components": 0}, "components"),
        (baselines.GMM, {"jobs": 0}, "jobs"),
        (baselines.GMM, {"points": 1}, "points"),
        (baselines.MaxLik, {"dim": 2.5}, "dim"),
        (baselines.MaxLik, {"dim": 5, "tolerance": -1}, "tolerance"),
        (baselines.Convex, {"dim": 81}, "at most 80"),
        (baselines.Bayesian, {"dim": 5, "samples": 1001}, "multiple of chains"),
        (baselines.Bayesian, {"dim": 300}, "1 GB"),
        (baselines.CGAN, {"dim": 5, "seed": -1}, "seed"),
        (baselines.CGAN, {"dim": 5, "checkpoint": True}, "path"),
        (baselines.CGAN, {"dim": 5, "objective": "supervised"}, "needs true states"),
        (baselines.CGAN, {"dim": 5, "betas": (0.5, 1)}, "betas"),
    ],
)
def test_bad_options(kind, options, cause):
    with pytest.raises(kq.InputError, match=cause):
        kind(**options)


def test_importing_loads_no_solver():
    code = "import sys, baselines; print(sorted({'cvxpy', 'sklearn', 'matplotlib'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
