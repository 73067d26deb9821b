"""`kqse reconstruct`: the summary, the flags and the files."""

import errno
import json
import math
import os
import re
import signal
import sys
from pathlib import Path

import numpy as np
import pytest

import kqse_torch as kq
from kqse_torch import _methods

TRUTH = "fock:1,loss=0.8"
FILES = [
    "density_matrix_imag.csv",
    "density_matrix_real.csv",
    "photon_distribution.csv",
    "report.pdf",
    "report.png",
    "state.npz",
    "summary.json",
    "wigner.csv",
]


@pytest.mark.usefixtures("no_intervals")
def test_json_and_files_describe_one_state(kqse, photon_file, tmp_path):
    summary = kqse("reconstruct", photon_file(n=2000), "--json", "--out", "a/b", "--target", TRUTH).json
    out = tmp_path / "a/b"
    state, truth = kq.load_state(out / "state.npz"), kq.states.fock(1).with_loss(0.8)
    assert sorted(path.name for path in out.iterdir()) == FILES
    assert (out / "report.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads((out / "summary.json").read_text()) == summary
    assert (summary["samples"], summary["method"], summary["warnings"]) == (24_000, "kqse", [])
    assert summary["photon_distribution"][:10] == pytest.approx(state.photon_distribution(10).tolist())
    for key, saved, true in (
        ("purity", state.purity(), 0.68),
        ("mean_photon_number", state.mean_photon_number(), 0.8),
        ("wigner_origin", state.wigner(0, 0), -0.6 / math.pi),
        ("wigner_min", state.wigner(*[np.linspace(-0.2, 0.2, 201)] * 2).min(), -0.6 / math.pi),
        ("fidelity", state.fidelity(truth), 1),
        ("overlap", state.overlap(truth), 0.68),
    ):
        assert summary[key] == pytest.approx(saved.item(), abs=1e-5)
        assert summary[key] == pytest.approx(true, abs=0.03)


def test_the_manual_lists_exactly_the_summarys_keys(kqse, photon_file):
    page = (Path(__file__).parents[3] / "docs" / "command-line.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (`.*?) \|", page.split("### The summary")[1].split("\n## ")[0], re.MULTILINE)
    assert set(re.findall(r"\w+", " ".join(rows))) == set(
        kqse("reconstruct", photon_file(n=30), "--json").json
    )


def test_ctrl_c(kqse, photon_file, monkeypatch):
    monkeypatch.setattr(kq.KQSE, "fit", lambda *_: signal.default_int_handler(signal.SIGINT, None))
    assert kqse("reconstruct", photon_file(n=30))[:2] == (130, "")


def test_intervals_and_the_verdict(kqse, photon_file):
    arguments = ("reconstruct", photon_file(), "--level", 0.99, "--seed", 3, "--target", "fock:1")
    summary, text = kqse(*arguments, "--json").json, kqse(*arguments).out
    bounds, intervals = kq.confidence(kq.load("photon.csv"), 0.99, seed=3), summary["intervals"]
    for key, expected in (
        ("wigner_origin", bounds.wigner(0, 0)),
        ("purity", bounds.purity()),
        ("overlap", bounds.overlap(kq.states.fock(1))),
    ):
        assert intervals[key] == pytest.approx([edge.item() for edge in expected])
        assert re.search(rf"{summary[key]:.4f} +{intervals[key][0]:.4f} to +{intervals[key][1]:.4f}", text)
    low, high = intervals["photon_distribution"][1]
    assert low < 0.8 < high and intervals["wigner_min"][0] < -0.6 / math.pi < intervals["wigner_min"][1] < 0
    assert (summary["negativity_certified"], summary["findings"]) == (True, [])
    assert "99% interval" in text and "The Wigner function is negative, with 99% confidence.\n" in text


def test_a_classical_state_is_not_called_negative(kqse):
    kqse("simulate", "thermal:0.5", "--samples", 3600, "--seed", 0, "--out", "a.npz")
    assert kqse("reconstruct", "a.npz", "--json").json["negativity_certified"] is False
    assert "No negativity" in kqse("reconstruct", "a.npz").out


@pytest.mark.usefixtures("no_intervals")
def test_efficiency_is_corrected(kqse, photon_file):
    summary = kqse("reconstruct", photon_file(n=2000), "--efficiency", 0.8, "--json").json
    assert summary["efficiency"] == 0.8 and summary["photon_distribution"][1] > 0.95


def test_half_efficiency_gets_intervals_and_an_uncertain_one_wider_ones(kqse):
    kqse(
        "simulate", "fock:1,loss=0.8", "--samples", 18000, "--efficiency", 0.5, "--seed", 0, "--out", "a.npz"
    )
    sure, unsure = (
        kqse("reconstruct", "a.npz", "--efficiency", 0.5, "--json", *more).json["intervals"]
        for more in ([], ["--efficiency-error", 0.05])
    )
    for key, true in (("mean_photon_number", 0.8), ("wigner_origin", -0.6 / math.pi)):
        assert unsure[key][0] < sure[key][0] < true < sure[key][1] < unsure[key][1]


def test_past_the_limit_on_levels_it_says_what_is_left_out(kqse, tmp_path):
    np.save(tmp_path / "hot.npy", np.random.default_rng(0).normal(0, math.sqrt(31 / 2), (5000, 2)) @ [1, 1j])
    summary = kqse("reconstruct", "hot.npy", "--method", "kqse-direct", "--json").json
    low, high = summary["intervals"]["mean_photon_number"]
    assert 28 < low < 30 < high < 32 and summary["intervals"]["purity"] == [0, 1]
    assert summary["negativity_certified"] is None and "not tested" in summary["verdict"]
    assert "no intervals" in summary["remarks"][0]


def test_repeated_samples_withhold_the_verdict(kqse, tmp_path):
    x = kq.simulate.homodyne(kq.states.fock(1), [0.0], 1000, seed=0).x.numpy()
    np.savez(tmp_path / "a.npz", x=np.tile(x, 7), theta=np.repeat(np.arange(7) * math.pi / 7, 1000))
    summary = kqse("reconstruct", "a.npz", "--json").json
    assert summary["wigner_min"] < -0.2 and summary["negativity_certified"] is None
    assert "No verdict" in summary["verdict"] and summary["verdict"] in kqse("reconstruct", "a.npz").out


@pytest.mark.parametrize("command", ["reconstruct", "compare"])
def test_raw_volts_stop_the_command(kqse, tmp_path, command):
    data = kq.simulate.heterodyne(kq.states.coherent(1.5), 2000, seed=0)
    np.save(tmp_path / "volts.npy", 0.003 * data.alpha.numpy())
    result = kqse(command, "volts.npy", "--out", "out")
    assert (result.code, result.out, (tmp_path / "out").exists()) == (2, "", False)
    _, message = result.err.splitlines()
    assert message.startswith("Error: ") and "--vacuum" in message


def test_an_offset_is_reported_once(kqse, photon_file):
    result, text = (
        kqse("reconstruct", photon_file(offset=0.3), "--json"),
        kqse("reconstruct", "photon.csv").out,
    )
    (finding,) = (finding for finding in result.json["findings"] if finding["kind"] == "offset")
    assert finding["values"]["offset"] == pytest.approx(0.3, abs=0.1)
    assert result.json["warnings"].count(f"{finding['evidence']} {finding['remedy']}") == 1
    assert result.err.count(finding["evidence"]) == 1
    assert re.search("if the data is sound.*offset", text)


@pytest.mark.parametrize("stream", ["--stream", "--no-stream"])
@pytest.mark.usefixtures("no_intervals")
def test_an_offset_is_subtracted_on_request(kqse, photon_file, stream):
    name = photon_file(offset=0.3, n=2000)
    summary = kqse("reconstruct", name, "--subtract-offset", stream, "--target", TRUTH, "--json").json
    assert summary["subtracted_offset"] == pytest.approx(0.3, abs=0.07)
    assert summary["fidelity"] > 0.99 and summary["findings"] == []


@pytest.mark.usefixtures("no_intervals")
def test_a_wild_outlier_is_reported_and_harmless(kqse, photon_file, tmp_path):
    clean = kqse("reconstruct", photon_file(), "--json").json
    with (tmp_path / "photon.csv").open("a") as file:
        file.write("0.0,1e15\n")
    summary = kqse("reconstruct", "photon.csv", "--json").json
    assert [finding["kind"] for finding in summary["findings"]] == ["outliers"]
    assert summary["photon_distribution"] == pytest.approx(clean["photon_distribution"], abs=1e-6)


@pytest.mark.parametrize("method", ["kqse-direct", "kqse-linear", "kqse-refined", "kqse-paper", "maxlik"])
@pytest.mark.usefixtures("no_intervals")
def test_methods(kqse, photon_file, method, tmp_path, quick_figure):
    result = kqse("reconstruct", photon_file(), "--method", method, "--dim", 4, "--json", "--out", ".")
    summary, direct = result.json, _methods.create_method(method, dim=4).fit(kq.load("photon.csv"))
    assert (summary["method"], summary["dim"]) == (method, 4 if method == "maxlik" else None)
    assert ("--dim does not apply" in result.err) == (method != "maxlik")
    assert summary["purity"] == pytest.approx(direct.purity().item())
    assert summary["photon_distribution"][:2] == pytest.approx([0.2, 0.8], abs=0.1)
    assert len(summary["photon_distribution"]) >= 10
    again = kqse("reconstruct", "photon.csv", "--target", "state.npz", "--json").json
    assert again["wigner_ise"] == pytest.approx(
        float(kq.metrics.ise(kq.KQSE().fit(kq.load("photon.csv")), direct))
    )


@pytest.mark.usefixtures("no_intervals")
def test_a_missing_cutoff_is_chosen_and_reported(kqse, photon_file):
    result = kqse("reconstruct", photon_file(), "--method", "maxlik", "--json")
    assert f"Fock cutoff is {result.json['dim']}," in result.err


@pytest.mark.usefixtures("no_intervals")
def test_a_plug_in_cannot_spoil_the_json(kqse, photon_file, monkeypatch):
    monkeypatch.setattr(kq.PaperKQSE, "fit", lambda *_: print("chatter") or kq.states.vacuum())
    result = kqse("reconstruct", photon_file(), "--method", "kqse-paper", "--json")
    assert result.json["purity"] == pytest.approx(1) and "chatter" in result.err
    monkeypatch.setattr(kq.PaperKQSE, "fit", lambda *_: np.eye(2))
    result = kqse("reconstruct", "photon.csv", "--method", "kqse-paper")
    assert result.code == 2 and "The result of kqse-paper must be a State" in result.err


@pytest.mark.skipif(sys.platform == "win32", reason="Windows allows no such names")
@pytest.mark.usefixtures("no_intervals")
def test_file_names_stay_text(kqse, photon_file, tmp_path):
    name = photon_file("[bold]$\\oops{$ :smile: \x1b[2J\n光\udcff.csv")
    result = kqse("reconstruct", name, "--out", "[red]\x07")
    shown = r"[bold]$\oops{$ :smile: \x1b[2J\n光\udcff.csv"
    assert (result.code, shown in result.out, shown in result.err) == (0, True, True)
    assert all(line.isprintable() for line in (result.out + result.err).split("\n"))
    assert sorted(path.name for path in (tmp_path / "[red]\x07").iterdir()) == FILES


@pytest.mark.usefixtures("no_intervals")
def test_titles(kqse, photon_file, tmp_path):
    assert kqse("reconstruct", photon_file(), "--title", "Run 7").out.startswith("Run 7: 6,000 samples")
    both = kqse("reconstruct", "photon.csv", photon_file("more.csv", n=400))
    assert both.out.startswith(f"2 files in {tmp_path.name}/: 10,800 samples")


@pytest.mark.parametrize("written", [0, 1, 2])
@pytest.mark.usefixtures("no_intervals")
def test_a_full_disk_leaves_earlier_results_whole(
    kqse, photon_file, tmp_path, monkeypatch, quick_figure, written
):
    out, outcomes = tmp_path / "out", iter(range(written))
    out.mkdir()
    for name in FILES:
        (out / name).write_text("earlier")

    def fsync(descriptor):
        if next(outcomes, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    result = kqse("reconstruct", photon_file(n=40), "--out", out)
    assert result.code == 2 and "Error: No space left" in result.err
    assert {path.name: path.read_text() for path in out.iterdir()} == dict.fromkeys(FILES, "earlier")


@pytest.mark.usefixtures("no_intervals")
def test_a_folder_in_a_results_place_changes_none_of_them(kqse, photon_file, tmp_path, quick_figure):
    (tmp_path / "state.npz").mkdir()
    (tmp_path / "report.png").write_text("earlier")
    result = kqse("reconstruct", photon_file(n=40), "--out", ".")
    assert result.code == 2 and "state.npz" in result.err
    assert (tmp_path / "report.png").read_text() == "earlier"
