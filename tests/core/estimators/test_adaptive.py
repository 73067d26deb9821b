"""KQSE() and its refinement, on every kind of measurement."""

import numpy as np
import pytest
import qutip
import torch
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose

import baselines
import kqse_torch as kq
from kqse_torch.functional import onto_simplex

CAT = kq.states.cat(1 + 0.5j, 3)
PLAIN, REFINED = kq.KQSE(refine=False), kq.KQSE()
both = pytest.mark.parametrize("method", [PLAIN, REFINED], ids=["plain", "refined"])


def error(method, truth, draw, seeds=2):
    return np.mean([kq.metrics.ise(method.fit(draw(seed)), truth) for seed in range(seeds)])


def random_state(seed, dim, rank):
    factor = np.random.default_rng(seed).normal(size=(dim, rank, 2)) @ [1, 1j]
    rho = factor @ factor.conj().T
    return kq.states.from_density_matrix(rho / rho.trace())


@given(st.integers(0, 2**16), st.integers(2, 7), st.integers(1, 4))
def test_any_state_comes_back_positive_and_close(seed, dim, rank):
    truth = random_state(seed, dim, rank)
    state = PLAIN.fit(kq.simulate.homodyne(truth, 24, 1000, seed=seed))
    eigenvalues = torch.linalg.eigvalsh(state.density_matrix(60))
    assert eigenvalues.min() > -1e-10
    assert_allclose(eigenvalues.sum(), 1, atol=1e-6)
    # An unfiltered element has a variance of up to 2 / T, and the samples reach about four levels further.
    assert 2 * np.pi * kq.metrics.ise(state, truth) < 2 * (dim + 4) ** 2 / 24_000


@settings(max_examples=5)
@given(st.floats(-3, 3))
def test_turning_the_phases_turns_the_state(angle):
    data = kq.simulate.homodyne(CAT, 24, 1000, seed=0)
    first, second = (
        PLAIN.fit(kq.HomodyneData(data.x, data.theta + a)).density_matrix(12) for a in (0, angle)
    )
    turn = np.exp(1j * angle * np.arange(12))
    assert_allclose(second, turn[:, None] * first.numpy() * turn.conj(), atol=1e-6)


@pytest.mark.parametrize(
    ("truth", "phases", "n", "cutoff"),
    [
        (CAT, 36, 2000, 14),
        (kq.states.fock(1).with_loss(0.62), 12, 4000, 10),
        (random_state(1, 5, 2), 24, 2000, 10),
    ],
    ids=["small cat", "lossy photon", "random"],
)
def test_as_accurate_as_maximum_likelihood(truth, phases, n, cutoff):
    data = [kq.simulate.homodyne(truth, phases, n, seed=seed) for seed in range(3)]
    likelihood, plain, refined = (
        error(method, truth, data.__getitem__, 3) for method in (baselines.MaxLik(cutoff), PLAIN, REFINED)
    )
    assert plain < 3 * likelihood
    assert refined < 1.2 * likelihood


def test_the_large_cat_against_the_recorded_error_of_maximum_likelihood():
    truth, likelihood = kq.states.cat(3 + 0.5j, 3), 1.3e-4
    data = kq.simulate.homodyne(truth, 36, 4000, seed=0)
    assert kq.metrics.ise(PLAIN.fit(data), truth) < 3 * likelihood
    assert kq.metrics.ise(REFINED.fit(data), truth) < 1.2 * likelihood


def test_the_papers_first_experiment():
    settings = kq.PaperKQSE().settings()
    assert error(PLAIN, CAT, lambda seed: kq.simulate.symplectic(CAT, *settings, 500, seed=seed)) < 2.3e-5


@both
@pytest.mark.parametrize(("phases", "n"), [(72_000, 1), (36, 2000)], ids=["scanned", "uneven"])
def test_random_phases(method, phases, n):
    def draw(seed):
        return kq.simulate.homodyne(CAT, np.random.default_rng(seed).uniform(-7, 7, phases), n, seed=seed)

    assert error(method, CAT, draw) < 1.5e-4


def test_efficiency():
    def draw(seed):
        return kq.simulate.homodyne(CAT, 36, 4000, efficiency=0.7, seed=seed)

    assert error(REFINED, CAT, draw) < 2e-4
    assert error(PLAIN, CAT, draw) < 0.1 * kq.metrics.ise(CAT.with_loss(0.7), CAT)


def test_heterodyne_samples_and_their_histogram():
    data = kq.simulate.heterodyne(CAT, 200_000, seed=0)
    re, im = np.linspace(-5, 6, 56), np.linspace(-6, 5, 45)
    counts = np.histogram2d(data.alpha.imag, data.alpha.real, (im, re))[0]
    binned = kq.HeterodyneData.from_histogram(counts, (re[1:] + re[:-1]) / 2, (im[1:] + im[:-1]) / 2)
    for form in (data, binned):
        assert kq.metrics.ise(REFINED.fit(form), CAT) < 1e-4
        # The filter alone cannot see the fringes' outer part, which the detector's own noise hides.
        assert PLAIN.fit(form).fidelity(CAT) > 0.9


