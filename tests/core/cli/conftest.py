import json
import sys
from typing import NamedTuple

import numpy as np
import pytest

import kqse_torch as kq
from kqse_torch.cli import main
from kqse_torch.data import NoIntervalError


class Result(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def kqse(capsys, monkeypatch, tmp_path):
    """Run the command in this process and in an empty folder. An exception that escapes fails the test."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "120")
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE"):
        monkeypatch.delenv(name, raising=False)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["kqse", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Result(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def photon_file(tmp_path):
    """Return a function that writes samples of one photon after a loss of 0.2, and gives the file's name."""

    def write(name="photon.csv", offset=0.0, n=500):
        data = kq.simulate.homodyne(kq.states.fock(1).with_loss(0.8), 12, n, seed=0)
        columns = np.c_[data.theta.numpy(), data.x.numpy() + offset]
        np.savetxt(tmp_path / name, columns, "%.6f", ",", header="phase_rad,x", comments="")
        return name

    return write


@pytest.fixture
def quick_figure(monkeypatch):
    pictures = {"report.png": b"picture", "report.pdf": b"picture"}
    monkeypatch.setattr("kqse_torch.cli._figure.report_files", lambda *_: pictures)


@pytest.fixture
def no_intervals(monkeypatch):
    """For tests that do not read the intervals, which take most of a small run's time."""

    def refuse(*_, **__):
        raise NoIntervalError("Left out of this test.")

    monkeypatch.setattr("kqse_torch.cli._one_mode.confidence", refuse)
