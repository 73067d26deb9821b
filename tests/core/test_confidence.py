"""The intervals against the truth. `experiments.coverage` measures their coverage with many more runs."""

import contextlib
import math

import numpy as np
import pytest
import qutip
import torch
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose
from scipy.special import dawsn

import kqse_torch as kq
from kqse_torch._intervals import claims, verdict
from kqse_torch._intervals._linear import Linear
from kqse_torch._intervals._quadratures import Quadratures
from kqse_torch._intervals._wigner_kernel import wigner_blocks
from kqse_torch._summaries import wigner_minimum
from kqse_torch.data import Calibration, Errors, Finding, record_of
from kqse_torch.data._notes import Notes
from kqse_torch.estimators import Window, polar_of
from kqse_torch.states import FockBasis
from kqse_torch.states._geometry import Frame

PHOTON = kq.states.fock(1).with_loss(0.62)
QUBIT = kq.states.from_density_matrix(qutip.Qobj([0.6, 0.48 + 0.64j])).with_loss(0.9)
MOVED = kq.states.from_density_matrix(
    qutip.displace(70, 4 - 1j) * qutip.squeeze(70, 0.4j) * qutip.basis(70, 1)
)
Q, P = torch.linspace(-3, 4, 15, dtype=torch.float64), torch.linspace(-3.5, 2, 12, dtype=torch.float64)
# With fewer points than the checked levels have unknowns, quite other states fit the same values.
GRID = np.linspace(-3, 3, 25) + 1j * np.linspace(-3, 3, 25)[:, None]


def holds(interval, truth):
    low, high = (torch.as_tensor(end) for end in interval)
    return ((low - 1e-9 <= truth) & (truth <= high + 1e-9)).double()


def width(interval):
    return float(interval[1] - interval[0])


def linear(data, level=0.95, efficiency_error=0.0):
    return Linear(
        record_of(data), level, 300, torch.Generator().manual_seed(0), Errors(efficiency=efficiency_error)
    )


def stated(data, efficiency):
    return kq.HomodyneData(data.x, data.theta, efficiency)


@pytest.fixture(scope="module")
def photon():
    return kq.simulate.homodyne(PHOTON, 12, 4000, seed=0)


@pytest.fixture(scope="module")
def bounds(photon):
    return kq.confidence(photon)


@pytest.mark.parametrize(
    ("truth", "draw", "widest"),
    [
        (QUBIT, lambda: kq.simulate.homodyne(QUBIT, 6, 50, seed=0), 0.45),
        (QUBIT, lambda: kq.simulate.homodyne(QUBIT, [0, 0.05, 1, 1.1], 4000, 0.45, seed=0), 0.4),
        (MOVED, lambda: kq.simulate.homodyne(MOVED, 36, 500, seed=0), 0.1),
        (QUBIT, lambda: kq.simulate.heterodyne(QUBIT, 20_000, 0.8, seed=0), 0.2),
        (QUBIT, lambda: kq.simulate.homodyne(QUBIT, 8, 500, seed=0, phase_noise=0.5), 0.2),
        (QUBIT, lambda: kq.simulate.parity(QUBIT, GRID, 500, seed=0), 0.15),
    ],
    ids=["300 samples", "clustered and lossy", "bright and squeezed", "heterodyne", "phase noise", "parity"],
)
def test_every_claim_holds_the_truth_and_says_something(truth, draw, widest):
    found = claims(kq.confidence(draw(), 0.999), 6, truth.rotated(1.0), align=True)
    pairs = [
        (found.wigner_origin, truth.wigner(0, 0)),
        (found.wigner_min, wigner_minimum(truth)),
        (found.purity, truth.purity()),
        (found.overlap, truth.purity()),
        (found.mean_photon_number, truth.mean_photon_number()),
        *zip(found.photon_distribution, truth.photon_distribution(6), strict=True),
    ]
    for interval, value in pairs:
        assert holds(interval, value) and width(interval) > 0
    assert width(found.overlap) < widest
    assert "misfit" not in [finding.kind for finding in found.findings]