@pytest.mark.parametrize(("method", "noise"), [(PLAIN, "normal"), (PLAIN, "laplace"), (REFINED, "normal")])
@pytest.mark.filterwarnings("ignore:The detector's loss or noise hides")
def test_a_vacuum_reference_takes_out_the_amplifiers_noise_and_offset(method, noise):
    truth, rng, n = kq.states.from_density_matrix(qutip.Qobj([0.6, 0.8j])), np.random.default_rng(0), 200_000
    signal, vacuum = (
        kq.simulate.heterodyne(state, n, seed=seed).alpha.numpy()
        + getattr(rng, noise)([0.4, -0.2], [0.45, 0.3], (n, 2)) @ [1, 1j]
        for seed, state in enumerate((truth, kq.states.vacuum()))
    )
    assert method.fit(kq.HeterodyneData(signal, reference=vacuum)).fidelity(truth) > 0.93
    assert PLAIN.fit(kq.HeterodyneData(signal)).fidelity(truth) < 0.7


@both
def test_a_bright_squeezed_state_needs_no_more_data(method):
    rng, theta = np.random.default_rng(0), np.repeat(np.arange(60) * np.pi / 60, 1000)
    variance = 0.5 * (np.cos(theta - 0.7) ** 2 / 8 + 8 * np.sin(theta - 0.7) ** 2)
    state = method.fit(
        kq.HomodyneData(rng.normal(30 * np.cos(theta) - 12 * np.sin(theta), variance**0.5), theta)
    )
    assert_allclose(state.wigner(30.0, -12.0), 1 / np.pi, rtol=0.04)
    assert_allclose(state.mean_photon_number(), (30**2 + 12**2 + 8.125 / 2 - 1) / 2, rtol=2e-3)


def test_the_linear_estimate_is_not_projected():
    data = kq.simulate.homodyne(CAT, 24, 1000, seed=0)
    state = kq.KQSE(physical=False).fit(data)
    assert torch.linalg.eigvalsh(state.density_matrix(20)).min() < -1e-3
    assert kq.metrics.ise(PLAIN.fit(data), CAT) < kq.metrics.ise(state, CAT) < 1e-3
    with pytest.raises(ValueError, match="needs physical=True"):
        kq.KQSE(physical=False, refine=True)


@both
@pytest.mark.parametrize(
    ("phases", "message"),
    [(np.arange(6) * np.pi / 6, "Too few phases"), (np.linspace(0, 2, 40), "gap of 65 degrees")],
)
def test_poor_phases_get_a_warning_with_the_number_needed(method, phases, message):
    with pytest.warns(kq.KQSEWarning, match=rf"{message}.*About \d+ phases"):
        method.fit(kq.simulate.homodyne(kq.states.cat(2 + 0.5j), phases, 1000, seed=0))


@both
@pytest.mark.parametrize("n", [1, 3, 20])
@pytest.mark.filterwarnings("ignore::kqse_torch.KQSEWarning")
def test_a_handful_of_samples_still_gives_a_state(method, n):
    for data in (kq.simulate.homodyne(CAT, 4, n, seed=0), kq.simulate.heterodyne(CAT, 4 * n, seed=0)):
        assert_allclose(method.fit(data).photon_distribution(150).sum(), 1, atol=1e-3)


def test_refinement_says_when_it_is_skipped():
    rng, theta = np.random.default_rng(0), np.repeat(np.arange(20) * np.pi / 20, 2000)
    ring = kq.HomodyneData(rng.normal(20 * np.cos(rng.uniform(0, 2 * np.pi, len(theta))), 0.71), theta)
    with pytest.warns(kq.KQSEWarning, match="this is the kernel estimate"):
        assert_allclose(kq.KQSE(refine=True).fit(ring).mean_photon_number(), 200, rtol=0.03)


@given(st.lists(st.floats(-2, 2), min_size=1, max_size=8))
def test_the_simplex_projection_meets_its_optimality_conditions(values):
    values = torch.tensor(sorted(values), dtype=torch.float64)
    nearest = onto_simplex(values)
    assert nearest.min() >= 0
    assert_allclose(nearest.sum(), 1)
    # No corner of the simplex lies in a direction that brings the point nearer.
    assert ((torch.eye(len(values)) - nearest) @ (values - nearest)).max() < 1e-12


def test_measured_photon_at_half_efficiency(measured):
    """The owners' own corrected reconstruction has W(0,0) = -0.248."""
    with pytest.warns(kq.KQSEWarning, match="38"):
        data = kq.load(measured / "photon-qubits/Data_Canonical_V.txt", efficiency=0.5)
    assert_allclose(REFINED.fit(data).wigner(0.0, 0.0), -0.248, atol=0.06)


def test_measured_amplifier_noise(measured):
    values, axis = (
        np.loadtxt(next(measured.glob("amplifier-noise/*.tsv"))),
        -22.156 + 0.312056 * np.arange(143),
    )
    state = PLAIN.fit(kq.HeterodyneData.from_histogram(2000 * values, axis, axis))
    assert 34.3 < state.mean_photon_number() < 35.5
