"""The cases of the experiment on two modes. No test here judges a time."""

import pytest

import kqse_torch as kq
from experiments import two_modes
from experiments._two_mode_cases import Measure, draw_case, entangled_cat, noon, separable
from kqse_torch._cutoffs import careful_cutoff


def test_the_states_have_their_known_entanglement():
    assert entangled_cat(1.5, 1.5).log_negativity().item() == pytest.approx(1, abs=1e-3)
    assert noon(3, 0.9).log_negativity().item() == pytest.approx(1)
    for state in separable().values():
        assert state.log_negativity() < 1e-5
    assert separable()["6 dB with noise up to Duan's limit"].duan_sum().item() == pytest.approx(2)


def test_the_careful_cutoff():
    """At 10 dB the weight beyond d levels a mode is (9 / 11)^(2 d), which is under 1e-3 from d = 18."""
    assert careful_cutoff(kq.states.two_mode_squeezed(10)) == 20


def test_a_case_is_measured_and_scored():
    case = draw_case(1)
    assert len(Measure(900, 6, heterodyned=1)(case.state, seed=0)) == 900
    scores = two_modes.fit_score(case.state.with_loss(0), noon(1, 0.0))
    assert (scores["error"].item(), scores["fidelity"].item()) == pytest.approx((2, 0), abs=1e-9)
