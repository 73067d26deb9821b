"""A user's own operators, on one system or two, through every method."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest
import qutip
import torch
from numpy.testing import assert_allclose

import baselines
import kqse_torch as kq
from kqse_torch.measurements import Operators

PAULIS = [qutip.qeye(2), qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()]
RNG = np.random.default_rng(0)
KETS = RNG.normal(size=(60, 3, 2)) @ [1, 1j]
PROJECTORS = np.einsum("ki,kj->kij", KETS, KETS.conj()) / (abs(KETS) ** 2).sum(1)[:, None, None]
QUTRIT = Operators(PROJECTORS, outcomes=(0, 1))
# A qubit and a qutrit.
PAIR = Operators(
    [np.kron(a.full(), 2 * b - np.eye(3)) for a, b in product(PAULIS, PROJECTORS[:20])], dims=(2, 3)
)
KET = np.array([0.6, 0, 0.1j, 0, 0.5 - 0.6j, 0.2]) / np.sqrt(1.02)
CASES = {
    "one": (QUTRIT, qutip.rand_dm(3, distribution="hs", seed=1).full(), None),
    "two": (PAIR, 0.9 * np.outer(KET, KET.conj()) + 0.1 * np.eye(6) / 6, (2, 3)),
}
METHODS = {
    "kqse": kq.KQSE(),
    "maxlik": baselines.MaxLik(3),
    "convex": baselines.Convex(8),
    "bayesian": baselines.Bayesian(3, samples=128, chains=2, max_thinning=16, seed=0),
    "cgan": baselines.CGAN(3, steps=600, patience=None, seed=0),
}


def case(name, shots=2000, seed=0):
    m, rho, dims = CASES[name]
    return m.data(m.sample(rho, shots, seed), shots), kq.states.from_density_matrix(rho, dims)


@pytest.mark.parametrize("name", CASES)
def test_values_are_traces(name):
    m, rho, dims = CASES[name]
    expected = np.einsum("bij,ji->b", m.operators, rho).real
    state = kq.states.from_density_matrix(rho, dims)
    for given in (rho, state, state.density_matrix(4)):
        assert_allclose(m(given), expected, atol=1e-12)
    assert_allclose(m.observe(m.data(expected, 100)), expected)


@pytest.mark.parametrize("name", CASES)
def test_every_fock_method_fits_them(name, tmp_path):
    data, truth = case(name)
    for row in kq.compare(METHODS, data, truth):
        assert row.error is None
        assert not any("cutoff" in note for note in row.notes)
        assert row.fidelity > 0.96, row
        row.state.save(tmp_path / "state.npz")
        assert_allclose(kq.load_state(tmp_path / "state.npz").density_matrix(3), row.state.density_matrix(3))


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("name", CASES)
def test_they_are_compared_on_held_out_values(name, known):
    m, rho, dims = CASES[name]
    m = Operators(m.operators.repeat(3, 1, 1), dims, m.outcomes)
    data = m.data(m.sample(rho, 2000, seed=0), 2000 if known else None)
    table = kq.compare({"kqse": "kqse", "maxlik": "maxlik", "cut": baselines.MaxLik(2)}, data)
    assert table.dim == 3
    assert [row.rank for row in table if row.method == "cut"] == [3]


def test_intervals_of_one_system_hold_the_truth():
    for seed in range(4):
        data, truth = case("one", seed=seed)
        bounds = kq.confidence(data, 0.99)
        low, high = bounds.photon_distribution(3)
        assert ((low < truth.photon_distribution(3)) & (truth.photon_distribution(3) < high)).all()
        assert (high - low).max() < 0.05
        assert bounds.purity()[0] < truth.purity()


def test_entanglement_is_certified_only_where_it_is():
    data, truth = case("two")
    bounds = kq.confidence(data)
    assert 0.7 * truth.log_negativity() < bounds.log_negativity()[0] < truth.log_negativity()
    low, high = bounds.overlap(truth)
    assert low < truth.purity() < high < low + 0.06
    with pytest.raises(kq.InputError, match="only for samples of quadratures"):
        bounds.duan_sum()
    separable = np.kron(np.array([[0.5, 0.5j], [-0.5j, 0.5]]), PROJECTORS[0])
    for seed in range(4):
        assert kq.confidence(PAIR.data(PAIR.sample(separable, 2000, seed), 2000)).log_negativity()[0] == 0


@pytest.mark.parametrize("name", CASES)
def test_values_that_no_state_gives_are_a_misfit(name):
    m, rho, _ = CASES[name]
    assert kq.diagnose(case(name)[0]) == []
    wrong = m.sample(rho, 2000, seed=0).roll(1)
    assert [finding.kind for finding in kq.diagnose(m.data(wrong, 2000))] == ["misfit"]


def test_values_too_few_to_show_their_noise_get_no_intervals():
    data = Operators(PAULIS[1:]).data([0.6, np.nan, 0.8])
    assert len(data) == 2
    assert_allclose(kq.KQSE().fit(data).density_matrix(2), [[0.9, 0.3], [0.3, 0.1]], atol=0.03)
    with pytest.raises(kq.InputError, match="need their shots"):
        kq.confidence(data)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Operators(np.eye(3)), r"\[cells, D, D\]"),
        (lambda: Operators(np.ones((4, 3, 2))), r"\[cells, D, D\]"),
        (lambda: Operators([np.eye(2), np.eye(3)]), "rectangular"),
        (lambda: Operators([np.eye(2), [[0, 1], [0, 0]]]), "number 1 differs from its adjoint"),
        (lambda: Operators(np.full((1, 2, 2), np.nan)), "NaN"),
        (lambda: Operators(np.zeros((1, 2, 2))), "say nothing"),
        (lambda: Operators(PROJECTORS, dims=(2, 2)), "makes 4 levels"),
        (lambda: Operators(PROJECTORS, dims=(1, 1, 3)), "one system or two"),
        (lambda: Operators(PROJECTORS, outcomes=(1, 1)), "two different"),
        (lambda: Operators(np.broadcast_to(np.int8(1), (10**6, 100, 100))), "past the limits"),
        (lambda: Operators(torch.eye(200).expand(2, -1, -1)), "160 levels"),
        (lambda: PAIR(np.eye(5) / 5), "must have 6 rows"),
        (lambda: QUTRIT.data(np.full(60, -0.5), 10), "outcomes 0 and 1"),
        (lambda: kq.KQSE(refine=False).fit(case("one")[0]), r"Use KQSE\(\) or MaxLik"),
        (lambda: kq.PaperKQSE().fit(case("one")[0]), "needs quadrature samples"),
    ],
)
def test_bad_operators_are_refused(call, message):
    with pytest.raises(kq.InputError, match=message):
        call()


@pytest.mark.filterwarnings("ignore::kqse_torch.KQSEWarning")
def test_the_docs_find_the_measured_qubit_and_cavity_entangled(measured):
    page = (Path(__file__).parents[3] / "docs" / "measurements.md").read_text(encoding="utf-8")
    names = {}
    exec(page.split("```py\n")[1].split("```")[0], names)
    # The owners' own overlap.
    assert names["overlap"].item() == pytest.approx(0.753, abs=0.02)
    assert names["least"] > 0.5
