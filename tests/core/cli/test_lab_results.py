"""Squeezing, the aligned target and the CSV files."""

import json
import math

import numpy as np
import pytest
import qutip
from numpy.testing import assert_allclose

import kqse_torch as kq


@pytest.mark.parametrize("angle", [0.0, 2.2])
def test_squeezing_after_a_loss(kqse, angle):
    kqse("simulate", f"squeezed:6,{angle},loss=0.8", "--samples", 36000, "--seed", 1, "--out", "a.npz")
    summary = kqse("reconstruct", "a.npz", "--level", 0.99, "--json").json
    least, greatest = (0.8 * 10 ** (db / 10) + 0.2 for db in (-6, 6))
    turns = round((summary["squeezing_angle"] - angle) / math.pi)
    for key, true, width in (
        ("squeezed_variance_db", 10 * math.log10(least), 1.5),
        ("antisqueezed_variance_db", 10 * math.log10(greatest), 1.5),
        ("squeezing_angle", angle + turns * math.pi, 0.2),
    ):
        low, high = summary["intervals"][key]
        assert low < true < high < low + width and low < summary[key] < high
    turn = np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
    assert_allclose(summary["covariance"], turn @ np.diag([least, greatest]) @ turn.T / 2, atol=0.04)


def test_align(kqse, tmp_path, quick_figure):
    kqse("simulate", "cat:1+0.6i,3", "--samples", 18000, "--seed", 0, "--out", "a.npz")
    arguments = "reconstruct", "a.npz", "--target", f"cat:{abs(1 + 0.6j)},3"
    result = kqse(*arguments, "--align", "--out", ".")
    aligned = json.loads((tmp_path / "summary.json").read_text())
    assert kq.load_state("state.npz").fidelity(kq.states.cat(abs(1 + 0.6j), 3)) < 0.8
    assert aligned["target_rotation"] == pytest.approx(math.atan2(0.6, 1), abs=0.03)
    assert aligned["fidelity"] > 0.99 and aligned["intervals"]["overlap"][0] > 0.9
    assert f"{math.degrees(aligned['target_rotation']):.1f}" in result.out
    assert f"{aligned['covariance'][0][1]:.4f}" in result.out


def test_csv_files_hold_the_state_the_right_way_round(kqse, tmp_path, quick_figure):
    kqse("simulate", "coherent:0.5+1i", "--samples", 7200, "--seed", 0, "--out", "a.npz")
    summary = kqse("reconstruct", "a.npz", "--json", "--out", ".").json
    state = kq.load_state(tmp_path / "state.npz")
    grid, real, imag = (
        np.loadtxt(tmp_path / f"{name}.csv", delimiter=",")
        for name in ("wigner", "density_matrix_real", "density_matrix_imag")
    )
    q, p, values = grid[0, 1:], grid[1:, 0], grid[1:, 1:]
    assert_allclose(values, state.wigner(q, p), atol=1e-8)
    assert_allclose(
        [np.average(q, weights=values.sum(0)), np.average(p, weights=values.sum(1))], [0.71, 1.41], atol=0.05
    )
    assert_allclose(real + 1j * imag, qutip.coherent_dm(len(real), 0.5 + 1j).full(), atol=0.03)
    table = np.genfromtxt(tmp_path / "photon_distribution.csv", delimiter=",", names=True)
    assert_allclose(table["probability"], summary["photon_distribution"], atol=1e-9)
    assert_allclose(
        np.c_[table["low"], table["high"]], summary["intervals"]["photon_distribution"], atol=1e-9
    )
