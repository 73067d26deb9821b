"""The coverage benchmark counts what it says, and can fail."""

from types import SimpleNamespace

import numpy as np
import pytest
import torch

import kqse_torch as kq
from experiments import (
    _bootstrap_coverage,
    _certificates,
    _coverage_cases as cases,
    _merit_coverage,
    coverage,
)
from experiments._flaws import FLAWS, Flawed
from experiments._runner import Result
from kqse_torch._summaries import wigner_minimum
from kqse_torch.data import record_of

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


def test_the_parts_on_figures_of_merit_see_a_wrong_truth():
    other = kq.states.fock(2).with_loss(0.6)
    value = _bootstrap_coverage.figures(PHOTON)
    found = SimpleNamespace(value=value, error=torch.ones(5), low=value - 1e-3, high=value + 1e-3)
    assert _bootstrap_coverage.score(found, PHOTON)["held"].all()
    assert not _bootstrap_coverage.score(found, other)["held"].any()
    interval = {"g2(0)": torch.tensor([0.0, 0.1])}
    assert [_merit_coverage.held(interval, truth)["g2(0)"] for truth in (PHOTON, other)] == [1, 0]


def test_the_states_called_positive_are_so():
    assert min(wigner_minimum(case.state) for case in cases.positive().values()) > -1e-9


@pytest.mark.filterwarnings("ignore::kqse_torch.KQSEWarning")
def test_every_flaw_changes_the_data_of_a_state_on_the_boundary():
    for (name, boundary), runs in _certificates.plan(0, 2).items():
        run = runs[-1]
        if boundary and isinstance(run.state, kq.State):
            assert wigner_minimum(run.state) > -1e-9
        elif boundary:
            assert run.state.log_negativity() < 1e-6
        if boundary and FLAWS[name].spoil:
            flawed, clean = (Flawed(flaw, run.data.kind)(run.state, 0) for flaw in (name, "none"))
            assert repr(flawed) != repr(clean) or record_of(flawed).digest() != record_of(clean).digest()


def test_only_the_condition_that_a_flaw_breaks_excuses_a_certificate():
    verdict = _certificates.judged(kq.simulate.phase_averaged(PHOTON, 5000, seed=0))
    runs = [Result(_certificates.score(verdict, None), 0.0, [], {})] * 2
    rows = _certificates.rows({(name, True): runs for name in FLAWS})
    assert {row["certified"] for row in rows} == {2}
    assert [row["flaw"] for row in rows if not row["with no condition"]] == ["uneven averaged phases"]
