"""Ratios, tables, figures and files, from runs whose numbers are set by hand."""

import csv
import io
import json
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import kqse_torch as kq


def study(**errors):
    """Each method's errors are [case, seed], where NaN stands for a failed run."""
    rows = [
        {"case": case, "method": name, "seed": seed, "shots": 10 ** (case + 1), "odd": bool(case % 2)}
        | {"ise": value, "fidelity": 1 - value, "seconds": 1.0 + seed}
        | {"error": "Failed." if np.isnan(value) else None, "warnings": ""}
        for name, values in errors.items()
        for (case, seed), value in np.ndenumerate(np.array(values, float))
    ]
    return kq.study.Result(pd.DataFrame(rows), ["ise", "fidelity"])


OURS, THEIRS = np.random.default_rng(0).uniform(0.01, 0.1, (2, 9, 3))
RESULT = study(ours=OURS, theirs=THEIRS)


@pytest.mark.parametrize("metric", ["ise", "fidelity"])
def test_ratios_are_paired_by_case(metric):
    ratios, row = OURS.mean(1) / THEIRS.mean(1), RESULT.versus("theirs", metric).loc["ours"]
    expected = [9, np.median(ratios), np.quantile(ratios, 0.9), max(ratios), np.mean(ratios < 1), 0]
    assert_allclose(row[["pairs", "median", "p90", "worst", "wins", "failed"]], expected)
    assert_allclose(RESULT.versus("theirs", by="odd").loc[True, "ours"]["median"], np.median(ratios[1::2]))


def test_a_single_case_is_paired_by_seed_and_a_subset_by_what_it_shares():
    assert_allclose(RESULT[RESULT.runs.case == 4].versus("theirs").worst, max(OURS[4] / THEIRS[4]))
    joined = study(slow=OURS[:3, :1]) + study(theirs=THEIRS)
    assert_allclose(joined.versus("theirs")[["pairs", "worst"]], [[3, max(OURS[:3, 0] / THEIRS[:3, 0])]])


def test_the_interval_holds_the_true_median_as_often_as_it_says():
    rng, held = np.random.default_rng(1), []
    for _ in range(40):
        ratios = 0.5 * rng.lognormal(size=(15, 1))
        row = study(ours=ratios, theirs=np.ones((15, 1))).versus("theirs", level=0.7).loc["ours"]
        held.append(row.low < 0.5 < row.high)
    assert stats.binomtest(sum(held), len(held), 0.7).pvalue > 0.02


@settings(max_examples=5)
@given(st.sets(st.integers(0, OURS.size - 1), min_size=1))
def test_failing_never_helps_and_is_counted(failed):
    ours = OURS.copy()
    ours.flat[list(failed)] = np.nan
    result = study(ours=ours, theirs=THEIRS)
    before, after = (each.versus("theirs").loc["ours"] for each in (RESULT, result))
    assert (after[["median", "low", "high", "p90"]] >= before[["median", "low", "high", "p90"]]).all()
    assert (after.pairs, after.failed, after.worst) == (9, len(failed), np.inf) and after.wins <= before.wins
    assert result.versus("ours").baseline_failed["theirs"] == len(failed)
    assert f"| ours | 27 | {len(failed)} |" in result.to_markdown(versus="theirs")


def test_tables_have_means_and_standard_errors():
    first, second = csv.DictReader(io.StringIO(RESULT.to_csv(versus="theirs")))
    found = [float(first[name]) for name in ("Wigner ISE", "Wigner ISE standard error", "ratio high")]
    assert_allclose(found, [OURS.mean(), stats.sem(OURS.mean(1)), RESULT.versus("theirs").high["ours"]])
    assert second["ratio"] == ""
    latex = study(**{"my_fit": [[1e-3, 3e-3]]}).to_latex(by="shots")
    assert r"10 & my\_fit & 2 & 0 & (2.00 $\pm$ 1.00)e-3 & 0.998 $\pm$ 0.001 & 1.50 \\" in latex


def test_a_ratio_near_1_gets_the_digits_that_show_it():
    assert "| 1.00020 [1.00010, 1.00030] |" in study(
        a=[[1.0001], [1.0002], [1.0003]], b=np.ones((3, 1))
    ).to_markdown(versus="b")


def test_curves_have_the_means_in_a_band_of_their_errors():
    figure = RESULT.plot(x="shots", by="odd")
    (line, _), (band, _) = figure.axes[1].lines, figure.axes[1].collections
    assert_allclose(line.get_xydata().T, [[1e2, 1e4, 1e6, 1e8], OURS[1::2].mean(1)])
    assert_allclose(band.get_paths()[0].vertices[:, 1].max(), max((OURS.mean(1) + stats.sem(OURS, 1))[1::2]))
    assert_allclose(RESULT.plot().axes[0].lines[1].get_xydata(), [[2, np.median(OURS.mean(1))]])
    assert len(study(ours=np.ones((18, 1))).plot(x="shots").axes[0].lines[0].get_xdata()) == 6
    plt.close("all")


def test_saved_results_open_whole(tmp_path):
    result = study(**{"=ours": [[0.1, np.nan], [np.inf, 1 / 3]]})
    result.save(tmp_path)
    again = kq.study.load(tmp_path).runs
    pd.testing.assert_frame_equal(again.drop(columns="error"), result.runs.drop(columns="error"))
    assert list(again.error) == [None, "Failed.", None, None]
    assert pd.read_csv(tmp_path / "runs.csv").method[0] == "'=ours"
    assert plt.imread(tmp_path / "error_against_time.png").std() > 0.05


def test_results_of_format_1_open_whole():
    file = Path(__file__).with_name("format-1") / "study.json"
    result, content = kq.study.load(file), json.loads(file.read_text())
    assert list(result.runs) == content["columns"] and len(result.runs) == len(content["runs"]) == 8
    assert list(result.runs.iloc[0].dropna()) == [cell for cell in content["runs"][0] if cell is not None]
    assert result.versus("maxlik").failed["back-projection"] == 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [('{"format_version": 2}', "has format 2"), ('{"form', "damaged"), (None, "Cannot read")],
)
def test_other_files_are_refused(tmp_path, text, cause):
    if text:
        (tmp_path / "study.json").write_text(text)
    with pytest.raises(kq.InputError, match=cause):
        kq.study.load(tmp_path)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: RESULT.versus("maxlik"), "Choose from ours, theirs"),
        (lambda: RESULT.versus("ours", "error"), "no column of numbers 'error'"),
        (lambda: RESULT.plot(x="phases"), "no column 'phases'"),
        (lambda: study(a=[[-1]], b=[[1]]).versus("b"), "at least 0"),
        (lambda: study(a=[[1]]).versus("a"), "No other method"),
        (lambda: RESULT + RESULT, "same case, method and seed"),
        (lambda: RESULT[RESULT.runs.seed > 9], "No runs are left"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(kq.InputError, match=cause):
        call()
