"""What the plots draw, read back from Matplotlib's artists and pixels."""

import math

import matplotlib.pyplot as plt
import numpy as np
import pytest
import torch
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.stats import norm, poisson

import kqse_torch as kq
from kqse_torch import plots

COHERENT, PHOTON = kq.states.coherent((1 + 2j) / math.sqrt(2)), kq.states.fock(1)


@pytest.fixture
def ax():
    return Figure(figsize=(4, 4)).subplots()


@pytest.fixture(scope="module")
def bounds():
    return kq.confidence(kq.simulate.homodyne(PHOTON, 12, 1000, seed=0))


def colours_at(ax, *points):
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3].astype(int)
    return [pixels[round(y), round(x)] for x, y in ax.transData.transform(points)]


def test_q_runs_across_and_p_upwards(ax):
    plots.wigner(COHERENT, np.linspace(-4, 4, 41), np.linspace(-6, 6, 61), ax=ax)
    peak, *elsewhere = colours_at(ax, (1, 2), (3, 0.5), (1, -2), (-2, 2))
    assert peak[0] > 2 * peak[2] and peak.max() < 128
    assert np.min(elsewhere) > 250
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("$q$", "$p$")
    assert not (ax.xaxis_inverted() or ax.yaxis_inverted())
    (across, _), (_, up) = ax.transData.transform([(1, 0), (0, 1)]) - ax.transData.transform((0, 0))
    assert across == pytest.approx(up)


def test_colours_are_centred_on_zero(ax):
    plots.wigner(PHOTON, ax=ax)
    assert ax.collections[0].get_clim() == pytest.approx((-1 / math.pi, 1 / math.pi))
    negative, positive = colours_at(ax, (0, 0), (1.2, 0))
    assert negative[2] > negative[0] and positive[0] > positive[2]
    assert plots.wigner(COHERENT, ax=ax, limit=0.5).collections[1].get_clim() == (-0.5, 0.5)


def test_empty_phase_space_is_white(ax):
    plots.wigner(COHERENT, [100, 101], [100, 101], ax=ax, colorbar=False)
    assert colours_at(ax, (100, 100))[0].min() > 250
    assert not ax.child_axes


@pytest.mark.parametrize("alpha", [0, 20 - 30j])
def test_the_default_window_is_a_square_around_the_state(alpha, ax):
    plots.wigner(kq.states.coherent(alpha), ax=ax)
    assert (np.mean(ax.get_xlim()), np.mean(ax.get_ylim())) == pytest.approx(
        (math.sqrt(2) * alpha.real, math.sqrt(2) * alpha.imag), abs=0.1
    )
    assert 4 < np.ptp(ax.get_xlim()) == pytest.approx(np.ptp(ax.get_ylim()))
    assert np.ptp(ax.get_xlim()) < 8


def test_certified_negativity_is_outlined(ax, bounds):
    plots.wigner(PHOTON, ax=ax, bounds=bounds)
    radii = np.hypot(*ax.collections[1].get_paths()[0].vertices.T)
    assert 0.4 < radii.min() < radii.max() < math.sqrt(0.5)
    assert ax.get_legend().get_texts()[0].get_text() == "negative at 95% confidence"


def test_nothing_is_outlined_for_a_classical_state(ax):
    plots.wigner(COHERENT, ax=ax, bounds=kq.confidence(kq.simulate.homodyne(COHERENT, 12, 500, seed=0), 0.99))
    assert (len(ax.collections), ax.get_legend()) == (1, None)


def test_bars_are_the_populations(ax):
    plots.photon_distribution(kq.states.coherent(3j), ax=ax)
    heights = [bar.get_height() for bar in ax.patches]
    assert_allclose(heights, poisson.pmf(range(len(heights)), 9), atol=1e-10)
    assert 0.998 < sum(heights) < 0.99999
    assert_allclose([bar.get_center()[0] for bar in ax.patches], range(len(heights)), atol=1e-12)


def test_a_bright_states_bars_fill_the_axes(ax):
    low, high = plots.photon_distribution(kq.states.coherent(15), ax=ax).get_xlim()
    assert 150 < low < 180 and 265 < high < 300