def test_coverage_with_few_samples_at_the_edge():
    """A photon with half left has W(0, 0) = 0. At level 0.5, a quarter of runs may call that negative."""
    truth = kq.states.fock(1).with_loss(0.5)
    ends = [kq.confidence(kq.simulate.homodyne(truth, 4, 75, seed=s), 0.5).wigner(0, 0) for s in range(12)]
    assert sum(bool(high < 0) for _, high in ends) <= 6
    assert 4 <= sum(holds(interval, 0.0) for interval in ends) < 12


def test_the_photons_negativity_is_certified_with_a_useful_width(bounds):
    assert holds(bounds.wigner(0.0, 0.0), (1 - 2 * 0.62) / np.pi)
    assert width(bounds.wigner(0.0, 0.0)) < 2 * 0.01
    found = claims(bounds, 3)
    assert found.wigner_min[1] < -0.06 and math.hypot(*found.wigner_min_at) < 0.2
    assert found.verdict[:3] == (True, [], [])
    axis = np.linspace(-3, 3, 41)
    assert bounds.wigner(axis, axis, simultaneous=True)[1].min() < 0


def test_the_minimum_may_hide_behind_an_amplifier():
    """Two noise photons hide this cat's fringes from any fit, but the lower end must allow for them."""
    truth, rng = kq.states.cat(1.1 + 1.1j), np.random.default_rng(0)
    noise, vacuum = (rng.normal(0, size, (100_000, 2)) @ [1, 1j] for size in (1, 1.5**0.5))
    outcomes = kq.simulate.heterodyne(truth, 100_000, seed=0).alpha.numpy() + noise
    interval = kq.confidence(kq.HeterodyneData(outcomes, reference=vacuum)).wigner_min()
    assert holds(interval, wigner_minimum(truth))


def test_claims_on_averaged_data_are_on_the_averaged_state():
    averaged = kq.states.from_density_matrix(QUBIT.photon_distribution(2).diag())
    bounds = kq.confidence(kq.simulate.phase_averaged(QUBIT, 3000, seed=0), 0.99)
    assert holds(bounds.wigner([-1, 1], 0.5), averaged.wigner([-1, 1], 0.5)).all()
    assert holds(bounds.overlap(QUBIT), averaged.overlap(QUBIT))
    assert bounds.overlap(QUBIT)[1] < QUBIT.purity() - 0.1


def test_shapes_nesting_and_seeds(photon, bounds):
    for q, p in ((Q, P), (Q[5:8], P[6:8])):
        (low, high), band = bounds.wigner(q, p), bounds.wigner(q, p, simultaneous=True)
        assert low.shape == (len(p), len(q)) and low.dtype == torch.float64
        assert (band[0] < low).all() and (high < band[1]).all()
    again = kq.confidence(photon)
    assert again.purity() == bounds.purity()
    assert torch.equal(again.wigner(Q, P)[0], bounds.wigner(Q, P)[0])
    assert kq.confidence(photon, seed=1).wigner(0, 0) != bounds.wigner(0, 0)
    low, high = bounds.photon_distribution(300)
    assert (low < high).all() and high[20:].max() < 1e-3


# Calibration


def test_a_short_vacuum_record_widens_the_intervals_to_cover_its_error(photon, bounds):
    """The scale is off by 1.5 standard errors of a record of 2,000 samples."""
    error = 1 / math.sqrt(2 * 2000)
    data = kq.HomodyneData(photon.x * (1 + 1.5 * error), photon.theta)
    calibrated = data._calibrated(Calibration(scale_error=error))
    assert not holds(kq.confidence(data).photon_distribution(1), 0.38)
    assert holds(kq.confidence(calibrated).photon_distribution(1), 0.38)
    assert not holds(linear(data).photon_distribution(1), 0.38)
    assert holds(linear(calibrated).photon_distribution(1), 0.38)


def test_an_uncertain_efficiency_reaches_the_states_at_its_ends(photon):
    """Only the product of p1 and the efficiency is seen, so 0.8 +/- 0.05 gives 0.62 / (0.8 -/+ 0.098)."""
    low, high = kq.confidence(stated(photon, 0.8), efficiency_error=0.05).photon_distribution(2)
    assert_allclose([low[1], high[1]], [0.62 / 0.898, 0.62 / 0.702], atol=0.025)
    assert width(linear(stated(photon, 0.8), efficiency_error=0.05).overlap(kq.states.vacuum())) > 0.18


