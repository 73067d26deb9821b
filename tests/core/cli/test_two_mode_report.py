"""`kqse reconstruct` on two modes."""

import json
from pathlib import Path

import numpy as np
import pytest

import kqse_torch as kq

SQUEEZED = kq.states.two_mode_squeezed(10)


def write(state, copies=1):
    data = kq.simulate.joint(state, 4, 400, efficiency=(0.9, 0.8), seed=0)
    columns = np.c_[data.first.theta, data.first.x, data.second.theta, data.second.x]
    np.savetxt(
        "pair.csv", np.tile(columns, (copies, 1)), "%.7f", ",", header="theta1,x1,theta2,x2", comments=""
    )
    return "pair.csv", "--efficiency", "0.9,0.8"


def test_the_report(kqse):
    result = kqse("reconstruct", *write(SQUEEZED), "--out", "out")
    assert "The two modes are entangled, with 95% confidence." in result.out
    summary = json.loads(Path("out/summary.json").read_text(encoding="utf-8"))
    assert (summary["modes"], summary["efficiency"], summary["entanglement_certified"]) == (
        2,
        [0.9, 0.8],
        True,
    )
    assert summary["log_negativity"] == pytest.approx(3.32, abs=0.3)
    low, high = summary["intervals"]["duan_sum"]
    assert low < 0.2 < high
    low, high = summary["intervals"]["squeezed_variance_db"]
    assert low < -10 < high < -7
    assert "covariance of p1 and p2" in result.out and "least variance (dB)" in result.out
    assert kq.load_state("out/state.npz").fidelity(SQUEEZED) > 0.9
    assert np.loadtxt("out/covariance.csv", delimiter=",") == pytest.approx(np.array(summary["covariance"]))
    assert Path("out/report.png").read_bytes().startswith(b"\x89PNG")


def test_repeated_samples_withhold_the_verdict(kqse):
    summary = kqse("reconstruct", *write(kq.states.two_mode_squeezed(2), copies=2), "--json").json
    assert summary["entanglement_certified"] is None
    assert summary["verdict"].startswith("No verdict on entanglement")
