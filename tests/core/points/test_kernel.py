"""The kernel estimate on grids, the noise that is estimated, and the panels."""

import numpy as np
import pytest
import torch
from matplotlib.figure import Figure

import kqse_torch as kq
from kqse_torch.data import record_of
from kqse_torch.estimators import polar_of
from kqse_torch.plots import data_panels
from kqse_torch.states import Frame

KINDS = ["parity", "characteristic", "husimi", "counts"]
KERNEL = kq.KQSE(refine=False)


def known_part(state, frame):
    def known(r, angles):
        mu, nu = frame.laboratory(r * angles.cos()[:, None], r * angles.sin()[:, None])
        return state.characteristic(mu, nu) * torch.exp(-1j * frame.offset(mu, nu))

    return known


@pytest.mark.parametrize("frame", [Frame(), Frame(0.3, -0.2, 1.1, 0.1)])
@pytest.mark.parametrize("kind", KINDS[:3])
def test_harmonics_scatter_as_their_noise_says(kind, frame, skew, scan):
    ratios = []
    for seed in range(4):
        polar = polar_of(record_of(scan(kind, skew, seed=seed, contrast=0.9, offset=0.05)), frame)
        raw, noise, _ = polar.harmonics(known_part(skew, frame))
        ratios.append((raw.abs().square() / noise)[:6, (polar.r > 1.5) & (polar.r < 5)].mean())
    assert np.mean(ratios) == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize("kind", KINDS)
def test_kernel_estimate(kind, skew, scan):
    assert KERNEL.fit(scan(kind, skew, 4000)).fidelity(skew) > (0.9 if kind == "husimi" else 0.97)


@pytest.mark.parametrize("kind", KINDS)
def test_moments(kind, scan, grid):
    state = kq.states.coherent(0.6 - 0.9j)
    moments = record_of(scan(kind, state, 4000, grid(4.5, 41))).moments
    assert moments.mean == pytest.approx(np.sqrt(2) * np.array([0.6, -0.9]), abs=0.04)
    assert moments.shape == pytest.approx([0.5, 0, 0], abs=0.08)


@pytest.mark.parametrize("share", [0.05, 0.4])
@pytest.mark.parametrize("kind", KINDS[:2])
def test_gaps_in_a_grid(kind, share, skew, scan):
    data = scan(kind, skew, 2000)
    gaps = (torch.rand(31, 31, generator=torch.Generator().manual_seed(0)) < share) | (
        data._points.abs() > 4.6
    )
    gapped = type(data)(data._points, data.values.masked_fill(gaps, torch.nan))
    assert KERNEL.fit(gapped).fidelity(skew) > 0.95
    assert 0.8 < 2000 * record_of(gapped).variance.mean() < 1.1 + share


def test_half_of_the_characteristic_plane_is_enough(skew, scan, grid):
    assert KERNEL.fit(scan("characteristic", skew, 2000, grid(4.5)[15:])).fidelity(skew) > 0.97


def test_real_parts_give_the_even_part(skew, scan):
    data = scan("characteristic", skew, 2000)
    real = kq.CharacteristicData(data.beta, data.values.real, 2000)
    even = skew.density_matrix(4) * torch.tensor(np.add.outer(range(4), range(4)) % 2 == 0)
    assert torch.allclose(KERNEL.fit(real).density_matrix(4), even, atol=0.03)
    assert "turned by pi" in record_of(real).notes.assumptions[0]


def test_noise_of_scattered_points(skew, scan):
    rng = np.random.default_rng(0)
    exact = scan("parity", skew, None, rng.normal(size=(400, 2)) @ [1, 1j])
    data = kq.ParityData(exact.alpha, exact.values.numpy() + 0.05 * rng.normal(size=400))
    assert record_of(data).variance.sqrt().mean().item() == pytest.approx(0.05, rel=0.1)


@pytest.mark.parametrize("kind", KINDS[:3])
@pytest.mark.parametrize("gridded", [True, False])
def test_panels_show_data_fit_and_residual(gridded, kind, skew, scan):
    points = None if gridded else np.random.default_rng(0).normal(size=(300, 2)) @ [0.8, 0.8j]
    data = scan(kind, skew, points=points, contrast=0.9, offset=0.05)
    panels = data_panels(record_of(data), skew)
    assert len(panels) == (6 if kind == "characteristic" else 3)
    drawn = []
    for panel, ax in zip(panels[:3], Figure().subplots(1, 3), strict=True):
        panel.draw(ax)
        drawn.append(np.ravel(ax.collections[0].get_array()))
    assert np.allclose(drawn[0], (data.values.real.ravel() - 0.05) / 0.9)
    assert np.array_equal(np.sign(drawn[0] - drawn[1]), np.sign(drawn[2]))
    assert drawn[2].std() == pytest.approx(1, abs=0.15)