@pytest.mark.parametrize("error", [-0.1, 0.6, float("nan")])
def test_a_bad_efficiency_error(photon, error):
    with pytest.raises(kq.InputError, match="efficiency_error"):
        kq.confidence(photon, efficiency_error=error)


@pytest.mark.parametrize("level", [0, 1, 95, float("nan")])
def test_a_bad_level(photon, level):
    with pytest.raises(ValueError, match="level"):
        kq.confidence(photon, level)


def test_squeezing_and_its_angle_cover_with_loss_and_phase_noise_undone():
    """At level 0.8 a few runs tell both too narrow and too wide from right."""
    truth = kq.states.from_density_matrix(
        qutip.displace(40, 1 - 0.5j) * qutip.squeeze(40, 0.6j) * qutip.basis(40)
    )
    mean, covariance, rng = truth.mean().numpy(), truth.covariance().numpy(), np.random.default_rng(0)
    variances, axes = np.linalg.eigh(covariance)
    runs = []
    for _ in range(60):
        theta = np.repeat(np.arange(8) * np.pi / 8, 500)
        turned = theta + rng.normal(0, 0.2, 4000)
        q, p = rng.multivariate_normal(0.8**0.5 * mean, 0.8 * covariance + 0.1 * np.eye(2), 4000).T
        record = record_of(
            kq.HomodyneData(q * np.cos(turned) + p * np.sin(turned), theta, 0.8, phase_noise=0.2)
        )
        found = Quadratures(record.source_moments(), record.total, 1.2816, [])
        low, high = found.squeezing_angle()
        pairs = [
            *found.extreme_variances(),
            *found.mean(),
            found.covariance()[0][1],
            found.mean_photon_number(),
        ]
        values = [*variances, *mean, covariance[0, 1], truth.mean_photon_number().item()]
        angle = (math.atan2(axes[1, 0], axes[0, 0]) - low) % np.pi < high - low
        runs.append([angle, *map(holds, pairs, values)])
    assert np.all((np.mean(runs, 0) > 0.66) & (np.mean(runs, 0) < 0.95))


def test_vacuum_is_not_called_squeezed():
    called = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        record = record_of(kq.HomodyneData(rng.normal(0, 0.5**0.5, 300), np.arange(300) % 6 * np.pi / 6))
        called += Quadratures(record.source_moments(), record.total, 1.96, []).extreme_variances()[0][1] < 0.5
    assert called <= 4


# No certificate from a broken model


def test_a_wrong_efficiency_is_a_misfit_and_its_crossed_bounds_are_no_point():
    data = stated(kq.simulate.homodyne(kq.states.fock(1), 12, 3000, 0.9, seed=0), 0.75)
    (finding,) = kq.diagnose(data)
    assert finding.kind == "misfit" and not finding.withholds
    with pytest.warns(kq.KQSEWarning, match="deviance"):
        bounds = kq.confidence(data)
    with pytest.warns(kq.KQSEWarning, match="bounds on min W cross"):
        assert_allclose(bounds.wigner_min(), [-1 / np.pi, 1 / np.pi])
    found = claims(kq.confidence(data, efficiency_error=0.1), 2)
    assert found.findings == [] and found.verdict.certified


def test_a_doubt_about_the_scale_withholds_the_certificate(photon):
    doubt = Finding("vacuum", "This is no vacuum.", "Measure it again.", withholds=True)
    with pytest.warns(kq.KQSEWarning, match="no vacuum"):
        bounds = kq.confidence(photon._noted(Notes(findings=(doubt,))))
    assert bounds.wigner_min()[1] == 0
    assert claims(bounds, 2).verdict[:3] == (None, [doubt], [])


def test_the_verdicts_sentences():
    drift, repeated = Finding("drift", "", ""), Finding("repeated", "", "", withholds=True)

    def said(shown, *findings):
        return verdict(shown, findings).sentence("It is so", "such thing", 0.99)

    assert said(True) == "It is so, with 99% confidence."
    assert said(True, drift).endswith("despite its findings (drift).")
    assert said(False, drift) == "No such thing is certified at 99% confidence."
    assert said(True, drift, repeated).startswith("No verdict") and "(repeated)" in said(False, repeated)


