"""A small form of the comparison on grids."""

import numpy as np
import pytest

import baselines
import kqse_torch as kq
from experiments import points
from experiments._benchmark_states import careful_cutoff
from experiments._command import Options
from experiments._report import write_report
from kqse_torch.states import described_state


@pytest.mark.filterwarnings("ignore::kqse_torch.KQSEWarning")
def test_the_table_has_the_ratios_of_its_runs(tmp_path):
    report = points.experiment(Options(out=tmp_path, quick=True, jobs=1, only="methods", methods="kqse"))
    truth, _ = described_state("lab", np.random.default_rng([points.SEED, 0]))
    data = points.Grid("parity", 16, 200)(truth, seed=0)
    own, theirs = (
        kq.metrics.ise(m.fit(data), truth) for m in (kq.KQSE(), baselines.MaxLik(careful_cutoff(truth)))
    )
    assert [row["data"] for row in report["methods"].rows] == ["parity", "parity", "Husimi", "Husimi"]
    assert report["methods"].rows[0]["ISE ratio"] == pytest.approx((own / theirs).item(), rel=1e-3)
    write_report(tmp_path, report)
    assert (tmp_path / "error_against_time.png").stat().st_size > 5000
