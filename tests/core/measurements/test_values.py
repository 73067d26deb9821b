"""From a measurement's values to data that every method fits, and back."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

import baselines
import kqse_torch as kq
from kqse_torch.measurements import Characteristic, Heterodyne, Homodyne, Parity, PhotonCount

STATE = kq.states.from_density_matrix(np.array([0.5, 0.5 + 0.5j, -0.5j])).with_loss(0.95)
RHO = STATE.density_matrix(3)
PHASES = np.arange(8) * np.pi / 8 + 0.1
AXIS = np.linspace(-3, 3, 21)
GRID = AXIS + 1j * AXIS[:, None]
KINDS = {
    "homodyne": (Homodyne(PHASES, np.linspace(-6, 6, 97), 0.9, 0.1), 6000),
    "lopsided bins": (
        Homodyne(np.append(PHASES[:4], PHASES[4:] + np.pi), np.linspace(-5.03, 6.1, 50), 0.9),
        6000,
    ),
    "heterodyne": (Heterodyne(np.linspace(-4.5, 5, 39), np.linspace(-5, 4.5, 33), 0.95, 0.2), 10**6),
    "parity": (Parity(GRID, 0.9, 0.02), 10_000),
    "characteristic": (Characteristic(1.5 * GRID, 0.9), 10_000),
    "counts": (PhotonCount(GRID, 1, 0.9), 10_000),
}
every_kind = pytest.mark.parametrize("kind", KINDS)


def data_of(kind):
    m, shots = KINDS[kind]
    return m.data(m.sample(RHO, shots, seed=0), shots)


@every_kind
def test_values_come_back_and_the_state_with_them(kind):
    m, shots = KINDS[kind]
    data = data_of(kind)
    assert_allclose(m.observe(data), m.sample(RHO, shots, seed=0), atol=1e-12)
    assert kq.diagnose(data) == []
    for method in (kq.KQSE(), baselines.MaxLik(6)):
        assert method.fit(data).fidelity(STATE) > 0.98
    low, high = kq.confidence(data, 0.99).photon_distribution(3)
    assert ((low < RHO.diagonal().real) & (RHO.diagonal().real < high) & (high - low < 0.15)).all()


@pytest.mark.filterwarnings("ignore::kqse_torch.KQSEWarning")
def test_every_method_fits_a_homodyne_histogram():
    methods = {
        "direct": kq.KQSE(refine=False),
        "linear": kq.KQSE(physical=False),
        "paper": kq.PaperKQSE(),
        "gmm": baselines.GMM(seed=0, jobs=1),
        "convex": baselines.Convex(5),
        "bayesian": baselines.Bayesian(4, samples=64, chains=2, max_thinning=8, seed=0),
        "cgan": baselines.CGAN(4, steps=300, seed=0),
    }
    m = KINDS["lopsided bins"][0]
    for row in kq.compare(methods, m.data(m.sample(RHO, 1500, seed=0), 1500), STATE):
        assert row.ise < (0.03 if row.method == "gmm" else 0.01), row


def test_a_histogram_of_samples_is_those_samples():
    data = kq.simulate.homodyne(STATE, PHASES, 3000, 0.9, seed=0)
    m = Homodyne(PHASES, np.arange(-192, 193) / 32, 0.9)
    by_numpy = [np.histogram(x, [-99, *m.edges, 99])[0] / 3000 for x in data.x.view(8, -1)]
    assert_allclose(m.observe(data), by_numpy)
    assert_allclose(m.observe(kq.HomodyneAccumulator().add(data.x, data.theta)), by_numpy, atol=1e-12)
    assert_allclose(m.observe(kq.HomodyneData(-data.x, data.theta - np.pi)), by_numpy)
    # The shots show in the frequencies, so they need not be given.
    again = m.data(np.array(by_numpy))
    assert len(again) == len(data)
    assert kq.metrics.ise(kq.KQSE().fit(again), kq.KQSE().fit(data)) < 1e-6


def test_outcomes_are_counted_by_their_real_and_imaginary_parts():
    m, data = KINDS["heterodyne"][0], kq.simulate.heterodyne(STATE, 20_000, seed=0)
    edges = [[-99, *axis, 99] for axis in (m.im_edges, m.re_edges)]
    counts = np.histogram2d(data.alpha.imag, data.alpha.real, edges)[0]
    assert_allclose(m.observe(data), counts / 20_000)
    assert_allclose(m.observe(kq.HeterodyneAccumulator().add(data.alpha)), counts / 20_000, atol=1.5e-3)


@pytest.mark.parametrize(
    "m",
    [
        Homodyne(PHASES, np.linspace(-1.5, 2, 29)),
        Heterodyne(np.linspace(-1.5, 2, 15), np.linspace(-2, 1.5, 12)),
    ],
)
def test_samples_in_the_open_cells_are_fitted_as_such(m):
    shots = 10**6 // (len(m.phases) if isinstance(m, Homodyne) else 1)
    data = m.data(m.sample(RHO, shots, seed=0), shots)
    assert [finding.kind for finding in kq.diagnose(data)] == ["range"]
    with pytest.warns(kq.KQSEWarning, match="open-ended"):
        fits = [method.fit(data) for method in (kq.KQSE(), baselines.MaxLik(6))]
    assert min(fit.fidelity(STATE) for fit in fits) > 0.985


def test_a_bright_state_in_wide_bins():
    truth = kq.states.coherent(7 - 5j)
    m = Homodyne(np.arange(12) * np.pi / 12, np.linspace(-18, 17, 141), 0.8)
    data = m.data(m.sample(truth, 5000, seed=0), 5000)
    assert kq.KQSE().fit(data).fidelity(truth) > 0.995
    assert kq.diagnose(data) == []


@every_kind
def test_exact_values_give_the_state(kind):
    m, _ = KINDS[kind]
    assert kq.KQSE().fit(m.data(m(RHO.to(torch.complex64)))).fidelity(STATE) > 0.995


def test_a_setting_with_no_shots_is_left_out():
    m, shots = KINDS["homodyne"][0], torch.tensor([900, 0] * 4)
    data = m.data(m.sample(RHO, shots, seed=0), shots)
    assert len(data) == 3600
    assert m.observe(data).isnan().all(1).tolist() == [False, True] * 4


HOMODYNE = KINDS["homodyne"][0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: HOMODYNE.data(HOMODYNE(RHO).T, 10), r"shape \[8, 98\]"),
        (lambda: HOMODYNE.data(100 * HOMODYNE(RHO), 100), "Divide counts by their sum"),
        (lambda: HOMODYNE.data(HOMODYNE(RHO) + 0j, 100), "must be real"),
        (
            lambda: HOMODYNE.observe(kq.simulate.homodyne(STATE, 7, 10, seed=0)),
            "which this measurement lacks",
        ),
        (lambda: HOMODYNE.observe(data_of("parity")), "is not data of the measurement"),
        (lambda: Homodyne(PHASES, np.linspace(-6, 6, 50)).observe(data_of("homodyne")), "cut through"),
        (lambda: Parity(GRID.T).observe(data_of("parity")), "same order"),
    ],
)
def test_values_and_data_that_do_not_belong_are_refused(call, message):
    with pytest.raises(kq.InputError, match=message):
        call()