def test_a_fault_in_the_data_is_warned_of():
    data = kq.simulate.homodyne(PHOTON, 12, 300, seed=0)
    with pytest.warns(kq.KQSEWarning) as caught:
        kq.confidence(kq.HomodyneData(data.x + 0.2, data.theta))
    assert any("constant offset" in str(warning.message) for warning in caught)


def test_wrong_units_cannot_fake_negativity():
    data = kq.simulate.homodyne(kq.states.coherent(1j), 12, 1000, seed=0)
    with pytest.warns(kq.KQSEWarning), pytest.raises(ValueError, match=r"No honest interval.*uncertainty"):
        kq.confidence(kq.HomodyneData(0.7 * data.x, data.theta))


def test_a_reference_that_is_not_gaussian_gets_no_witnesses():
    rng = np.random.default_rng(0)
    outcomes = rng.normal(size=(2, 50_000, 2)) @ [1, 1j] * np.where(rng.random((2, 50_000)) < 0.2, 1.4, 0.75)
    record = record_of(kq.HeterodyneData(outcomes[0], reference=outcomes[1]))
    with pytest.raises(kq.InputError, match="not Gaussian"):
        record.cells(FockBasis.of(8, frame=Frame()), (2,))


# The linear estimate, for large grids and large states


@pytest.mark.parametrize("gap", [0, 0.0016, 0.02, 0.044, 0.046, 0.06, 0.1, 0.2])
def test_nearly_equal_phases_make_no_cliff(gap):
    truth = kq.states.squeezed(3, 0.4).with_loss(0.8)
    data = kq.simulate.homodyne(truth, [*np.arange(7) * np.pi / 7, np.pi - gap], 1000, seed=1)
    low, high = linear(data, 0.99).wigner(Q, P, simultaneous=True)
    assert holds((low, high), truth.wigner(Q, P)).all()
    assert 0.02 < (high - low).max() < 0.5


@pytest.mark.parametrize(
    "draw",
    [
        lambda seed: kq.simulate.homodyne(QUBIT, 12, 1000, efficiency=0.8, seed=seed),
        lambda seed: kq.simulate.homodyne(QUBIT, np.arange(24) * np.pi / 12 - np.pi, 500, seed=seed),
        lambda seed: kq.simulate.heterodyne(QUBIT, 3000, seed=seed),
    ],
    ids=["homodyne", "a whole turn", "heterodyne"],
)
def test_the_linear_estimate_covers(draw):
    wigner, runs = QUBIT.wigner(Q, P), []
    for seed in range(10):
        bounds = linear(draw(seed), 0.8)
        pointwise, band = (holds(bounds.wigner(Q, P, together), wigner) for together in (False, True))
        runs.append([pointwise.mean(), band.min(), holds(bounds.purity(), QUBIT.purity())])
    pointwise, band, purity = np.mean(runs, 0)
    assert 0.74 < pointwise < 0.92
    # A true 80% falls below 5 of 10 less than once in a hundred.
    assert min(band, purity) >= 0.5


def test_six_phases_give_no_band_that_misses_a_faint_arm():
    """A cubic phase state has faint, narrow arms, whose harmonics reach far beyond those that show."""
    q = qutip.position(100)
    truth = kq.states.from_density_matrix(
        (0.16j * q**3).expm() * qutip.squeeze(100, -0.26) * qutip.basis(100)
    )
    axis, held = torch.linspace(-5, 5, 41, dtype=torch.float64), []
    for seed in range(6):
        with contextlib.suppress(kq.InputError):
            band = linear(kq.simulate.homodyne(truth, 6, 500, seed=seed)).wigner(axis, axis, True)
            held.append(holds(band, truth.wigner(axis, axis)).all())
    assert all(held) and len(held) < 6


def test_the_linear_width_is_the_pattern_functions(photon):
    """p0 is the mean of 2 - 4 x D(x), with Dawson's D, so its error needs no bootstrap."""
    x = photon.x.numpy()
    pattern = 2 - 4 * x * dawsn(x)
    low, high = (float(edge) for edge in linear(photon).photon_distribution(1))
    assert_allclose((low + high) / 2, pattern.mean(), atol=1e-3)
    assert_allclose((high - low) / 2, 1.05 * 1.96 * pattern.std() / np.sqrt(len(x)), rtol=0.1)


