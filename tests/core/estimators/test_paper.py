"""PaperKQSE against the recipe written out node by node."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import kqse_torch as kq

CAT = kq.states.cat(1 + 0.5j, 3)
BANDWIDTHS = {"plug-in": "plug-in", "oracle": CAT, "fixed": 0.3, "none": None}


def axis_of(radius, points):
    return (np.arange(points) - (points - 1) / 2) * 2 * radius / points


def on_nodes(state, axis):
    return state.characteristic(axis, axis[:, None]).numpy()


def kernel_estimate(x, t, beta, bandwidth, true, floor=0.03):
    n, empirical = len(x), np.exp(1j * t * x).mean()
    if bandwidth == "plug-in":
        silverman = x.std(ddof=1) * (0.75 * n) ** -0.2
        power = max(abs(empirical) * math.exp(-((t * silverman) ** 2) / 2), floor) ** 2
        h = np.clip(2 / (abs(t) * beta) * math.sqrt((1 - power) / (n * power)), 0.01, 0.5)
    elif bandwidth is CAT:
        h = 2 / (abs(t) * beta) * math.sqrt(math.log1p((1 - abs(true) ** 2) / (n * abs(true) ** 2)))
    else:
        h = bandwidth or 0
    return empirical * math.exp(-((t * h * beta) ** 2) / 4)


def slow(axis, at_node):
    phi = np.array([[at_node(mu, nu) if mu or nu else 1 for mu in axis] for nu in axis])
    return (phi + phi[::-1, ::-1].conj()) / 2


def slow_homodyne(data, axis, bins, bandwidth, kappa=1.0, floor=0.03):
    # A phase a ten-thousandth of a bin below an edge counts as on it, since files hold rounded phases.
    edge = 1e-4 * math.pi / bins
    theta, x = (data.theta.numpy() + edge) % math.tau, data.x.numpy()
    x, index = np.where(theta < math.pi, x, -x), (theta % math.pi * bins / math.pi).astype(int)

    def at_node(mu, nu):
        angle, r = (math.atan2(nu, mu) + edge) % math.tau, math.hypot(mu, nu)
        samples = x[index == int(angle % math.pi * bins / math.pi)]
        gain, t = math.exp(((1 - kappa) * r / kappa) ** 2 / 2), (r if angle < math.pi else -r) / kappa
        return gain * kernel_estimate(
            samples, t, 1, bandwidth, CAT.characteristic(mu, nu).item() / gain, floor
        )

    return slow(axis, at_node)


def with_noise(data, kappa):
    noise = np.random.default_rng(1).normal(size=len(data))
    return kq.HomodyneData(kappa * data.x.numpy() + (1 - kappa) * noise, data.theta)


@pytest.fixture(scope="module")
def scan():
    return kq.simulate.homodyne(CAT, np.random.default_rng(0).uniform(-4, 9, 2000), 1, seed=0)


@pytest.mark.parametrize("name", BANDWIDTHS)
@pytest.mark.parametrize("points", [9, 8])
def test_symplectic_data(name, points):
    method, axis = kq.PaperKQSE(5, points, bandwidth=BANDWIDTHS[name]), axis_of(5, points)
    data = kq.simulate.symplectic(CAT, *method.settings(), 150, seed=0)

    def at_node(mu, nu):
        x = data.x[((data.mu - mu).abs() + (data.nu - nu).abs()).argmin()].numpy()
        return kernel_estimate(x, 1, math.hypot(mu, nu), BANDWIDTHS[name], CAT.characteristic(mu, nu).item())

    expected = slow(axis, at_node)
    assert_allclose(on_nodes(method.fit(data), axis), expected, atol=1e-12)
    # In any order, the settings bring their own grid to a method that was given none.
    order = np.random.default_rng(0).permutation(points**2)
    shuffled = kq.SymplecticData(data.x[order], data.mu[order], data.nu[order])
    assert_allclose(
        on_nodes(kq.PaperKQSE(bandwidth=BANDWIDTHS[name]).fit(shuffled), axis), expected, atol=1e-12
    )


@pytest.mark.parametrize("name", BANDWIDTHS)
@pytest.mark.parametrize("kappa", [1.0, 0.9])
def test_homodyne_data(scan, name, kappa):
    data, axis = with_noise(scan, kappa), axis_of(5, 11)
    state = kq.PaperKQSE(5, 11, 7, BANDWIDTHS[name], kappa).fit(data)
    assert_allclose(on_nodes(state, axis), slow_homodyne(data, axis, 7, BANDWIDTHS[name], kappa), atol=1e-12)


def test_without_the_pilots_floor(scan):
    state, axis = kq.PaperKQSE(6, 11, 4.0, pilot_floor=0).fit(scan), axis_of(6, 11)
    assert_allclose(on_nodes(state, axis), slow_homodyne(scan, axis, 4, "plug-in", floor=0), atol=1e-12)


def test_transforms_are_the_papers_finite_sums(scan):
    state, axis, (q, p) = kq.PaperKQSE(5, 11, 7).fit(scan), axis_of(5, 11), (0.7, -9.0)
    terms = slow_homodyne(scan, axis, 7, "plug-in") * (10 / 11) ** 2
    waves = np.exp(-1j * (axis * q + axis[:, None] * p))
    assert state.wigner(q, p).item() == pytest.approx((terms * waves).sum() / math.tau**2)
    assert state.purity().item() == pytest.approx((abs(terms) ** 2).sum() / (10 / 11) ** 2 / math.tau)
    assert state.physicality()[:2] == pytest.approx((0, 0), abs=1e-14)


def test_by_default_each_fixed_phase_has_a_bin():
    data, axis = kq.simulate.homodyne(CAT, np.arange(24) * math.tau / 24, 200, seed=0), axis_of(8, 41)
    assert_allclose(
        on_nodes(kq.PaperKQSE().fit(data), axis), on_nodes(kq.PaperKQSE(phase_bins=12).fit(data), axis)
    )


def test_an_accumulator_gives_nearly_the_same(scan):
    method, axis = kq.PaperKQSE(5, 11, 4), axis_of(5, 11)
    binned = method.fit(kq.HomodyneAccumulator().add(scan.x, scan.theta))
    assert_allclose(on_nodes(binned, axis), on_nodes(method.fit(scan), axis), atol=0.01)


def test_kappa_undoes_its_noise_without_doubting_the_units():
    truth = kq.states.kitten()
    data = with_noise(kq.simulate.homodyne(truth, 36, 4000, seed=0), 0.7)
    with pytest.warns(kq.KQSEWarning, match="uncertainty relation"):
        plain = kq.PaperKQSE(5, 21).fit(data)
    # Near the origin only: further out the correction amplifies the sampling noise as exp(0.09 r^2).
    axis, corrected = axis_of(5, 21)[6:15], kq.PaperKQSE(5, 21, kappa=0.7).fit(data)
    before, after = (np.abs(on_nodes(s, axis) - on_nodes(truth, axis)).mean() for s in (plain, corrected))
    assert after < before / 5
    with pytest.warns(kq.KQSEWarning, match="uncertainty relation"):
        kq.PaperKQSE(5, 21, kappa=0.7).fit(kq.HomodyneData(data.x / 2, data.theta))


def test_efficiency_gives_the_state_before_the_loss():
    data = kq.simulate.homodyne(kq.states.fock(1), 12, 20_000, efficiency=0.8, seed=0)
    assert_allclose(kq.PaperKQSE(6, 25).fit(data).photon_distribution(2), [0, 1], atol=0.04)


@pytest.mark.parametrize("eta", [1.0, 0.8])
def test_heterodyne_data(eta):
    data, axis = kq.simulate.heterodyne(CAT, 20_000, eta, seed=0), axis_of(2, 7)
    z = data.alpha.numpy() * math.sqrt(2 / eta)

    gain = np.exp((2 / eta - 1) * (axis**2 + axis[:, None] ** 2) / 4)
    empirical = slow(axis, lambda mu, nu: np.exp(1j * (mu * z.real + nu * z.imag)).mean())
    ours = on_nodes(kq.PaperKQSE(2, 7, bandwidth=None).fit(data), axis)
    # The estimator reads a histogram, whose rounding must stay under a quarter of the sampling noise.
    assert_allclose(ours / gain, empirical, atol=0.25 / math.sqrt(len(z)))


def test_heterodyne_noise_is_kept_out_of_the_windows_corners():
    truth = kq.states.thermal(0.3)
    data = kq.simulate.heterodyne(truth, 100_000, seed=0)
    for bandwidth in ("plug-in", truth):
        assert kq.metrics.ise(kq.PaperKQSE(bandwidth=bandwidth).fit(data), truth) < 0.01 * truth.purity()


def test_an_outlier_is_reported_and_left_out(scan):
    method, axis = kq.PaperKQSE(5, 11, 7), axis_of(5, 11)
    with pytest.warns(kq.KQSEWarning, match="1 outlier"):
        state = method.fit(
            kq.HomodyneData(np.append(scan.x.numpy(), 1e12), np.append(scan.theta.numpy(), 0.3))
        )
    assert_allclose(on_nodes(state, axis), on_nodes(method.fit(scan), axis), atol=1e-12)


def test_settings_off_the_methods_grid_get_a_warning():
    data = kq.simulate.symplectic(CAT, *kq.PaperKQSE(4, 5).settings(), 100, seed=0)
    with pytest.warns(kq.KQSEWarning, match="own grid is used: radius 4 and 5 points"):
        kq.PaperKQSE(6, 7).fit(data)
    angles = np.arange(6) * np.pi / 6
    data, axis = (
        kq.simulate.symplectic(CAT, 2 * np.cos(angles), 2 * np.sin(angles), 300, seed=0),
        axis_of(8, 41),
    )
    with pytest.warns(kq.KQSEWarning, match="pooled by phase"):
        state = kq.PaperKQSE().fit(data)
    homodyne = kq.HomodyneData(data.x.reshape(-1) / 2, np.repeat(angles, 300))
    assert_allclose(on_nodes(state, axis), on_nodes(kq.PaperKQSE().fit(homodyne), axis), atol=1e-12)


@pytest.mark.parametrize(
    "options",
    [
        {"radius": 0},
        {"points": 10**6},
        {"phase_bins": 0},
        {"bandwidth": "oracle"},
        {"bandwidth": -1},
        {"kappa": 0},
        {"pilot_floor": 2},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(kq.InputError, match=f"{next(iter(options))} must be"):
        kq.PaperKQSE(**options)


def test_bad_data():
    with pytest.raises(kq.InputError, match="phase_bins = 8 leaves 4"):
        kq.PaperKQSE(phase_bins=8).fit(kq.simulate.homodyne(CAT, 4, 100, seed=0))
    for kappa in (1, 0.9):
        with pytest.raises(kq.InputError, match="single phase"):
            kq.PaperKQSE(kappa=kappa).fit(kq.simulate.homodyne(CAT, [0.3], 100, seed=0))
        with pytest.raises(kq.InputError, match="data must be"):
            kq.PaperKQSE(kappa=kappa).fit(np.zeros(10))
