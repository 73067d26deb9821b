"""Intervals for figures of merit, the certified stellar rank, and the rows of `--merit`."""

import json
import math
import os
from pathlib import Path

import numpy as np
import pytest
import qutip

import kqse_torch as kq
from kqse_torch.cli._description import Request
from kqse_torch.cli._report import analyse
from kqse_torch.merit import stellar_witnesses


def test_intervals_hold_each_figure():
    state = kq.states.cat(0.9 + 0.4j).squeezed(3, 0.2).displaced(0.2 + 0.3j).with_loss(0.9)
    bounds = kq.confidence(kq.simulate.homodyne(state, 12, 3000, seed=0), 0.99)
    for name, width in {"g2": 3, "mandel_q": 1.5, "squeezing": 1, "effective_squeezing": 3}.items():
        (low, high), truth = getattr(bounds, name)(), getattr(kq.merit, name)(state)
        assert ((low < truth) & (truth < high)).all() and (high - low).min() < width, name
    low, high = bounds.gkp_stabilisers((1, 2), 0.5)
    truth = kq.merit.gkp_stabilisers(state, (1, 2), 0.5).abs()
    assert ((low < truth) & (truth < high) & (high < low + 0.1)).all()


@pytest.mark.skipif("KQSE_DATA" not in os.environ, reason="KQSE_DATA does not name the measured data")
@pytest.mark.filterwarnings("ignore::kqse_torch.KQSEWarning")
def test_the_measured_gkp_state_has_the_stabilisers_that_its_samples_show():
    """The data is that of Konno et al., Science 383, 289 (2024)."""
    folder = Path(os.environ["KQSE_DATA"], "gkp")
    direct = [abs(np.exp(2j * np.pi**0.5 * np.load(folder / f"quad_{at}deg.npy")).mean()) for at in (0, -90)]
    low, high = kq.confidence(kq.load(folder / "*.npy", subtract_offset=True)).gkp_stabilisers()
    assert (math.exp(-math.pi) < low).all() and (high - low < 0.04).all()
    assert (low.numpy() < direct).all() and (direct < high.numpy()).all()


@pytest.mark.filterwarnings("ignore::kqse_torch.KQSEWarning")
def test_two_modes_have_an_interval_for_their_squeezing():
    pair = kq.states.two_mode_squeezed(6)
    low, high = kq.confidence(kq.simulate.joint(pair, 3, 1500, seed=0)).squeezing()
    assert kq.merit.squeezing(pair).item() == pytest.approx(6)
    assert 5 < low < 6 < high < 7
    # Two pairs of phases show that much squeezing, but cannot rule out more.
    low, high = kq.confidence(
        kq.simulate.joint(pair, np.outer([0, np.pi / 2], [1, 1]), 3000, seed=0)
    ).squeezing()
    assert 5 < low < 6 and high == math.inf


def test_the_thresholds_of_rank_1_are_the_closed_form():
    """The Gaussian states with the most p1 at a given p0 have |alpha|^2 = (exp(4 r) - 1) / 4."""
    r = np.linspace(0, 1, 10_001)
    square = np.expm1(4 * r) / 4
    p0 = np.exp(-square * (1 - np.tanh(r))) / np.cosh(r)
    weights, most = stellar_witnesses(1, 1)
    expected = (weights.numpy() @ [p0, p0 * square / np.cosh(r) ** 2]).max(1)
    assert (most.numpy() - expected) == pytest.approx(1e-5, abs=1e-6)
    assert most[0].item() == pytest.approx(3 * math.sqrt(3) / (4 * math.e), abs=2e-5)


def test_random_states_of_lower_rank_approach_a_threshold_from_below():
    rng, a = np.random.default_rng(0), qutip.destroy(30).full()

    def unitaries(generator, sizes):
        values, vectors = np.linalg.eigh(1j * (generator - generator.T))
        return vectors * np.exp(-1j * sizes[:, None, None] * values) @ vectors.conj().T

    turns = np.exp(1j * rng.choice([0, 0.8, np.pi / 2], (60, 1, 1)) * np.arange(30))
    shifts = unitaries(a.T, np.linspace(0, 2, 40))[:, None, :4]
    kets = shifts @ (turns.swapaxes(-1, -2) * unitaries(a @ a / 2, rng.uniform(-0.6, 0.6, 60))[..., :2])
    for weights, most in zip(*stellar_witnesses(3, 2), strict=True):
        largest = np.linalg.eigvalsh(kets.conj().swapaxes(-1, -2) * weights.numpy() @ kets).max()
        assert most - 0.01 < largest < most


def test_the_rank_is_found_in_any_frame():
    state = kq.states.fock(2).with_loss(0.85).squeezed(2, 1).displaced(0.6j)
    low, high = kq.confidence(kq.simulate.homodyne(state, 12, 1500, seed=0)).stellar_rank()
    assert (low, high) == (2, math.inf)


@pytest.mark.filterwarnings("ignore::kqse_torch.KQSEWarning")
def test_a_photon_with_30_percent_left_is_certified_by_the_usual_rules():
    data = kq.simulate.phase_averaged(kq.states.fock(1).with_loss(0.3), 80_000, seed=0)
    request = Request("kqse", merit="g2, stellar-rank,fisher_information")
    report = analyse(kq.KQSE().fit(data), data, request)
    summary = json.loads(json.dumps(report.summary))
    assert (summary["stellar_rank"], summary["negativity_certified"]) == (1, False)
    assert summary["stellar_certificate"]["conditions"] == ["the phases are uniform"]
    assert 0.005 < summary["stellar_certificate"]["margins"]["gain"] < 0.05
    assert summary["g2"] < summary["intervals"]["g2"][1] < 1
    assert summary["intervals"]["fisher_rotation"] is None
    assert "g2(0)" in [line.label for line in report.description.lines]
    assert kq.confidence(data, gain_error=0.03).stellar_rank()[0] == 0
    repeated = kq.HomodyneData.phase_averaged(data.x[:40_000].repeat(2))
    assert kq.confidence(repeated).stellar_rank()[0] == 0
    with pytest.raises(kq.InputError, match="no figure 'g3'"):
        analyse(report.state, data, request._replace(merit="g3"))
