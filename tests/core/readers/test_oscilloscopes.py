"""Instruments' own formats, in which a segment is a shot."""

import os
import struct
import sys
from pathlib import Path

import numpy as np
import pytest

import kqse_torch as kq

GAIN, OFFSET = 2.0**-10, 0.25


def trc(path, codes):
    """Write the fields of LeCroy's template 2.3 that describe the samples."""
    pytest.importorskip("lecroyscope", exc_type=ImportError)
    head = bytearray(b"WAVEDESC".ljust(16, b"\0") + b"LECROY_2_3".ljust(330, b"\0"))
    struct.pack_into("<hhi", head, 32, 1, 1, 346)
    struct.pack_into("<i", head, 116, codes.size)
    struct.pack_into("<i", head, 144, len(codes))
    struct.pack_into("<ff", head, 156, GAIN, -OFFSET)
    struct.pack_into("<dbbbbh", head, 296, 0, 0, 0, 1, 1, 2026)
    path.write_bytes(b"#9000000000" + head + codes.astype("<i2").tobytes())


def wfm(path, codes):
    """Write a FastFrame set, whose frames have 16 points before and after the data."""
    pytest.importorskip("fftekwfm")
    frames, points = codes.shape
    head = bytearray(b"\x0f\x0f:WFM#003".ljust(838 + 54 * (frames - 1), b"\0"))
    struct.pack_into("<bi", head, 15, 2, len(head))
    struct.pack_into("<I", head, 72, frames - 1)
    struct.pack_into("<dd", head, 168, GAIN, OFFSET)
    struct.pack_into("<I", head, 504, points + 32)
    struct.pack_into("<III", head, 822, 32, 32 + 2 * points, 64 + 2 * points)
    path.write_bytes(head + np.pad(codes, ((0, 0), (16, 16)), constant_values=999).astype("<i2").tobytes())


def tdms(path, codes):
    nptdms = pytest.importorskip("nptdms")
    with nptdms.TdmsWriter(path) as writer:
        for shot in codes:
            writer.write_segment([nptdms.ChannelObject("scope", "ch1", shot * GAIN + OFFSET)])


@pytest.fixture(scope="module")
def record():
    """A signal and its vacuum as a digitiser's codes, the mode, and the quadratures that they give."""
    made = kq.simulate.traces(kq.states.fock(1), phases=2, n=75, seed=0)
    traces, vacuum = (np.asarray(each)[:150] for each in (made.traces, made.vacuum))
    codes = [np.round(1000 * each / vacuum.std()) for each in (traces, vacuum)]
    return codes, made.mode, kq.HomodyneData.from_traces(codes[0], "averaged", codes[1], made.mode).x


pytestmark = pytest.mark.filterwarnings("ignore::kqse_torch.KQSEWarning", "ignore:.*xdrlib")


@pytest.mark.parametrize("write", [trc, wfm, tdms])
def test_a_segment_is_a_shot(write, record, tmp_path):
    (signal, vacuum), mode, x = record
    write(tmp_path / "signal", signal)
    write(tmp_path / "vacuum", vacuum)
    data = kq.load(tmp_path / "signal", traces=True, phases="averaged", vacuum=tmp_path / "vacuum", mode=mode)
    np.testing.assert_allclose(data.x, x, atol=1e-6)
    write(tmp_path / "one", signal[:1])
    volts = kq.load(tmp_path / "one", phases="averaged", columns="x=1").x
    np.testing.assert_allclose(volts, signal[0] * GAIN + OFFSET)


def test_a_file_for_each_shot(record, tmp_path):
    (signal, vacuum), mode, x = record
    trc(tmp_path / "vacuum.trc", vacuum)
    for number, shot in enumerate(signal):
        trc(tmp_path / f"C1Trace{number:05}.trc", shot[None])
    data = kq.load(
        tmp_path / "C1*", traces=True, phases="averaged", vacuum=tmp_path / "vacuum.trc", mode=mode
    )
    np.testing.assert_allclose(data.x, x, atol=1e-6)


@pytest.mark.parametrize(("write", "library"), [(trc, "lecroyscope"), (wfm, "fftekwfm"), (tdms, "nptdms")])
def test_a_missing_library_is_named(write, library, record, tmp_path, monkeypatch):
    write(tmp_path / "a", record[0][0][:3])
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(kq.InputError, match=r"pip install 'kqse-torch\[scopes\]'"):
        kq.load(tmp_path / "a")


@pytest.mark.parametrize("write", [trc, wfm])
def test_a_file_that_is_cut_short_is_refused(write, record, tmp_path):
    write(path := tmp_path / "a", record[0][0][:2])
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(kq.InputError, match="cut short"):
        kq.load(path, phases="averaged")


@pytest.mark.skipif("KQSE_DATA" not in os.environ, reason="KQSE_DATA does not name the measured data")
def test_a_waveform_equals_the_oscilloscopes_own_export():
    pytest.importorskip("fftekwfm")
    path = Path(os.environ["KQSE_DATA"], "oscilloscopes", "analog_waveform.wfm")
    exported = kq.load(path.with_suffix(".csv"), phases="averaged", columns="x=2")
    np.testing.assert_allclose(kq.load(path, phases="averaged").x, exported.x, atol=1e-12)
