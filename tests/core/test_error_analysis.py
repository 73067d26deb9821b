import math

import numpy as np
import pytest
from scipy import integrate, special

import kqse_torch as kq
from kqse_torch.error_analysis import error_terms

AXIS = np.linspace(-3, 3, 13)
STATES = {
    "vacuum": kq.states.vacuum(),
    "small cat": kq.states.cat(1 + 0.5j, 3),
    "large cat": kq.states.cat(3 + 0.5j, 3),
    "kitten": kq.states.kitten(),
    "Fock 4": kq.states.fock(4),
    "coherent": kq.states.coherent(2 - 1j),
    "squeezed": kq.states.squeezed(4, 0.4),
    "thermal": kq.states.thermal(2),
}
# Under this, squared errors are rounding.
ROUNDING = 1e-28


@pytest.mark.parametrize("name", STATES)
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"radius": 3, "points": 6, "bandwidth": None},
        {"radius": 4, "points": 25, "bandwidth": 0.2, "function": "husimi"},
        {"radius": 5, "points": 16, "function": 2},
    ],
)
def test_every_bound_is_finite_and_holds(name, settings):
    for term in error_terms(STATES[name], AXIS, AXIS, n=200, **settings):
        for bound in term.bounds.values():
            assert math.isfinite(bound)
            assert 0 <= term.measured <= bound * (1 + 1e-9) + ROUNDING


def test_the_vacuum_at_the_origin_in_closed_form():
    radius, points, n = 3.0, 5, 100
    terms = error_terms(STATES["vacuum"], 0, 0, n=n, radius=radius, points=points, bandwidth=None)
    step = 2 * radius / points
    phi = np.exp(-((step * (np.arange(points) - 2)) ** 2) / 4)
    window, grid = special.erf(radius / 2) ** 2 / math.pi, (step * phi.sum() / math.tau) ** 2
    assert terms.truncation.measured == pytest.approx((1 / math.pi - window) ** 2)
    assert terms.truncation.bounds["tail"] == pytest.approx((1 / math.pi - window) ** 2)
    assert terms.discretisation.measured == pytest.approx((window - grid) ** 2)

    # The envelope of exp(-r^2 / 4) with rate tau has C = exp(2 tau^2).
    tau = np.linspace(0.3, 3, 500)
    lemma = 4 * np.exp(2 * tau**2) / (math.tau * tau) ** 2 * (1 - (1 - np.exp(-tau * radius)) ** 2)
    assert terms.truncation.bounds["exponential"] == pytest.approx(lemma.min() ** 2, rel=0.1)

    rise, area = 2 * (1 - math.exp(-(radius**2) / 4)), 2 * math.sqrt(math.pi) * special.erf(radius / 2)
    first, mixed = step * 2 * rise * area / math.tau**2, (step * rise / math.tau) ** 2
    assert terms.discretisation.as_printed["derivative"] == pytest.approx(first**2, rel=0.01)
    assert terms.discretisation.bounds["derivative"] == pytest.approx((first / 2 + mixed / 4) ** 2, rel=0.01)

    power, cell = np.outer(phi, phi) ** 2, (step / math.tau) ** 2
    assert terms.statistical.measured == pytest.approx(cell**2 * ((1 - power) ** 2).sum() / (2 * n))
    cauchy_schwarz = cell**2 * points**2 * (1 - power).sum() / n
    assert terms.statistical.bounds["cauchy-schwarz"] == pytest.approx(cauchy_schwarz)
    uniform = 16 * (1 - power).max() * radius**4 / (math.tau**4 * n)
    assert terms.statistical.bounds["uniform"] == pytest.approx(uniform)


