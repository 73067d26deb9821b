"""Each fault of a scan is found where it is, and not in sound data."""

import numpy as np
import pytest
import torch

import kqse_torch as kq
from kqse_torch.data import record_of
from kqse_torch.estimators import laboratory_levels
from kqse_torch.states import FockBasis

KINDS = ["parity", "characteristic", "husimi", "counts"]


def findings(data):
    record = record_of(data)
    return {finding.kind: finding for finding in record.doubts + record.faults}


def scattered(count, reach=2.2, seed=0):
    rng = np.random.default_rng(seed)
    return reach * np.sqrt(rng.random(count)) * np.exp(2j * np.pi * rng.random(count))


@pytest.mark.parametrize("shots", [None, 1, 400, "unknown"])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("symmetric", [True, False])
def test_sound_grids_have_none(symmetric, kind, shots, skew, scan):
    data = scan(kind, kq.states.fock(1) if symmetric else skew, 400 if shots == "unknown" else shots)
    assert findings(data._with(shots=None) if shots == "unknown" else data) == {}


@pytest.mark.parametrize("kind", KINDS)
def test_sound_scattered_points_have_none(kind, skew, scan):
    data = scan(kind, skew, points=scattered(200))
    assert findings(data) == findings(data._with(shots=None)) == {}


def test_a_bright_state_is_found_among_scattered_points(scan):
    data = scan("parity", kq.states.coherent(5 + 3j), points=scattered(150, 1.5) + 5 + 3j)._with(shots=None)
    assert findings(data) == {}
    assert record_of(data).moments.mean == pytest.approx(np.sqrt(2) * np.array([5, 3]), abs=0.05)
    assert laboratory_levels(record_of(data)) > 55


@pytest.mark.parametrize("contrast", [0.7, 1.3])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("gridded", [True, False])
def test_weight(gridded, kind, contrast, skew, scan):
    data = scan(kind, skew, 5000, None if gridded else scattered(300, 3), contrast=0.7)
    found = findings(data._with(contrast=0.7 / contrast))["weight"]
    assert found.values["weight"] == pytest.approx(contrast, abs=0.06)
    assert ("missing" if contrast < 1 else "in excess") in found.evidence
    assert not found.withholds
    assert all(findings(data._with(contrast=wrong))["weight"].withholds for wrong in (-0.7, 0.4))


@pytest.mark.parametrize(
    ("kind", "reach", "count", "expected"),
    [
        ("parity", 2.2, 31, "window"),
        ("husimi", 2.5, 31, "window"),
        ("parity", 4, 17, "coarse"),
        # The cat's coherence shows near |beta| = 4, and the edge of this window is empty.
        ("characteristic", 2.4, 31, "window"),
        ("characteristic", 7, 21, "coarse"),
    ],
)
def test_window_and_spacing(kind, reach, count, expected, scan, grid):
    cat = kq.states.cat(2)
    assert expected in findings(scan(kind, cat, 2000, grid(reach, count)))
    assert findings(scan(kind, cat, 2000, grid(7 if kind == "characteristic" else 4.5, 45))) == {}


def test_axes_that_are_too_wide_give_an_impossible_purity(skew, scan):
    data = scan("characteristic", skew)
    assert findings(kq.CharacteristicData(np.sqrt(2) * data.beta, data.values, 400))["scale"].withholds


@pytest.mark.parametrize("shots", [400, None])
def test_mirrored_values_count_once(shots, skew, scan):
    data = scan("characteristic", skew)
    values = data.values.flatten().clone()
    values[481:] = values[:480].flip(0).conj()
    mirrored = kq.CharacteristicData(data.beta.flatten(), values, shots)
    found = findings(mirrored)["mirrored"]
    assert (found.values["independent"], found.withholds) == (962, False)
    half = kq.CharacteristicData(data.beta.flatten()[:481], values[:481], 400)
    gains = [
        model.log_likelihood(skew.density_matrix(4)) - model.log_likelihood(torch.eye(4) / 4)
        for model in (record_of(mirrored).model(FockBasis.of(4)), record_of(half).model(FockBasis.of(4)))
    ]
    assert gains[0].item() == pytest.approx(gains[1].item(), rel=1e-6 if shots else 0.15)
    for part in record_of(mirrored).split(0.5, torch.Generator().manual_seed(0)):
        assert torch.allclose(part.values, part.mirrors.signs * part.values[part.mirrors.first])


def test_a_mirror_that_assumes_a_symmetry_withholds(scan):
    data = scan("parity", kq.states.cat(1))
    values = torch.cat([data.values[:16], data.values[:15].flip(0)])
    found = findings(kq.ParityData(data.alpha, values))["mirrored"]
    assert "in the real axis" in found.evidence
    assert (found.values["independent"], found.withholds) == (16 * 31, True)


@pytest.mark.parametrize("points", [scattered(8), np.linspace(-3, 3, 200) + 0j])
def test_too_few_points(points, skew, scan):
    assert "too few" in findings(scan("parity", skew, points=points))["coverage"].evidence


def test_overstated_shots(skew, scan):
    data = scan("parity", skew, 100)
    assert findings(data._with(shots=4 * data.shots))["scatter"].values["ratio"] == pytest.approx(2, abs=0.15)
