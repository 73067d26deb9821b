"""The bootstrap's error against a known one, and its refusals."""

import numpy as np
import pytest

import kqse_torch as kq


class Displaced:
    """Fits a coherent state by the mean outcome, whose error is known."""

    def fit(self, data):
        return kq.states.coherent(data.alpha.mean())


def test_the_error_of_a_mean_is_the_known_one():
    data = kq.simulate.heterodyne(kq.states.coherent(1 - 0.5j), 400, seed=0)
    found = kq.bootstrap(data, kq.State.mean, runs=160, method=Displaced())
    assert found.value.tolist() == Displaced().fit(data).mean().tolist()
    assert found.error.numpy() == pytest.approx([400**-0.5] * 2, rel=0.2)
    assert ((found.high - found.low) / found.error).numpy() == pytest.approx([3.98] * 2, abs=0.01)
    assert "approximate" in repr(found)


def test_the_default_method_takes_values_at_points():
    axis = np.linspace(-2, 2, 11)
    data = kq.simulate.parity(kq.states.fock(1).with_loss(0.8), axis + 1j * axis[:, None], 300, seed=0)
    found = kq.bootstrap(data, lambda state: state.photon_distribution(2)[1], runs=4)
    assert found.low < 0.8 < found.high and 0 < found.error < 0.05
    with pytest.raises(kq.InputError, match="real numbers"):
        kq.bootstrap(data, kq.merit.gkp_stabilisers)
