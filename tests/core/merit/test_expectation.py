"""The mean of any operator, and its interval, for one mode and for two."""

import numpy as np
import pytest
import qutip

import kqse_torch as kq


def test_a_mean_agrees_with_qutip():
    rho, operator = qutip.rand_dm(7, seed=1), qutip.rand_herm(7, seed=2)
    state = kq.states.from_density_matrix(rho)
    assert state.expectation(operator).item() == pytest.approx(qutip.expect(operator, rho))
    cut = operator.full()[:4, :4]
    batch = state.expectation(np.stack([cut, -2 * cut]))
    assert batch.numpy() == pytest.approx(np.trace(cut @ rho.full()[:4, :4]).real * np.array([1, -2]))


def test_a_mean_of_two_modes_agrees_with_qutip():
    rho, operator = qutip.rand_dm([3, 4], seed=1), qutip.rand_herm([3, 4], seed=2)
    pair = kq.states.from_density_matrix(rho, dims=(3, 4))
    for mean in (pair.expectation(operator), pair.expectation(operator.full(), dims=(3, 4))):
        assert mean.item() == pytest.approx(qutip.expect(operator, rho))
    with pytest.raises(kq.InputError, match="dims="):
        pair.expectation(operator.full())
    with pytest.raises(kq.InputError, match="acts on 2 mode"):
        pair.reduced(0).expectation(operator)
    with pytest.raises(kq.InputError, match="Hermitian"):
        pair.reduced(0).expectation(qutip.destroy(3))


def test_intervals_hold_the_mean_in_a_displaced_frame():
    shift = qutip.displace(50, 3 + 2j)
    ket = shift * (qutip.basis(50, 0) + 0.8j * qutip.basis(50, 1)).unit()
    state = kq.states.from_density_matrix(ket)
    operators = np.stack([qutip.momentum(50).full(), ket.proj().full(), qutip.fock_dm(50, 49).full()])
    low, high = kq.confidence(kq.simulate.homodyne(state, 12, 1000, seed=0)).expectation(operators)
    truth = state.expectation(operators)
    assert (low <= truth + 1e-9).all() and (truth <= high + 1e-9).all()
    assert (high - low > 0).all() and (high - low < 0.2).all()


def test_an_interval_of_two_modes_holds_a_complex_coherence():
    ket = (qutip.basis([2, 3], [1, 0]) + np.exp(1j) * qutip.basis([2, 3], [0, 1])).unit()
    hop = 1j * qutip.tensor(qutip.create(2), qutip.destroy(3))
    operator = hop + hop.dag()
    data = kq.simulate.joint(kq.states.from_density_matrix(ket, dims=(2, 3)), 4, 300, seed=0)
    low, high = kq.confidence(data).expectation(operator)
    assert low < qutip.expect(operator, ket) < high < low + 0.3
