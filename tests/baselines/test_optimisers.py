"""MaxLik and Convex against general-purpose optimisers, and against published matrices."""

import numpy as np
import pytest
import qutip
import torch
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import baselines
import kqse_torch as kq
from baselines._ascent import maximise
from kqse_torch.measurements import MeasurementModel, Multinomial
from kqse_torch.states import FockBasis

pytestmark = pytest.mark.filterwarnings("ignore:.*piles up")
DIM = 3


@st.composite
def records(draw):
    seed, eta = draw(st.integers(0, 10**6)), draw(st.floats(0.5, 1))
    state = kq.states.from_density_matrix(qutip.rand_dm(DIM, density=1.0, distribution="hs", seed=seed))
    if draw(st.booleans()):
        return kq.simulate.heterodyne(state, 3000, eta, seed=seed)
    return kq.simulate.homodyne(state, 5, 600, eta, seed=seed)


def least(loss):
    """Minimise over rho = A A^H / trace with BFGS."""

    def value_and_slope(x):
        x = torch.tensor(x, requires_grad=True)
        a = torch.view_as_complex(x.reshape(DIM, DIM, 2))
        value = loss(a @ a.mH / x.square().sum())
        return value.item(), torch.autograd.grad(value, x)[0].numpy()

    return minimize(value_and_slope, np.random.default_rng(0).normal(size=2 * DIM**2), jac=True).fun


@settings(max_examples=6)
@given(records(), st.sampled_from([10.0, 0.01]))
def test_maxlik_stops_within_its_tolerance_of_the_maximum(data, tolerance):
    model = data._record().model(FockBasis.of(DIM))
    factor, gap, _ = maximise(model, 20_000, tolerance)
    shortfall = -least(lambda rho: -model.log_likelihood(rho)) - model.log_likelihood(factor @ factor.mH)
    assert -1e-3 < shortfall <= gap + 1e-6 <= tolerance


@settings(max_examples=6)
@given(records())
def test_convex_finds_the_least_squares(data):
    model = data._record().model(FockBasis.of(DIM))

    def misfit(rho):
        return (model.predicted(rho) * model.noise.total - model.noise.counts).square().sum()

    assert_allclose(misfit(baselines.Convex(DIM).fit(data).density_matrix(DIM)), least(misfit), rtol=1e-5)


class Counting(MeasurementModel):
    """Photon counting, on which undiluted R rho R swings between two states for ever."""

    calls = 0

    def __init__(self):
        projectors = kq.measurements.Operators(torch.eye(3).diag_embed())
        super().__init__(projectors, FockBasis.of(3), Multinomial(torch.tensor([900.0, 90, 10]).double()))

    def score(self, rho):
        self.calls += 1
        return super().score(rho)


def test_dilution_ends_a_cycle():
    factor = maximise(Counting(), 500, 1e-3).factor
    assert_allclose((factor @ factor.mH).diagonal(), [0.9, 0.09, 0.01], atol=1e-5)


def test_no_tolerance_means_exactly_the_iterations_asked_for():
    model = Counting()
    maximise(model, 150, 0)
    assert model.calls == 1 + 150


def test_large_cat():
    cat = kq.states.cat(3 + 0.5j, 3)
    data = kq.simulate.homodyne(cat, np.arange(72) * np.pi / 36, 2000, seed=0)
    assert kq.metrics.ise(baselines.MaxLik(20).fit(data), cat) < 5.5e-4
    assert kq.metrics.ise(baselines.Convex(20).fit(data), cat) < 5.5e-3


@pytest.mark.parametrize(("efficiency", "suffix"), [(1, "nocorr"), (0.5, "corr")])
@pytest.mark.parametrize("name", ["Canonical_V", "Circular_Plus", "Diagonal_Plus"])
def test_maxlik_matches_the_owners_matrices(measured, name, efficiency, suffix):
    theta, x = np.loadtxt(measured / "photon-qubits" / f"Data_{name}.txt").T
    theirs = np.loadtxt(measured / "photon-qubits" / "reference" / f"Data_{name}_rho_{suffix}.txt")
    ours = baselines.MaxLik(5).fit(kq.HomodyneData(x, theta, efficiency)).density_matrix(5)
    # Their phase runs the other way.
    assert_allclose(ours, theirs[:, ::2] - 1j * theirs[:, 1::2], atol=0.02)
