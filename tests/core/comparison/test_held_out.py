"""Holding samples out, and their likelihood against Gaussian closed forms."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose
from scipy.stats import norm

import kqse_torch as kq

STATE = kq.states.cat(1 + 0.5j, 3)
GAUSSIANS = given(st.complex_numbers(max_magnitude=5), st.floats(0.3, 1))


def densities(record, state):
    return record.noise.log_densities(record.measurement(state).flatten())[0].exp()


def in_bins(centres, width, mean, variance):
    cdf = norm(mean, np.sqrt(variance)).cdf
    return (cdf(centres + width / 2) - cdf(centres - width / 2)) / width


@settings(max_examples=8)
@GAUSSIANS
def test_homodyne_densities(alpha, eta):
    state = kq.states.coherent(alpha)
    cells = kq.simulate.homodyne(state, [0.3, 2.0, 4.4], 100, eta, seed=0)._record()
    mean = np.sqrt(2 * eta) * (alpha * np.exp(-1j * cells.phases.numpy())).real[:, None]
    expected = in_bins(cells.centres.numpy(), cells.width, mean, 0.5)
    assert_allclose(densities(cells, state), expected[cells.counts > 0], atol=1e-9)


@settings(max_examples=8)
@GAUSSIANS
def test_heterodyne_densities(alpha, eta):
    state, mean = kq.states.coherent(alpha), np.sqrt(2 * eta) * alpha
    cells = kq.simulate.heterodyne(state, 300, eta, seed=0)._record()
    q, p = (in_bins(cells.q.numpy(), cells.widths[0], centre, 1) for centre in (mean.real, mean.imag))
    assert_allclose(densities(cells, state), np.outer(p, q)[cells.counts > 0], atol=1e-9)


def accumulated():
    data, total = kq.simulate.homodyne(STATE, 5, 200, seed=0), kq.HomodyneAccumulator(efficiency=0.8)
    total.add(data.x, data.theta)
    return total


def amplified():
    signal, vacuum = (kq.simulate.heterodyne(s, 1000, seed=0).alpha for s in (STATE, kq.states.thermal(1)))
    return kq.HeterodyneData(signal, 0.8, reference=vacuum)


def in_other_units():
    data = kq.simulate.homodyne(STATE, 5, 200, seed=0)
    return kq.HomodyneData(2 * data.x, data.theta, 0.8, vacuum_variance=2)


def symplectic():
    return kq.simulate.symplectic(STATE, [1, 0, -2, 0.3], [0, 2, 1, 0.3], 250, 0.8, seed=0)


@pytest.mark.parametrize("make", [accumulated, amplified, in_other_units, symplectic])
def test_every_sample_lands_in_exactly_one_part(make):
    def sums(cells):
        axis = cells.q if make is amplified else cells.centres
        return cells.counts.sum(0) @ torch.linalg.vander(axis, N=4)

    data = make()
    fitted, scored = kq.split(data)
    assert_allclose(sums(fitted._record()) + sums(scored._record()), sums(data._record()), atol=1e-9)
    assert len(data) == 1000
    assert 160 < len(scored) < 240
    assert fitted.efficiency == scored.efficiency == 0.8
    assert make is accumulated or type(fitted) is type(scored) is type(data)
    assert make is not amplified or scored._record().reference.total == 1000


@pytest.mark.parametrize("fraction", [0, 1, 20])
def test_a_fraction_is_a_share(fraction):
    with pytest.raises(kq.InputError, match="fraction must be between 0 and 1"):
        kq.split(symplectic(), fraction)


def test_too_few_samples():
    with pytest.raises(kq.InputError, match="too few to hold some out"):
        kq.compare(["maxlik"], kq.simulate.homodyne(kq.states.thermal(4), 5, 10, seed=0))
