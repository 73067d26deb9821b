"""A small form of the comparison of planned and even shots."""

import pytest

from experiments import planning
from experiments._command import Options


@pytest.mark.filterwarnings("ignore::kqse_torch.KQSEWarning")
def test_a_small_form_shows_a_gain_and_intervals_that_hold(tmp_path, monkeypatch):
    monkeypatch.setattr(planning, "SIDE", 17)
    monkeypatch.setattr(planning, "drawn", lambda *_: planning.kq.states.fock(1).with_loss(0.8))
    report = planning.experiment(Options(out=tmp_path, jobs=1, only=["parity"], states=1))
    (gains,), (forecasts,) = report["gains"].rows, report["forecasts"].rows
    assert gains["median"] == gains["worst"] < 1
    assert gains["median foreseen"] < 0.35
    assert forecasts["intervals that hold the truth"] == "3 of 3"
