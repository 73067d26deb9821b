"""A small form of the comparison of planned and even shots."""

from types import SimpleNamespace

import pytest

import kqse_torch as kq
from experiments import planning
from experiments._command import Options


class InPlace(Options):
    """Makes the runs without a store, whose fingerprints would take longer than they do."""

    def run(self, groups):
        def made(run):
            first = run.method.fit(run.data(run.state, seed=run.seed))
            return SimpleNamespace(scores=run.score(first, run.state))

        self.made = {name: list(map(made, runs)) for name, runs in groups.items()}
        return self.made


@pytest.mark.filterwarnings("ignore::kqse_torch.KQSEWarning")
def test_a_small_form_has_the_ratios_of_its_runs_and_intervals_that_hold(monkeypatch):
    monkeypatch.setattr(planning, "SIDE", 13)
    monkeypatch.setattr(planning, "REACH", {"parity": 2.0})
    monkeypatch.setattr(planning, "drawn", lambda *_: kq.states.coherent(0.3 + 0.2j))
    options = InPlace(only=["parity"], states=1)
    report = planning.experiment(options)
    scores = options.made["parity"][0].scores
    (gains,), (forecasts,) = report["gains"].rows, report["forecasts"].rows
    assert gains["median"] == pytest.approx(sum(scores["planned"]) / sum(scores["even"]))
    assert forecasts["forecast over error"] == pytest.approx(
        scores["forecast"] / sorted(scores["planned"])[1]
    )
    assert gains["median foreseen"] < 0.5
    assert forecasts["intervals that hold the truth"] == "3 of 3"
