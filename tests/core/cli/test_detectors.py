"""What the command says of a real detector's data."""

import numpy as np
import pytest

import kqse_torch as kq

CAT = kq.states.cat(1.2 + 0.5j, sign=-1).with_loss(0.85)


@pytest.fixture
def dim_scan(kqse):
    axis = np.linspace(-3, 3, 31)
    alpha = axis + 1j * axis[:, None]
    np.savez("scan.npz", alpha=alpha, parity=kq.simulate.parity(CAT, alpha, 10_000, 0.8, seed=0).values)
    return "scan.npz"


def test_missing_weight_is_not_made_into_photons(kqse, dim_scan):
    summary = kqse("reconstruct", dim_scan, "--json", "--out", "out").json
    assert summary["missing_weight"] == pytest.approx(0.2, abs=0.02)
    assert summary["mean_photon_number"] == pytest.approx(CAT.mean_photon_number().item(), abs=0.05)
    assert summary["photon_distribution"][:4] == pytest.approx(
        0.8 * CAT.photon_distribution(4).numpy(), abs=0.01
    )
    assert kq.load_state("out/state.npz").density_matrix(30).trace().real == pytest.approx(0.8, abs=0.02)
    assert summary["negativity_certified"] and "weight" in summary["conditions"][-1]
    assert summary["margins"].keys() == {"gain", "offset"}


def test_a_fitted_contrast_and_stated_errors(kqse, dim_scan):
    summary = kqse("reconstruct", dim_scan, "--contrast", "fit", "--gain-error", "0.002", "--json").json
    low, high = summary["intervals"]["mean_photon_number"]
    assert low < CAT.mean_photon_number() < high < low + 0.8
    assert (summary["missing_weight"], summary["gain_error"], summary["findings"]) == (0, 0.002, [])


def test_squeezing_has_rows_only_where_it_shows(kqse, photon_file):
    assert "squeez" not in kqse("reconstruct", photon_file()).out
    kqse("simulate", "squeezed:3", "--samples", "6000", "--phases", "6", "--seed", "0", "--out", "a.npz")
    assert "squeezed variance (dB)" in kqse("reconstruct", "a.npz").out


def test_an_estimate_outside_its_interval_is_explained(kqse, photon_file):
    out = kqse("reconstruct", photon_file(), "--method", "maxlik", "--dim", "1").out
    assert "The estimate lies outside its interval for: " in out and "mean photon number," in out
