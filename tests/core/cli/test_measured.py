"""Published measurements, through the command and with no flags."""

import numpy as np
import pytest

import kqse_torch as kq


def test_gkp(kqse, measured):
    summary = kqse("reconstruct", *sorted((measured / "gkp").glob("*.npy")), "--json").json
    assert summary["samples"] == 123_672
    assert summary["photon_distribution"][:5] == pytest.approx([0.389, 0.212, 0.223, 0.094, 0.046], abs=0.025)
    assert -0.06 < summary["wigner_min"] < -0.04
    assert summary["negativity_certified"] is True
    assert "offset" in [finding["kind"] for finding in summary["findings"]]


@pytest.mark.parametrize(
    ("name", "unknown"), [("Canonical_V", 38), ("Circular_Plus", 0), ("Diagonal_Plus", 0)]
)
@pytest.mark.usefixtures("no_intervals")
def test_photon_qubits(kqse, measured, name, unknown):
    folder = measured / "photon-qubits"
    owners = np.loadtxt(folder / "reference" / f"Data_{name}_rho_nocorr.txt").reshape(5, 10).view(complex)
    # The owners' phase runs the other way.
    kq.states.from_density_matrix(owners.conj()).save("owners.npz")
    summary = kqse("reconstruct", folder / f"Data_{name}.txt", "--target", "owners.npz", "--json").json
    assert summary["fidelity"] >= 0.97
    assert summary["samples"] == 2000 - unknown
    assert any("38 of 2000" in warning for warning in summary["warnings"]) == bool(unknown)


def test_a_photon_at_half_efficiency_gets_intervals(kqse, measured):
    file = measured / "photon-qubits" / "Data_Canonical_V.txt"
    low, high = kqse("reconstruct", file, "--efficiency", 0.5, "--json").json["intervals"]["wigner_origin"]
    # The owners' own value, with the same correction.
    assert low < -0.248 < high < 0
