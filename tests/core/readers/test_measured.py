import numpy as np
import pytest

import kqse_torch as kq


def test_gkp_files_take_their_phases_from_their_names(measured, inferred):
    data = kq.load(measured / "gkp" / "*.npy")
    assert len(data) == 123_672 and "in degrees" in inferred()
    for degrees in (-90, -60, -30, 0, 30, 60):
        chosen = np.isclose(data.theta, np.radians(degrees))
        np.testing.assert_array_equal(data.x[chosen], np.load(measured / "gkp" / f"quad_{degrees}deg.npy"))


@pytest.mark.parametrize("name", ["Circular_Plus", "Diagonal_Plus"])
def test_photon_qubits(measured, lab, name):
    path = measured / "photon-qubits" / f"Data_{name}.txt"
    theta, x = np.loadtxt(path).T
    lab.check(kq.load(path), x, theta)


def test_the_single_photon_loses_its_rows_of_unknown_phase(measured):
    with pytest.warns(kq.KQSEWarning, match="38 of 2000 rows.*phase 100000000"):
        assert len(kq.load(measured / "photon-qubits" / "Data_Canonical_V.txt")) == 1962


def test_the_amplifier_histogram(measured):
    (path,) = (measured / "amplifier-noise").iterdir()
    with pytest.raises(kq.InputError, match="--axes"):
        kq.load(path)
    histogram = kq.load(path, axes="-22.156:0.312056", samples=400_000_000)._record()
    intensity = (histogram.counts * (histogram.q**2 + histogram.p[:, None] ** 2)).sum() / histogram.total / 2
    assert intensity - 1 == pytest.approx(34.8, abs=0.1)
