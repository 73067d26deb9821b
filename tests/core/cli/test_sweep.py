"""`kqse reconstruct --over`. Its pictures are drawn by the example in docs/sweeps.md."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import kqse_torch as kq
from kqse_torch.cli import _sweep

QUICK = ("--method", "kqse-direct")


@pytest.fixture
def pumps(tmp_path, monkeypatch):
    """Coherent states of amplitude pump / 10, but at pump 7 the detector is in other units."""
    monkeypatch.setattr("kqse_torch.cli._sweep_figures.sweep_figures", lambda *_: {"sweep.png": b"picture"})

    def as_between_processes(job, value, step=_sweep._step):
        return pickle.loads(pickle.dumps(step(pickle.loads(pickle.dumps(job)), value)))

    monkeypatch.setattr(_sweep, "_step", as_between_processes)
    noise = np.random.default_rng(0).normal(0, 0.72, (3, 1500, 2)) @ [1, 1j]
    alpha = (noise + np.array([[1.0], [0.7], [0.5]])) * np.array([[1], [1e4], [1]])
    np.savez(tmp_path / "run.npz", alpha=alpha, pump_mW=[10, 7, 5])
    return "run.npz"


def test_the_table_has_each_report_and_the_reason_for_a_failure(kqse, pumps):
    Path("out/states").mkdir(parents=True)
    for earlier in ("pump=7.npz", "pump=99.npz"):
        Path("out/states", earlier).write_text("earlier")
    done = kqse(
        "reconstruct", pumps, *QUICK, "--over", "pump", "--jobs", 1, "--target", "vacuum", "--out", "out"
    )
    assert done.code == 0 and "[3/3]" in done.err and "also has states/pump=99.npz" in done.err
    assert "pump (mW)" in done.out and "Failed at pump = 7: " in done.out
    table = pd.read_csv("out/sweep.csv", index_col="pump")
    assert list(table.index) == [5, 7, 10]
    assert "raw units" in table.error[7] and table.loc[7].drop("error").isna().all()
    assert not Path("out/states/pump=7.npz").exists()
    alone = kqse("reconstruct", pumps, *QUICK, "--select", "pump=10", "--target", "vacuum", "--json").json
    row, ends = table.loc[10], alone["intervals"]
    for key in ("purity", "mean_photon_number", "wigner_min", "overlap"):
        np.testing.assert_allclose(
            row[[key, f"{key}_low", f"{key}_high"]].tolist(), [alone[key], *ends[key]], atol=1e-8
        )
    np.testing.assert_allclose(
        [row.mean_q, row.p1_high], [alone["mean"][0], ends["photon_distribution"][1][1]]
    )
    stored = json.loads(Path("out/sweep.json").read_text())
    assert (stored["format_version"], stored["parameter"], stored["unit"]) == (1, "pump", "mW")
    assert stored["steps"][2]["summary"].keys() == alone.keys()
    assert kq.load_state(Path("out", stored["steps"][0]["state"])).fidelity(kq.states.coherent(0.5)) > 0.9


def test_a_new_figure_gets_a_column_and_an_interrupt_keeps_what_is_done(
    kqse, pumps, no_intervals, monkeypatch
):
    fitted, calls = _sweep.fitted, []

    def once(*arguments):
        if calls:
            raise KeyboardInterrupt
        calls.append(report := fitted(*arguments))
        report.summary.update(g2=1.5, intervals={"level": 0.9, "g2": [1.25, np.inf]})
        return report

    monkeypatch.setattr(_sweep, "fitted", once)
    assert kqse("reconstruct", pumps, *QUICK, "--over", "pump", "--jobs", 1, "--out", "out").code == 130
    table = pd.read_csv("out/sweep.csv", index_col="pump")
    assert (table.g2[5], table.g2_low[5]) == (1.5, 1.25) and "interrupted" in table.error[10]


def test_all_values_may_fail(kqse, pumps):
    done = kqse("reconstruct", pumps, "--over", "pump", "--jobs", 1, "--dataset", "nothing", "--out", "out")
    assert done.code == 2 and done.err.count("has nothing named") == 4
    assert not Path("out").exists()


def test_jobs_are_for_a_sweep(kqse, pumps):
    assert "Give --over too" in kqse("reconstruct", pumps, "--jobs", 2).err


def test_a_target_may_be_a_matrix_or_a_ket(kqse, pumps, no_intervals):
    np.save("rho.npy", kq.states.coherent(1).density_matrix(14))
    np.save("ket.npy", [0, 1.0])
    np.save("other.npy", np.ones((2, 3)))
    command = ("reconstruct", pumps, *QUICK, "--select", "pump=10", "--json", "--target")
    for path, name in (("rho.npy", "coherent:1"), ("ket.npy", "fock:1")):
        assert kqse(*command, path).json["overlap"] == pytest.approx(
            kqse(*command, name).json["overlap"], abs=1e-4
        )
    assert "other.npy holds no state's Fock matrix" in kqse(*command, "other.npy").err


def test_figures_of_merit_become_columns(kqse, pumps):
    flags = ("--over", "pump", "--jobs", 1, "--out", "out")
    assert kqse("reconstruct", pumps, *QUICK, *flags, "--merit", "mandel_q").code == 0
    assert (pd.read_csv("out/sweep.csv")["mandel_q"].dropna().abs() < 0.4).tolist() == [True, True]
    refused = kqse("reconstruct", pumps, *flags, "--merit", "g3")
    assert refused.code == 2 and "no figure 'g3'" in refused.err
