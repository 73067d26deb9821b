"""The parts of the experiment on records from the bench that its figures rest on."""

import numpy as np
import pytest

import kqse_torch as kq
from experiments._bench_records import Detector, turned_fidelity
from experiments._random_scans import SHAPES, Scan


def test_the_score_forgives_a_rotation_and_a_reflection_but_no_more():
    ket = np.array([0.6, 0.6, 0.2 + 0.5j])
    truth, mirror = (kq.states.from_density_matrix(k / np.linalg.norm(k)) for k in (ket, ket.conj()))
    assert turned_fidelity(mirror.rotated(1.3), truth)["fidelity"] == pytest.approx(1, abs=1e-4)
    assert turned_fidelity(kq.states.fock(1), truth)["fidelity"] == pytest.approx(0.36 / 1.01, abs=1e-4)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_scan_has_its_span_and_only_a_ramp_jumps(shape):
    theta = Scan(shape, 3, 7, drift=0).phases(6000, np.random.default_rng(0))
    assert np.ptp(theta) == pytest.approx(7, abs=0.02)
    assert (np.abs(np.diff(theta)).max() > 1) == (shape == "ramp")


def test_the_traces_hold_the_state_in_their_mode():
    shots = Detector(1200, response=0)(kq.states.fock(1), seed=0)
    assert np.var(shots.traces @ shots.mode) / np.var(shots.vacuum @ shots.mode) == pytest.approx(3, rel=0.15)
