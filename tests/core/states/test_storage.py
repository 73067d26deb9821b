"""Saved states. Every release must open the files in format-1/, so they are never made again."""

import errno
import math
import os
import zipfile
from pathlib import Path

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

import kqse_torch as kq
from kqse_torch.states import _storage

FOLDER = Path(__file__).parent / "format-1"
KINDS = ("fock-matrix", "gaussian-sum", "grid", "lossy", "mapped", "posterior", "rotated")
MU, NU = np.array([0.0, 0.8, -1.6]), np.array([0.8, -0.8, 1.6])


def qubit(mu, nu, excited, coherence):
    """phi of the matrix with rho[1, 1] = excited and rho[1, 0] = coherence."""
    square = mu**2 + nu**2
    mean = math.sqrt(2) * (mu * coherence.real + nu * coherence.imag)
    return (1 - excited * square / 2 + 1j * mean) * np.exp(-square / 4)


def framed(mu, nu):
    """The qubit of 0.6|0> + 0.8i|1> in the frame q0 = 0.5, p0 = -1, stretch 1.25, shear 0.5."""
    return qubit(1.25 * (mu + 0.5 * nu), nu / 1.25, 0.64, 0.48j) * np.exp(1j * (0.5 * mu - nu))


def cat(mu, nu):
    """cat(1 + 0.5i, 3), from <a|D(b)|c>."""
    legs, b = (1 + 0.5j) * np.exp(2j * np.pi * np.arange(3) / 3), (1j * mu - nu) / math.sqrt(2)
    pairs = [(np.conj(a), c) for a in legs for c in legs]
    total = sum(np.exp(a * c + a * b - np.conj(b) * c - abs(b) ** 2 / 2) for a, c in pairs)
    return total / sum(np.exp(a * c) for a, c in pairs)


KNOWN = {
    "fock-matrix": framed,
    "gaussian-sum": cat,
    # At the nodes of 11 points a side, 0.8 apart.
    "grid": cat,
    "lossy": lambda mu, nu: framed(0.8 * mu, 0.8 * nu) * np.exp(-0.36 * (mu**2 + nu**2) / 4),
    # The lossy state, with q halved and then moved by (1, 2).
    "mapped": lambda mu, nu: KNOWN["lossy"](mu / 2, 2 * nu) * np.exp(1j * (mu + 2 * nu)),
    "rotated": lambda mu, nu: framed(0.8 * mu + 0.6 * nu, 0.8 * nu - 0.6 * mu),
    # Two chains of four draws, with rho[1, 1] = 0.1, 0.2, ..., 0.8 and rho[1, 0] = 0.1 + 0.2i.
    "posterior": lambda mu, nu: qubit(mu, nu, 0.45, 0.1 + 0.2j),
}


def arrays_of(path):
    with np.load(path, allow_pickle=False) as archive:
        return dict(archive)


def altered(kind, folder, /, **changes):
    arrays = arrays_of(FOLDER / f"{kind}.npz") | changes
    np.savez(folder / "altered.npz", **{name: value for name, value in arrays.items() if value is not None})
    return folder / "altered.npz"


def test_every_stored_kind_has_a_file():
    assert {str(arrays_of(path)["kind"]) for path in FOLDER.glob("*.npz")} == set(_storage._FORMS)


@pytest.mark.parametrize("kind", KINDS)
def test_format_1_opens_with_its_known_values(kind):
    assert arrays_of(FOLDER / f"{kind}.npz")["format_version"] == 1
    assert_allclose(
        kq.load_state(FOLDER / f"{kind}.npz").characteristic(MU, NU), KNOWN[kind](MU, NU), atol=1e-12
    )


def test_two_modes_open_with_their_known_values(tmp_path):
    # 0.6 |0, 2> + 0.8i |1, 0>, with the second mode in the frame of `framed`.
    matrix = kq.load_state(FOLDER / "two-mode-matrix.npz")
    assert_allclose(matrix.mean(), [0, 0, 0.5, -1], atol=1e-12)
    assert_allclose(matrix.covariance().diagonal()[[0, 2]], [1.14, 1.22 * 1.25**2])
    assert_allclose(matrix._rho[3, 2], 0.48j)
    # One chain of four draws, of |0, 1> with the weights 0.1 to 0.4 and otherwise |1, 0>.
    posterior = kq.load_state(FOLDER / "two-mode-posterior.npz")
    assert_allclose(posterior.photon_distribution(2), [[0, 0.25], [0.75, 0]], atol=1e-12)
    assert_allclose(posterior.samples[:, 1, 1], [0.1, 0.2, 0.3, 0.4])
    # 10 dB of two-mode squeezing, with 64% of the second mode left.
    gaussian = kq.load_state(FOLDER / "two-mode-gaussian.npz")
    assert_allclose(gaussian.covariance()[3], [0, -0.8 * 2.475, 0, 0.64 * 2.525 + 0.18], atol=1e-12)
    for state in (matrix, gaussian):
        state.save(tmp_path / "pair.npz")
        assert torch.equal(kq.load_state(tmp_path / "pair.npz").density_matrix(3), state.density_matrix(3))


