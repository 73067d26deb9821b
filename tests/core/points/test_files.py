"""Files of values at points. Each must give the points and the values that went into it."""

import re

import h5py
import numpy as np
import pytest
import torch

import kqse_torch as kq
from kqse_torch.data import record_of

RE, IM = np.linspace(-3.2, 3.2, 33), np.linspace(3, -3, 29)
ALPHA = RE + 1j * IM[:, None]
ROOT2 = np.sqrt(2)


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def parity(skew):
    return kq.simulate.parity(skew, ALPHA, 1000, seed=0).values.numpy()


@pytest.fixture(scope="module")
def chi(skew):
    return kq.simulate.characteristic(skew, 1.5 * ALPHA, 1000, seed=0).values.numpy()


def bordered(name, matrix, across=RE, down=IM, corner="", delimiter=","):
    rows = [[corner, *across], *([y, *row] for y, row in zip(down, matrix, strict=True))]
    with open(name, "w", encoding="utf-8") as file:  # noqa: PTH123
        file.writelines(delimiter.join(map(str, row)) + "\n" for row in rows)
    return name


def matrix(name, values):
    np.savetxt(name, values, delimiter=",")
    return name


def columns(name, header, *parts):
    table = np.stack([part.ravel() for part in np.broadcast_arrays(*parts)], 1)
    np.savetxt(name, table, delimiter=",", header=header, comments="")
    return name


def arrays(name, **named):
    np.savez(name, **named)
    return name


def labelled(name, values):
    with h5py.File(name, "w") as file:
        file["W"] = values.T / np.pi
        for k, (label, axis) in enumerate((("q", RE), ("p", IM))):
            file[label] = ROOT2 * axis
            file[label].make_scale(label)
            file["W"].dims[k].attach_scale(file[label])
    return name


def assert_holds(data, points, values):
    def ordered(points, values):
        points, values = np.ravel(points), np.ravel(values)
        order = np.lexsort((points.real.round(6), points.imag.round(6)))
        return np.stack([points[order], values[order]])

    np.testing.assert_allclose(ordered(data._points, data.values), ordered(points, values), atol=1e-9)


AXES = "-3.2:0.2,3:-0.21428571428571427"
PARITY_FILES = {
    "bordered": lambda v: (bordered("wigner_fit_alpha2.txt", v, delimiter="\t"), {"kind": "parity"}),
    "zero corner": lambda v: (bordered("a.csv", v, corner=0), {"kind": "parity"}),
    "transposed": lambda v: (bordered("a.csv", v.T, IM, RE), {"kind": "parity", "layout": "rows"}),
    "labelled corner": lambda v: (
        bordered("a.csv", v.T / np.pi, ROOT2 * IM, ROOT2 * RE, "q\\p"),
        {"kind": "wigner"},
    ),
    "axes": lambda v: (matrix("a.csv", v), {"kind": "parity", "axes": AXES}),
    "axes in files": lambda v: (
        [matrix("a.csv", v), matrix("y.csv", IM), matrix("x.csv", RE)],
        {"kind": "parity"},
    ),
    "density in alpha": lambda v: (
        bordered("a.csv", v * 2 / np.pi),
        {"kind": "wigner", "coordinates": "alpha"},
    ),
    "probability": lambda v: (
        bordered("a.csv", (1 + v) / 2),
        {"kind": "parity", "values": "probability", "shots": 1000},
    ),
    "odd": lambda v: (columns("a.csv", "x,y,prob_odd", RE, IM[:, None], (1 - v) / 2), {"kind": "parity"}),
    "named columns": lambda v: (columns("a.csv", "parity,Im(alpha),Re(alpha)", v, IM[:, None], RE), {}),
    "bare columns": lambda v: (columns("a.csv", "", RE, IM[:, None], v), {"kind": "parity"}),
    "chosen columns": lambda v: (
        columns("a.csv", "", v, 0 * v, ROOT2 * IM[:, None], ROOT2 * RE),
        {"kind": "parity", "columns": "q=4,p=3,value=1"},
    ),
    "rows of an array": lambda v: (
        arrays("a.npz", scan=np.stack([ALPHA.real, ALPHA.imag, v]).reshape(3, -1)),
        {"kind": "parity"},
    ),
    "labelled W": lambda v: (
        columns("a.csv", "q,p,W", ROOT2 * RE, ROOT2 * IM[:, None], v / np.pi),
        {"kind": "parity"},
    ),
    "parity called W": lambda v: (arrays("a.npz", x=RE, y=IM, W=v), {"kind": "parity"}),
    "reversed": lambda v: (bordered("a.csv", v, down=-IM), {"kind": "parity", "reverse_phase": True}),
    "complex points": lambda v: (arrays("a.npz", alpha=ALPHA, parity=v), {}),
    "axes beside": lambda v: (arrays("a.npz", x=RE, y=IM, data=v.T, gain=3.0), {"kind": "parity"}),
    "one of several": lambda v: (
        arrays("a.npz", re=RE, im=IM, early=-v, late=v),
        {"kind": "parity", "dataset": "late"},
    ),
    "meshes": lambda v: (arrays("a.npz", X=ALPHA.real, Y=ALPHA.imag, Z=v), {"kind": "parity"}),
    "dimension scales": lambda v: (labelled("a.h5", v), {}),
}


