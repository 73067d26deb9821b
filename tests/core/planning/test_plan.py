"""Plans against closed forms and simulated experiments."""

import math

import numpy as np
import pytest
import qutip
import torch
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

import kqse_torch as kq

PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
QUBIT = kq.measurements.Operators(PAULIS)
AXIS = np.linspace(-3, 3, 15)
GRID = AXIS + 1j * AXIS[:, None]
PHASES, EDGES = np.arange(8) * np.pi / 8, np.linspace(-4.5, 4.5, 31)


def qubit(*bloch):
    return (np.eye(2) + np.tensordot(bloch, PAULIS, 1)) / 2


def test_the_whole_qubit_gets_neymans_shares():
    """The error is the sum of v_s / n_s, which is least for n_s in proportion to the root of v_s."""
    bloch = np.array([0.05, -0.985, 0.1])
    deviations = np.sqrt(1 - bloch**2)
    plan = kq.plan(qubit(*bloch), QUBIT, 10**7)
    assert_allclose(plan.shots / 1e7, deviations / deviations.sum(), rtol=0.03)
    assert plan.gain == pytest.approx(3 * (deviations**2).sum() / deviations.sum() ** 2, rel=0.03)


def test_an_operator_gets_neymans_shares_and_error():
    bloch, weights = np.array([0.3, -0.5, 0.2]), np.array([1.0, -4.0, 0.0])
    plan = kq.plan(qubit(*bloch), QUBIT, 300_000, goal=qutip.Qobj(np.tensordot(weights, PAULIS, 1)))
    deviations = abs(weights) * np.sqrt(1 - bloch**2)
    # The Pauli operator that says nothing of the goal keeps a fifth of its even share.
    assert plan.shots[2] == 20_000
    reached = (deviations**2 / plan.shots.numpy()).sum()
    assert reached == pytest.approx(deviations.sum() ** 2 / 280_000, rel=0.005)
    assert plan.error == pytest.approx(deviations.sum() / math.sqrt(280_000), rel=0.02)


def test_two_systems_get_the_setting_that_is_asked_for():
    products = np.array([np.kron(a, b) for a in (np.eye(2), *PAULIS) for b in (np.eye(2), *PAULIS)])[1:]
    m = kq.measurements.Operators(products, dims=(2, 2))
    plan = kq.plan(np.kron(qubit(0, 0.5, 0), qubit(0, 0, 0.4)), m, 75_000, goal=products[10])
    assert plan.shots.tolist() == [1000] * 10 + [61_000] + [1000] * 4
    assert plan.error == pytest.approx(math.sqrt((1 - 0.2**2) / 61_000), rel=0.02)


@given(st.lists(st.integers(0, 3000), min_size=3, max_size=3), st.integers(3, 10**6), st.floats(-0.99, 0.99))
def test_shots_add_up_and_leave_no_setting_out(spent, budget, y):
    shots = kq.plan(qubit(0, y, 0), QUBIT, budget, spent=spent).shots
    assert shots.dtype == torch.int64
    assert shots.sum() == budget
    assert shots.min() >= 0
    least = max(1, (budget + sum(spent)) // 15)
    if sum(max(least - each, 0) for each in spent) <= budget:
        assert (shots + torch.tensor(spent)).min() >= least


def test_planned_parities_beat_even_ones_by_what_was_forecast():
    truth, m = kq.states.cat(0.7 + 0.6j, sign=-1).with_loss(0.8), kq.measurements.Parity(GRID, 0.9, 0.02)
    plan = kq.plan(truth, m, 200 * GRID.size)
    planned, even = (
        np.mean([kq.metrics.ise(kq.KQSE().fit(m.data(m.sample(truth, n, s), n)), truth) for s in range(3)])
        for n in (plan.shots, 200)
    )
    assert planned < 0.7 * even
    assert 0.4 < plan.error / planned < 2.5


@pytest.mark.parametrize("kind", ["Parity", "Characteristic"])
def test_the_plan_turns_with_the_state(kind):
    state, m = kq.states.cat(1 + 0.4j, legs=3).with_loss(0.9), getattr(kq.measurements, kind)(GRID)
    plain, turned = (kq.plan(each, m, 50_000).shots for each in (state, state.rotated(math.pi / 2)))
    assert_allclose(turned, plain.rot90(-1), rtol=0.02, atol=1)
    assert (turned - plain).abs().max() > 100


def test_a_small_later_batch_still_goes_where_the_state_is():
    state, m = kq.states.coherent(1 - 0.8j), kq.measurements.Parity(GRID)
    first = kq.plan(state, m, 100_000).shots
    later = kq.plan(state, m, 10_000, spent=first).shots
    # Even totals would give all of it to the rim, which gets only what keeps it at a fifth of its share.
    assert (first + later)[abs(GRID - (1 - 0.8j)) > 2.5].max() == 110_000 // (5 * GRID.size)


def test_the_phases_that_see_the_fringes_narrow_the_interval():
    truth = kq.states.cat(1.5, sign=-1).rotated(PHASES[1]).with_loss(0.85)
    m = kq.measurements.Homodyne(PHASES, EDGES, efficiency=0.9)
    plan = kq.plan(truth, m, 40_000, goal=np.diag((-1.0) ** np.arange(30)) / np.pi)
    low, high = kq.confidence(m.data(m.sample(truth, plan.shots, 0), plan.shots)).wigner(0, 0)
    assert plan.shots.argmax() == 5
    assert plan.gain > 1.2
    assert low < truth.wigner(0, 0) < high
    assert 1 / 1.5 < 3.92 * plan.error / (high - low) < 1.5


def test_a_round_state_has_nothing_to_gain():
    plan = kq.plan(kq.states.fock(1), kq.measurements.Homodyne(PHASES, EDGES), 8000, spent=[900] + [100] * 7)
    assert plan.shots.tolist() == [300] + [1100] * 7
    assert "nothing to gain" in repr(plan)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"shots": 2}, "cannot give one to each of 3"),
        ({"shots": 10.5}, "whole number"),
        ({"spent": [1, 2]}, r"array of shape \[3\]"),
        ({"spent": -1}, "negative"),
        ({"goal": [[0, 1], [0, 0]]}, "Hermitian"),
        ({"goal": PAULIS}, "one operator"),
        ({"goal": kq.states.fock(1)}, "density_matrix"),
        ({"measurement": "parity"}, "kq.measurements"),
        ({"state": kq.states.two_mode_squeezed(3)}, "one mode"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(kq.InputError, match=message):
        kq.plan(**{"state": qubit(0, 0, 0), "measurement": QUBIT, "shots": 100} | changes)


@pytest.mark.filterwarnings("ignore:The data leaves the purity open")
def test_a_rim_of_few_shots_does_not_drown_what_the_other_points_show():
    axis = torch.linspace(-5.5, 5.5, 21, dtype=torch.float64)
    m = kq.measurements.Characteristic((axis[:, None] + 1j * axis).reshape(-1))
    cat = kq.states.cat(1.5)
    shots = kq.plan(cat, m, 10_000).shots
    data = m.data(m.sample(cat.density_matrix(60), shots, seed=0), shots)
    assert kq.KQSE().fit(data).fidelity(cat) > 0.9