@pytest.mark.parametrize(
    ("kind", "change"),
    [
        ("two-mode-gaussian", {"covariance": 0.4 * np.eye(4)}),
        ("two-mode-matrix", {"rho": np.zeros((2, 3, 3, 2), complex)}),
        ("two-mode-matrix", {"frames": np.zeros((2, 4))}),
    ],
)
def test_two_modes_that_are_no_state_are_refused(kind, change, tmp_path):
    with pytest.raises(kq.InputError, match="damaged"):
        kq.load_state(altered(kind, tmp_path, **change))


def test_a_posterior_keeps_its_samples():
    assert_allclose(kq.load_state(FOLDER / "posterior.npz").samples[:, 1, 1], np.arange(1, 9) / 10)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("eta", [None, 0.7])
def test_round_trip_is_exact(kind, eta, tmp_path):
    state = kq.load_state(FOLDER / f"{kind}.npz")
    state = state if eta is None else state.with_loss(eta)
    state.save(tmp_path / "new" / "no suffix")
    again = kq.load_state(str(tmp_path / "new" / "no suffix"))
    assert (type(again), repr(again)) == (type(state), repr(state))
    assert torch.equal(again.wigner(MU, NU), state.wigner(MU, NU))
    assert [path.name for path in (tmp_path / "new").iterdir()] == ["no suffix"]


def test_estimates_and_states_with_gradients_are_saved(tmp_path):
    data = kq.simulate.homodyne(kq.states.coherent(2 - 1j), 24, 300, seed=0)
    tracked = kq.states.coherent(torch.tensor(0.5j, requires_grad=True))
    for state in (
        kq.KQSE().fit(data),
        kq.PaperKQSE().fit(data),
        tracked,
        kq.states.gkp(0.3),
        kq.states.kitten(),
    ):
        state.save(tmp_path / "state.npz")
        assert torch.equal(kq.load_state(tmp_path / "state.npz").wigner(MU, NU), state.wigner(MU, NU))


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    with pytest.raises(kq.InputError, match="format version 2.*Upgrade"):
        kq.load_state(altered("grid", tmp_path, format_version=2, kind="unheard of"))


@pytest.mark.parametrize(
    ("kind", "changes"),
    [
        ("grid", {"format_version": None}),
        ("grid", {"format_version": 0}),
        ("grid", {"kind": "unheard of"}),
        ("grid", {"values": None}),
        ("grid", {"values": np.ones((3, 4), complex)}),
        ("grid", {"radius": -1.0}),
        ("fock-matrix", {"rho": np.full((2, 2), np.nan + 0j)}),
        ("fock-matrix", {"rho": np.zeros((0, 0), complex)}),
        ("fock-matrix", {"rho": np.array([[{}]], dtype=object)}),
        ("fock-matrix", {"frame": np.zeros(4)}),
        ("gaussian-sum", {"covariance": -np.eye(2)}),
        ("gaussian-sum", {"centres": np.zeros((2, 2))}),
        ("lossy", {"eta": 1.5}),
        ("lossy", {"kind_before": "lossy"}),
        ("posterior", {"draws": np.ones((2, 4, 2, 3), complex)}),
    ],
)
def test_wrong_contents_are_refused(kind, changes, tmp_path):
    with pytest.raises(kq.InputError, match="altered.npz is damaged"):
        kq.load_state(altered(kind, tmp_path, **changes))


def test_damaged_bytes_never_give_another_state(tmp_path):
    content, path, refused = (FOLDER / "fock-matrix.npz").read_bytes(), tmp_path / "state.npz", 0
    for k in range(0, len(content), 7):
        for damaged in (content[:k], content[:k] + bytes([content[k] ^ 0x55]) + content[k + 1 :]):
            path.write_bytes(damaged)
            try:
                assert_allclose(kq.load_state(path).characteristic(MU, NU), framed(MU, NU), atol=1e-12)
            except kq.InputError:
                refused += 1
    assert refused > len(content) / 7 + 1


def test_sizes_are_checked_before_unpacking(tmp_path, monkeypatch):
    path = altered("fock-matrix", tmp_path, rho=None)
    with zipfile.ZipFile(path, "a") as archive, archive.open("rho.npy", "w") as member:
        np.lib.format.write_array_header_1_0(
            member, {"descr": "<c16", "fortran_order": False, "shape": (10**6,) * 2}
        )
    with pytest.raises(kq.InputError, match="rho is cut short"):
        kq.load_state(path)
    monkeypatch.setattr(_storage, "_MAX_BYTES", 1000)
    with pytest.raises(kq.InputError, match="unpacks to more than"):
        kq.load_state(FOLDER / "grid.npz")


def test_a_missing_file_or_a_folder(tmp_path):
    for path in (tmp_path / "absent.npz", tmp_path):
        with pytest.raises(kq.InputError, match="Cannot read"):
            kq.load_state(path)
    with pytest.raises(IsADirectoryError):
        kq.states.vacuum().save(tmp_path)


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_earlier_file_whole(failure, tmp_path, monkeypatch):
    def fail(descriptor):
        raise failure

    kq.states.fock(2).save(tmp_path / "state.npz")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(failure)):
        kq.states.vacuum().save(tmp_path / "state.npz")
    assert kq.load_state(tmp_path / "state.npz").photon_distribution(3).tolist() == [0, 0, 1]
    assert [path.name for path in tmp_path.iterdir()] == ["state.npz"]