@pytest.mark.parametrize("case", PARITY_FILES)
def test_parities(case, parity):
    paths, flags = PARITY_FILES[case](parity)
    data = kq.load(paths, **flags)
    assert isinstance(data, kq.ParityData)
    assert_holds(data, ALPHA, parity)


BETA = 1.5 * ALPHA
CHARACTERISTIC_FILES = {
    "two files": lambda v: [
        bordered("cf_imag.csv", v.imag, 1.5 * RE, 1.5 * IM),
        bordered("cf_real.csv", v.real, 1.5 * RE, 1.5 * IM),
    ],
    "named columns": lambda v: columns(
        "a.csv", "re_beta,im_beta,re_chi,im_chi", BETA.real, BETA.imag, v.real, v.imag
    ),
    "x and y": lambda v: columns("a.csv", "x,y,im,re", BETA.real, BETA.imag, v.imag, v.real),
    "bare columns": lambda v: columns("a.csv", "", BETA.real, BETA.imag, v.real, v.imag),
    "mu and nu": lambda v: arrays("a.npz", mu=ROOT2 * BETA.imag, nu=-ROOT2 * BETA.real, chi=v),
    "two matrices": lambda v: arrays("a.npz", beta_re=1.5 * RE, beta_im=1.5 * IM, real=v.real, imag=v.imag),
}


@pytest.mark.parametrize("case", CHARACTERISTIC_FILES)
def test_characteristic_functions(case, chi):
    assert_holds(kq.load(CHARACTERISTIC_FILES[case](chi), kind="characteristic"), BETA, chi)


@pytest.mark.parametrize("gain", [1, 1 / np.pi])
def test_a_husimi_function_is_counted_at_the_opposite_point(gain, skew):
    density = skew.husimi(ROOT2 * RE, ROOT2 * IM).numpy()
    data = kq.load(bordered("q.csv", 2 * np.pi * gain * density), kind="husimi", coordinates="alpha")
    assert torch.allclose(data.values, skew.photon_tomogram(0, data.alpha))


def test_counts_with_their_own_photon_numbers_and_shots(skew):
    made = kq.simulate.photon_counts(skew, ALPHA[::3, ::3], [[[0]], [[2]]], [[[500]], [[700]]], seed=0)
    parts = (made.alpha.real, made.alpha.imag, made.r, made.values, made.shots)
    data = kq.load(columns("a.csv", "re_alpha,im_alpha,r,probability,shots", *parts))
    assert record_of(data).digest() == record_of(made).digest()


def test_missing_values_and_choices_are_stated(parity, caplog):
    caplog.set_level("INFO", "kqse_torch")
    gapped = np.where(abs(ALPHA - 1) < 0.15, "", parity.astype(str))
    assert len(kq.load(bordered("a.csv", gapped), kind="parity")) == parity.size - 1
    for phrase in (
        "1 points not measured",
        "axes taken as alpha",
        "Re from -3.2 to 3.2 across",
        "contrast 1",
    ):
        assert phrase in caplog.text