@settings(max_examples=8)
@given(st.floats(-1, 1), st.floats(0.7, 1.4), st.floats(-0.5, 0.5))
def test_the_batched_transform_gives_the_wigner_function(shift, stretch, shear):
    state, frame = kq.states.cat(0.8 + 0.5j, 3), Frame(shift, -shift / 2, stretch, shear)
    polar = polar_of(kq.simulate.homodyne(state, 64, 5, seed=0)._record(), frame, Window(16, 24, 60))
    angles = torch.arange(256).double()[:, None] * (2 * np.pi / 256)
    mu, nu = frame.laboratory(polar.r * angles.cos(), polar.r * angles.sin())
    phi = state.characteristic(mu, nu) * (-1j * frame.offset(mu, nu)).exp()
    harmonics, values = torch.fft.fft(phi, dim=0, norm="forward")[None, :60], torch.zeros(len(P) * len(Q))
    for index, block in wigner_blocks(harmonics, polar, frame, 12, Q, P):
        values[index] = block[:, 0].float()
    assert_allclose(values.reshape(len(P), -1), state.wigner(Q, P), atol=1e-5)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: kq.simulate.heterodyne(PHOTON, 5000, efficiency=0.4, seed=0), "efficiency 0.4"),
        (lambda: kq.simulate.homodyne(kq.states.cat(2.5j), 6, 2000, seed=0), "Too few phases"),
        (lambda: kq.simulate.homodyne(QUBIT, np.linspace(0, 1.5, 30), 200, seed=0), "gap"),
        (lambda: kq.simulate.homodyne(PHOTON, 12, 10, seed=0), "500 samples"),
        (lambda: kq.simulate.heterodyne(kq.states.cat(6, 3), 20_000, seed=0), "hides most of the detail"),
    ],
)
def test_the_linear_estimate_refuses_where_it_does_not_hold(draw, message):
    with pytest.raises(kq.InputError, match=message):
        linear(draw())


def test_a_grid_then_gets_witnesses_or_a_message_that_says_what_to_ask_for():
    bounds = kq.confidence(kq.simulate.homodyne(QUBIT, 6, 500, 0.5, seed=0))
    assert holds(bounds.wigner(Q[::2], P[::3], simultaneous=True), QUBIT.wigner(Q[::2], P[::3])).all()
    with pytest.raises(kq.InputError, match=r"efficiency 0.5.*at most 1,024 points, or for wigner_min"):
        bounds.wigner(*[np.linspace(-3, 3, 41)] * 2)


def test_past_the_limit_on_levels_the_linear_estimate_stands_in():
    truth = kq.states.thermal(9)
    bounds = kq.confidence(kq.simulate.heterodyne(truth, 20_000, seed=0), 0.99)
    low, high = bounds.wigner(0.0, 0.0)
    assert bounds._witnessed is None and 0 < low < truth.wigner(0.0, 0.0) < high
    assert holds(bounds.mean_photon_number(), 9) and width(bounds.mean_photon_number()) < 0.5


@pytest.mark.filterwarnings("ignore::kqse_torch.KQSEWarning")
def test_past_both_limits_a_report_says_what_it_left_out():
    found = claims(
        kq.confidence(kq.simulate.homodyne(kq.states.thermal(12), 6, 500, 0.5, seed=0)), 10, PHOTON
    )
    assert found.wigner_min is found.photon_distribution is found.overlap is None
    assert "over 64 Fock levels" in found.left_out[0]
    assert holds(found.mean_photon_number, 12) and found.verdict.certified is False


@pytest.mark.filterwarnings("ignore::kqse_torch.KQSEWarning")
def test_measured_states_are_certified_negative(measured):
    bounds = kq.confidence(kq.load(sorted((measured / "gkp").glob("*.npy"))))
    # No state fits these files, so there is no true minimum; likelihood fits put it near -0.053.
    low, high = bounds.wigner_min()
    assert -0.075 < low < high < -0.03
    assert holds(bounds.photon_distribution(1), 0.389)
    bounds = kq.confidence(kq.load(measured / "photon-qubits" / "Data_Canonical_V.txt", efficiency=0.5))
    assert holds(bounds.wigner(0, 0), -0.248) and bounds.wigner_min()[1] < 0