def test_the_strip_bound_of_a_coherent_state_in_closed_form():
    # On the strip's edge the integral of |F| is exp(a^2 / 2 + a (|q - q0| + |p - p0|)) / pi. The support
    # reaches 8.6 deviations, and with so fine a grid the widest strip is the best.
    state, step, a = kq.states.coherent((2 - 1j) / math.sqrt(2)), 0.8, 12 / (8.6 / math.sqrt(2))
    edge = math.exp(a**2 / 2 + a * (1.5 + 2.0)) / math.pi
    term = error_terms(state, 0.5, 1.0, n=10, radius=16, points=40).discretisation
    assert term.as_printed["strip"] == pytest.approx(
        (edge / math.sinh(math.pi * a / step) ** 2) ** 2, rel=0.01
    )


def test_truncation_off_the_origin_against_adaptive_quadrature():
    def inside(distance):
        return integrate.quad(lambda t: math.exp(-t * t / 4) * math.cos(t * distance), -2, 2)[0] / math.tau

    state = kq.states.coherent((2 - 1j) / math.sqrt(2))
    error = math.exp(-(1.5**2) - 0.25**2) / math.pi - inside(1.5) * inside(0.25)
    assert error_terms(state, 0.5, -0.75, n=1, radius=2).truncation.measured == pytest.approx(error**2)


@pytest.mark.parametrize(("bandwidth", "function"), [("oracle", "wigner"), (None, "husimi"), (0.3, 1)])
def test_the_total_is_the_mean_squared_error_of_the_estimator(bandwidth, function):
    state, q, p, n, runs = kq.states.cat(0.8 + 0.5j, 3), 0.6, -0.4, 30, 250
    method = kq.PaperKQSE(3.5, 6, bandwidth=state if bandwidth == "oracle" else bandwidth)

    def value(state):
        if function == 1:
            return state.photon_tomogram(1, -(q + 1j * p) / math.sqrt(2)).item()
        return getattr(state, function)(q, p).item()

    data = kq.simulate.symplectic(state, *method.settings(), n * runs, seed=1)
    estimates = np.array(
        [value(method.fit(kq.SymplecticData(x, data.mu, data.nu))) for x in data.x.split(n, 1)]
    )
    noiseless = value(method._grid().state(state.characteristic(*method.settings())))
    terms = error_terms(state, q, p, n=n, radius=3.5, points=6, bandwidth=bandwidth, function=function)
    for term, reference in ((terms.total, value(state)), (terms.statistical, noiseless)):
        squares = (estimates - reference) ** 2
        assert term.measured == pytest.approx(squares.mean(), abs=3 * squares.std() / math.sqrt(runs))


def test_the_derivative_lemma_as_printed_fails_for_a_hot_state():
    term = error_terms(kq.states.thermal(2000), 0, 0, n=1000).discretisation
    assert term.measured == pytest.approx(((16 / 41 / math.tau) ** 2 - 1 / (4001 * math.pi)) ** 2)
    assert 2 * term.as_printed["derivative"] < term.measured < term.bounds["derivative"]


def test_a_finite_window_converges_as_a_power_and_not_as_the_strip_lemma_says():
    coarse, fine = (
        error_terms(STATES["large cat"], AXIS, AXIS, n=1000, points=points).discretisation
        for points in (81, 162)
    )
    assert coarse.measured / fine.measured == pytest.approx(16, rel=0.1)
    assert 1e6 * coarse.as_printed["strip"] < coarse.measured < coarse.bounds["strip"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"state": np.eye(2) / 2}, "must be a State"),
        ({"state": kq.PaperKQSE()._grid().state(kq.PaperKQSE().settings()[0] * 0j)}, "stops at a window"),
        ({"bandwidth": "plug-in"}, "uniform_mse"),
        ({"bandwidth": -1}, "bandwidth must be between"),
        ({"function": "glauber"}, "photon number"),
        ({"function": -1}, "function must be a whole number"),
        ({"n": 0}, "n must be a whole number"),
        ({"points": 1}, "points must be a whole number"),
        ({"q": [0, 1e4]}, "over the limit"),
    ],
)
def test_bad_input_is_refused(change, message):
    with pytest.raises(kq.InputError, match=message):
        kq.error_analysis.error_terms(**{"state": STATES["vacuum"], "q": 0, "p": 0, "n": 10, **change})