@pytest.mark.parametrize("kind", ["parity", "characteristic", "counts"])
def test_vacuum_gives_contrast_and_offset(kind, skew, scan):
    signal, vacuum = (
        scan(kind, state, 4000, seed=seed, contrast=0.7, offset=0.08)
        for seed, state in enumerate((skew, kq.states.vacuum()))
    )
    path = arrays("a.npz", alpha=signal._points, signal=signal.values, vacuum=vacuum.values)
    flags = {"kind": kind, "photons": 1 if kind == "counts" else None}
    for named in (path, f"{path}:vacuum"):
        data = kq.load(path, vacuum=named, **flags)
        assert (data.contrast, data.offset) == pytest.approx((0.7, 0.08), abs=0.015)
        assert torch.equal(data.values, signal.values)


def test_intervals_allow_for_a_short_vacuum_scan(scan, grid):
    photon = kq.states.fock(1).with_loss(0.8)
    signal = scan("parity", photon, 5000, grid(2.5, 15), contrast=0.7)
    vacuum = scan("parity", kq.states.vacuum(), 100, grid(2.5, 15), contrast=0.7)
    path = arrays("a.npz", alpha=signal.alpha, parity=signal.values, vacuum=vacuum.values)
    data = kq.load(path, vacuum=path, shots=5000)
    plain, calibrated = (
        np.ptp([end.item() for end in kq.confidence(d).wigner(0.0, 0.0)]) for d in (signal, data)
    )
    # W(0, 0) is -0.6 / pi, and errs in proportion to the contrast.
    assert calibrated > 2 * 1.96 * record_of(data).notes.calibration.scale_error * 0.6 / np.pi > plain


@pytest.mark.parametrize(
    ("state", "stretch", "message"),
    [(kq.states.vacuum(), 0.9, "1.1.. .* times as wide"), (kq.states.cat(1), 1, "not have the shape")],
)
def test_a_doubtful_vacuum(state, stretch, message, parity):
    vacuum = matrix("v.csv", kq.simulate.parity(state, stretch * ALPHA, 1000, seed=1).values)
    with pytest.warns(kq.KQSEWarning) as caught:
        kq.load(bordered("a.csv", parity), kind="parity", vacuum=vacuum)
    assert any(re.search(message, str(warning.message)) for warning in caught)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda v: (bordered("a.csv", v), {}), "--kind"),
        (lambda v: (matrix("a.csv", v), {}), "--kind"),
        (lambda v: (matrix("a.csv", v), {"kind": "parity"}), "--axes"),
        (lambda v: (matrix("a.csv", np.c_[IM, v]), {"kind": "parity", "axes": AXES}), "first column only"),
        (lambda v: (bordered("a.csv", v), {"kind": "colour"}), "must be one of"),
        (lambda v: (bordered("a.csv", v), {"kind": "wigner"}), "--coordinates"),
        (lambda v: (bordered("a.csv", v, ROOT2 * RE, ROOT2 * IM), {"kind": "parity"}), "--coordinates qp"),
        (lambda v: (bordered("a.csv", (1 + v) / 2), {"kind": "parity"}), "--values probability"),
        (lambda v: (bordered("a.csv", abs(v)), {"kind": "photon-count"}), "--photons"),
        (lambda v: (bordered("a.csv", v), {"kind": "parity", "efficiency": 0.9}), "does not apply"),
        (lambda v: (bordered("a.csv", v), {"kind": "parity", "vacuum": "a.csv"}), "the signal itself"),
        (
            lambda v: (bordered("a.csv", np.where(v == v.max(), "oops", v.astype(str))), {"kind": "parity"}),
            "oops",
        ),
        (lambda v: (arrays("a.npz", x=RE, y=IM, a=v, b=v), {"kind": "parity"}), "several candidates"),
        (lambda v: ([bordered("a.csv", v), bordered("b.csv", v)], {"kind": "characteristic"}), "not clear"),
        (lambda v: (bordered("imag.csv", v), {"kind": "characteristic"}), "one file of real parts"),
    ],
)
def test_what_is_unclear_is_asked(make, message, parity):
    paths, flags = make(parity)
    with pytest.raises(kq.InputError, match=message):
        kq.load(paths, **flags)
