"""Pattern functions and back-projection, against their formulas for single samples."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose
from scipy.special import dawsn

import baselines
import kqse_torch as kq

KET = np.array([0.8, 0.3 + 0.4j, -0.1 + 0.3j, 0.1])
RHO = 0.85 * np.outer(KET, KET.conj()) + 0.15 * np.diag([0, 1, 0, 0])
STATE = kq.states.from_density_matrix(RHO)
DATA = kq.simulate.homodyne(STATE, 24, 200, seed=0)
X, THETA = DATA.x.numpy(), DATA.theta.numpy()


def test_elements_are_means_of_the_known_pattern_functions():
    """f_mn is the derivative of psi_m phi_n; those of the lowest levels follow from Dawson's function."""
    f00 = 2 - 4 * X * dawsn(X)
    f01 = 2**1.5 * (X + (1 - 2 * X**2) * dawsn(X))
    rho = baselines.PatternFunctions(4).fit(DATA).density_matrix(2)
    assert_allclose(rho[0], [f00.mean(), (f01 * np.exp(-1j * THETA)).mean()], atol=2e-3)


@settings(max_examples=8)
@given(st.floats(0.7, 1), st.floats(0, 0.2), st.integers(4, 9), st.floats(0, 7))
def test_pattern_functions_have_no_bias(efficiency, phase_noise, phases, first):
    angles = first + np.arange(phases) * np.pi / phases
    m = kq.measurements.Homodyne(angles, np.linspace(-7, 7, 141), efficiency, phase_noise)
    assert_allclose(baselines.PatternFunctions(4).fit(m.data(m(RHO))).density_matrix(4), RHO, atol=1e-4)


@pytest.mark.parametrize("method", [baselines.PatternFunctions(4), baselines.BackProjection()])
def test_crowded_phases_do_not_count_for_more(method):
    phases = np.r_[np.linspace(0, 1, 60), np.linspace(1.1, 3.05, 14) + np.pi]
    rho = method.fit(kq.simulate.homodyne(STATE, phases, 4000, 0.9, seed=1)).density_matrix(4)
    assert_allclose(rho, RHO, atol=0.03)


@pytest.mark.parametrize("method", [baselines.PatternFunctions(4), baselines.BackProjection()])
def test_unknown_phases_give_the_populations(method):
    rho = method.fit(kq.simulate.phase_averaged(STATE, 50_000, seed=1)).density_matrix(4)
    assert_allclose(rho, np.diag(RHO.diagonal()), atol=0.03)


def test_back_projection_is_the_mean_of_its_kernel(tmp_path):
    cutoff, axis = 4.0, np.array([-1.3, 0.2, 0.9])
    s = axis[:, None] * np.cos(THETA) + axis[:, None, None] * np.sin(THETA) - X
    kernel = (np.cos(cutoff * s) + cutoff * s * np.sin(cutoff * s) - 1) / (2 * np.pi * s**2)
    baselines.BackProjection(cutoff).fit(DATA).save(tmp_path / "state.npz")
    assert_allclose(kq.load_state(tmp_path / "state.npz").wigner(axis, axis), kernel.mean(-1), atol=1e-3)


@pytest.mark.parametrize("efficiency", [1, 0.6])
def test_its_own_cutoff_is_nearly_the_best(efficiency):
    state = kq.states.cat(1.5 + 0.7j, 3)
    data = kq.simulate.homodyne(state, 24, 4000, efficiency, seed=2)
    best = min(kq.metrics.ise(baselines.BackProjection(k).fit(data), state) for k in np.arange(2, 9, 0.5))
    assert kq.metrics.ise(baselines.BackProjection().fit(data), state) < 1.5 * best


@pytest.mark.parametrize(
    ("method", "data", "cause"),
    [
        (baselines.PatternFunctions(4), kq.HomodyneData(X, THETA, 0.5), "efficiencies over 1/2"),
        (baselines.PatternFunctions(4), kq.simulate.heterodyne(STATE, 100, seed=0), "needs homodyne"),
        (baselines.BackProjection(), kq.simulate.heterodyne(STATE, 100, seed=0), "needs homodyne"),
        (baselines.BackProjection(200), DATA, "Give a lower one"),
    ],
)
def test_refusals(method, data, cause):
    with pytest.raises(kq.InputError, match=cause):
        method.fit(data)


def test_warnings_of_noise_and_of_too_few_phases():
    with pytest.warns(kq.KQSEWarning, match="mostly noise"):
        baselines.PatternFunctions(12).fit(kq.simulate.homodyne(STATE, 24, 200, 0.6, seed=0))
    with pytest.warns(kq.KQSEWarning, match="3 phases are free of bias only"):
        baselines.PatternFunctions(5).fit(kq.simulate.homodyne(STATE, 3, 2000, seed=0))
