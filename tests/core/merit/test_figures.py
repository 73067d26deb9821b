"""Each figure of merit against a closed form or QuTiP."""

import math

import numpy as np
import pytest
import qutip
from scipy.linalg import solve_sylvester

import kqse_torch as kq

SMALL = qutip.rand_dm(4, seed=3)
STATE = kq.states.from_density_matrix(SMALL).squeezed(2, 0.4).displaced(0.5 - 0.3j)
RHO = STATE.to_qutip(60)


def test_photon_statistics():
    n = qutip.num(60)
    mean, variance = qutip.expect(n, RHO), qutip.variance(n, RHO)
    assert kq.merit.g2(STATE).item() == pytest.approx((variance + mean**2 - mean) / mean**2)
    assert kq.merit.mandel_q(STATE).item() == pytest.approx(variance / mean - 1)
    assert kq.merit.g2(kq.states.thermal(0.7)).item() == pytest.approx(2)
    assert kq.merit.mandel_q(kq.states.coherent(30 + 40j)).item() == pytest.approx(0, abs=1e-6)
    with pytest.raises(kq.InputError, match="no photons"):
        kq.merit.g2(kq.states.vacuum())


def test_stabilisers_and_effective_squeezing():
    q, p = qutip.position(60), qutip.momentum(60)
    turned = math.cos(0.3) * q + math.sin(0.3) * p, math.cos(0.3) * p - math.sin(0.3) * q
    expected = [((1j * u * x).expm() * RHO).tr() for u, x in zip((1.5, 2), turned, strict=True)]
    assert kq.merit.gkp_stabilisers(STATE, (1.5, 2), 0.3).numpy() == pytest.approx(expected)
    assert kq.merit.gkp_stabilisers(kq.states.gkp(0.25))[0].item() == pytest.approx(math.exp(-math.pi / 16))
    assert kq.merit.effective_squeezing(kq.states.squeezed(4).displaced(1j)).tolist() == pytest.approx(
        [4, -4]
    )


@pytest.mark.parametrize("kind, angle", [("displacement", 0.7), ("rotation", None)])
def test_fisher_information_is_that_of_the_symmetric_logarithmic_derivative(kind, angle):
    shift = math.cos(0.7) * qutip.momentum(60) - math.sin(0.7) * qutip.position(60)
    change = (-1j * qutip.commutator(qutip.num(60) if angle is None else shift, RHO)).full()
    rho = RHO.full() + 1e-10 * np.eye(60)
    expected = np.trace(solve_sylvester(rho, rho, 2 * change) @ change).real
    assert kq.merit.fisher_information(STATE, kind, angle).item() == pytest.approx(expected, rel=1e-5)


def test_fisher_information_takes_the_best_direction():
    state = kq.states.squeezed(9, 1.1).with_loss(0.8)
    assert kq.merit.fisher_information(state).item() == pytest.approx(2 / (0.8 * 10**-0.9 + 0.2))


def test_wigner_log_negativity():
    photon = kq.merit.wigner_log_negativity(kq.states.fock(1).squeezed(3, 1))
    assert photon.item() == pytest.approx(math.log(4 / math.sqrt(math.e) - 1), abs=1e-4)


@pytest.mark.parametrize("alpha, sign, db", [(0.9 - 0.6j, -1, 4), (1 + 2.5j, 1, 6)])
def test_the_closest_cat_to_a_cat_is_itself(alpha, sign, db):
    found = kq.merit.closest_cat(kq.states.cat(alpha, sign=sign).squeezed(db, 2.0))
    expected = (abs(alpha), 1, alpha, sign, db, 2.0)
    assert tuple(found) == pytest.approx(expected, abs=2e-3)


def test_no_nearby_cat_is_closer():
    found = kq.merit.closest_cat(STATE, sign=-1)
    assert found.fidelity == pytest.approx(qutip.expect(RHO, found.state.to_qutip(60)))
    for a, b, c, d in 0.05 * np.random.default_rng(0).normal(size=(8, 4)):
        other = found._replace(alpha=found.alpha + a + 1j * b, db=found.db + c, angle=found.angle + d)
        assert STATE.overlap(other.state) < found.fidelity
