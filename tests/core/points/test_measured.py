"""Published scans, against what their owners found. The folder's README gives the credits."""

import h5py
import numpy as np
import pytest

import baselines
import kqse_torch as kq

pytestmark = pytest.mark.usefixtures("quiet")


def test_three_photons_in_a_cavity(measured):
    data = kq.load(measured / "cavity-parity" / "fock_3.txt", kind="parity")
    assert kq.diagnose(data) == []
    assert 0.82 < kq.KQSE().fit(data).photon_distribution(4)[3] < 0.88
    assert kq.confidence(data).wigner_min()[1] < 0


@pytest.mark.parametrize(("ending", "step", "main"), [("0", 1, [1]), ("0p5", 3, [1, 4])])
def test_analogue_parities_with_their_vacuum(ending, step, main, measured, tmp_path):
    folder = measured / "cavity-parity"
    with h5py.File(next(folder.glob(f"*_{ending}.h5"))) as file:
        x, y, channels = file["x"][:], file["y"][:], file["data"][:]
    vacuum, parity = np.moveaxis(channels[..., ::2] - channels[..., 1::2], -1, 0)
    np.savez(path := tmp_path / "scan.npz", alpha=1.5 * (x[:, None] - 1j * y), parity=parity, vacuum=vacuum)
    data = kq.load(path, vacuum=path)
    owners = np.load(folder / f"owner_rho_step{step}.npy")
    assert baselines.MaxLik(7).fit(data).fidelity(kq.states.from_density_matrix(owners)) > 0.99
    populations = kq.KQSE().fit(data).photon_distribution(7).numpy()
    assert populations[main] == pytest.approx(owners.diagonal().real[main], abs=0.06)
    found = {finding.kind: finding.values for finding in kq.diagnose(data)}
    assert 0.55 < found["weight"]["weight"] < 0.75
    assert 0.5 / found["scale"]["scale"] == pytest.approx(0.52, abs=0.01)


@pytest.mark.parametrize(("time", "low", "high", "share"), [(0, -1.45, -1.25, 1 / 4), (4, 0.73, 0.93, 1 / 2)])
def test_a_trapped_ion(time, low, high, share, measured):
    files = measured / "ion-characteristic" / f"cf_{time}ms_*.csv"
    data = kq.load(files, kind="characteristic", axes="-4:0.4,4:-0.4", shots=250)
    assert low < kq.KQSE().fit(data).mean()[0] < high
    (mirrored,) = (finding.values for finding in kq.diagnose(data) if finding.kind == "mirrored")
    assert mirrored["independent"] / mirrored["values"] == pytest.approx(share, abs=0.03)


def test_photon_counts_of_36_states(measured):
    file = np.load(measured / "cavity-photon-counts" / "counts_D6_Q70.npz")
    fidelities = []
    for (excited, kept), pe, target in zip(
        file["counts"].swapaxes(1, 2), file["pe"], file["target"], strict=True
    ):
        data = kq.PhotonCountData(
            file["displacement"], 5, excited / kept, kept, contrast=1 - 2 * pe, offset=pe
        )
        truth = kq.states.from_density_matrix(target / target.trace())
        fidelities.append(baselines.MaxLik(6).fit(data).fidelity(truth))
    assert np.mean(fidelities) > 0.935
