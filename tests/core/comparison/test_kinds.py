"""Comparisons on two modes and on values at points."""

import json

import matplotlib.pyplot as plt
import numpy as np
import pytest

import kqse_torch as kq
from kqse_torch._comparison import suggested_dimension

KET = np.array([0, 0.8, 0.6j, 0])
PAIR = kq.states.from_density_matrix(np.outer(KET, KET.conj()), dims=(2, 2))


class Unentangled:
    def fit(self, data):
        return kq.states.from_density_matrix(np.diag([0.05, 0.6, 0.3, 0.05]), dims=(2, 2))


@pytest.mark.parametrize("reference", [PAIR, None])
def test_fits_of_two_modes_are_ranked(reference):
    methods = {"paper": "kqse-paper", "guess": Unentangled(), "kqse": "kqse", "maxlik": "maxlik"}
    result = kq.compare(methods, kq.simulate.joint(PAIR, 4, 500, seed=0), reference)
    assert [(row.method, row.rank) for row in result][2:] == [("guess", 3), ("paper", None)]
    assert "one mode" in result["paper"].error and result.dim <= 6
    assert result["kqse"].log_negativity == pytest.approx(np.log2(1.96), abs=0.1)
    assert "log negativity" in str(result) and json.loads(result.to_json())["modes"] == 2
    if reference is not None:
        figure = result.plot()
        plt.close(figure)
        assert [ax.get_title() for ax in figure.axes[:8:4]] == ["reference, mode 1\n", "reference, mode 2\n"]


def test_the_cutoff_of_two_modes_stays_affordable():
    with pytest.warns(kq.KQSEWarning, match="stops at 16 levels a mode"):
        assert suggested_dimension(kq.simulate.joint(kq.states.two_mode_squeezed(11), 4, 500, seed=0)) == 16


def test_few_points_are_dealt_by_their_shots():
    axis = np.linspace(-1.5, 2.5, 9)
    data = kq.simulate.parity(kq.states.coherent(0.5 + 0.3j), axis + 1j * axis[:, None], 1000, seed=0)
    result = kq.compare(["gmm", "maxlik"], data, dim=6)
    assert (result.samples, result.held_out) == (81_000, pytest.approx(16_200, rel=0.05))
    assert result["maxlik"].rank == 1 and "needs quadrature samples" in result["gmm"].error
    assert "shots, and ranked" in str(result)
