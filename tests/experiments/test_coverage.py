"""The coverage benchmark counts what it says, and can fail."""

import numpy as np
import pytest

import kqse_torch as kq
from experiments import _coverage_cases as cases, coverage
from experiments._runner import Result
from kqse_torch._summaries import wigner_minimum

PHOTON = kq.states.fock(1).with_loss(0.7)


@pytest.fixture(scope="module")
def examined():
    return coverage.examine(kq.simulate.homodyne(PHOTON, 12, 1000, seed=0), PHOTON)


def test_a_wrong_truth_is_seen(examined):
    right, wrong = (coverage.score(examined, truth, truth) for truth in (PHOTON, kq.states.fock(1)))
    for name in ("W(0,0)", "min W", "overlap", "purity", "photons"):
        assert right[name].all() and not wrong[name].any()


def test_the_report_counts_misses_and_false_certificates(examined):
    """The data is of a negative state, so against a positive truth every certificate is false."""
    truth = kq.states.fock(1).with_loss(0.4)
    scores = {name: np.asarray(value) for name, value in coverage.score(examined, truth, truth).items()}
    runs = [Result(scores, 0.0, [], {})] * 3
    report = coverage._report({"named": {"a": runs}}, {"named": {"a": cases.Case(truth, None)}})
    assert report["false_certificates"].rows == [{"case": "a", "runs": 3, "certified": 100}]
    assert report["coverage"].rows[-1]["W(0,0)"] == 0
    assert report["faults"].rows[-1]["count"] >= 5


def test_the_states_called_positive_are_so():
    assert min(wigner_minimum(case.state) for case in cases.positive().values()) > -1e-9