def test_error_bars_are_the_intervals(ax, bounds):
    plots.photon_distribution(PHOTON, 4, ax=ax, bounds=bounds)
    ends = np.array(ax.collections[0].get_segments())[:, :, 1]
    assert_allclose(ends.T, torch.stack(bounds.photon_distribution(4)), atol=1e-12)


def test_vacuous_intervals_do_not_flatten_the_bars(ax):
    class Vacuous:
        level = 0.9

        def photon_distribution(self, dim):
            return torch.zeros(dim), torch.ones(dim)

    plots.photon_distribution(kq.states.thermal(9), 5, ax=ax, bounds=Vacuous())
    assert 0.1 < ax.get_ylim()[1] < 0.15
    assert len(ax.collections[0].get_segments()) == 5


def assert_marginals(ax, means, variance):
    for line, stairs, mean in zip(ax.lines, ax.patches, means, strict=True):
        (x, fit), (measured, edges, base) = line.get_data(), stairs.get_data()
        assert_allclose(fit - base, norm.pdf(x, mean, variance**0.5), atol=0.005)
        expected = np.diff(norm.cdf(edges, mean, variance**0.5)) / np.diff(edges)
        assert_allclose(measured - base, expected, atol=0.08)


@pytest.mark.parametrize("eta", [1.0, 0.6])
def test_homodyne_marginals_show_the_state_as_detected(eta, ax):
    phases = np.radians([0, 60, 120])
    plots.marginals(COHERENT, kq.simulate.homodyne(COHERENT, phases, 10_000, eta, seed=0), ax=ax)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["0°", "60°", "120°"]
    assert_marginals(ax, eta**0.5 * (np.cos(phases) + 2 * np.sin(phases)), 0.5)


def test_heterodyne_marginals_include_the_added_vacuum(ax):
    plots.marginals(COHERENT, kq.simulate.heterodyne(COHERENT, 20_000, 0.64, seed=0), ax=ax)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["$q$", "$p$"]
    assert_marginals(ax, [0.8, 1.6], 1.0)


def test_well_sampled_phases_are_not_pooled(ax):
    bright = kq.states.coherent(10j)
    plots.marginals(bright, kq.simulate.homodyne(bright, 36, 1000, seed=0), ax=ax)
    for line, stairs, degrees in zip(ax.lines, ax.patches, range(0, 180, 30), strict=True):
        (x, fit), mean = line.get_data(), math.sqrt(200) * math.sin(math.radians(degrees))
        assert_allclose(fit - stairs.get_data().baseline, norm.pdf(x, mean, 0.5**0.5), atol=0.005)


def test_a_scan_is_shown_in_as_many_groups_as_asked(ax):
    data = kq.simulate.homodyne(PHOTON, np.linspace(0, 7, 2000), 5, seed=0)
    assert len(plots.marginals(PHOTON, data, ax=ax, phases=4).lines) == 4


@pytest.mark.parametrize("name", plots.__all__)
def test_a_given_ax_is_used_and_otherwise_one_is_made(name, ax):
    tracked = kq.states.coherent(torch.tensor(0.5j, requires_grad=True))
    data = [kq.simulate.homodyne(tracked, 3, 100, seed=0)] if name == "marginals" else []
    before = plt.get_fignums()
    assert getattr(plots, name)(tracked, *data, ax=ax) is ax
    assert ax.has_data() and plt.get_fignums() == before
    made = getattr(plots, name)(tracked, *data)
    assert made.has_data() and plt.get_fignums() == [*before, made.figure.number]
    plt.close(made.figure)


def test_a_title_is_plain_text(ax):
    plots.wigner(PHOTON, ax=ax, title="$\\nosuchcommand$\x1b")
    FigureCanvasAgg(ax.figure).draw()
    assert ax.get_title() == r"\$\nosuchcommand\$\x1b"


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: plots.wigner(np.eye(2)), "state must be a State"),
        (lambda: plots.wigner(PHOTON, limit=0), "limit must be"),
        (lambda: plots.photon_distribution(PHOTON, 0), "dim must be"),
        (lambda: plots.marginals(PHOTON, [0.1]), "data must be"),
    ],
)
def test_bad_arguments(call, cause):
    with pytest.raises(kq.InputError, match=cause):
        call()
