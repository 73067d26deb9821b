import csv
import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import kqse_torch as kq
from experiments._report import Mean, Slope, Table, write_report
from experiments._runner import Result
from experiments._scores import Errors, Functions
from experiments.scaling import slope

TABLE = Table(
    "50% of a_b",
    [
        {"method": "=A|B & C", "runs": 100, "ISE": Mean(4.5812e-3, 2.3e-5), "paper": 4.58e-3},
        {"method": "D", "runs": 1, "ISE": Mean(-0.96), "paper": None},
        {"method": "E", "runs": 2, "ISE": None, "paper": 9.999e-5},
    ],
)


def test_csv_keeps_every_digit_and_starts_no_formula():
    assert list(csv.reader(io.StringIO(TABLE.csv()))) == [
        ["method", "runs", "ISE", "ISE standard error", "paper"],
        ["'=A|B & C", "100", "0.0045812", "2.3e-05", "0.00458"],
        ["D", "1", "-0.96", "", ""],
        ["E", "2", "", "", "9.999e-05"],
    ]


def test_markdown_and_latex_round_and_escape():
    assert TABLE.markdown().splitlines()[4:] == [
        r"| =A\|B & C | 100 | (4.58 ± 0.02)e-3 | 4.58e-3 |",
        "| D | 1 | -0.960 |  |",
        "| E | 2 |  | 1.00e-4 |",
    ]
    assert r"\caption{50\% of a\_b}" in TABLE.latex()
    assert r"=A$|$B \& C & 100 & (4.58 $\pm$ 0.02)e-3 & 4.58e-3 \\" in TABLE.latex()


def test_an_error_neither_rounds_to_zero_nor_outgrows_its_exponent():
    rows = [{"x": Mean(0.10752, 0.00002)}, {"x": Mean(0.034, 0.21)}, {"x": Slope(-0.093, 0.034)}]
    shown = [line.strip("| ") for line in Table("", rows).markdown().splitlines()[4:]]
    assert shown == ["0.10752 ± 0.00002", "0.034 ± 0.210", "-0.09 ± 0.03"]


def test_a_figure_that_fails_leaves_no_file(tmp_path):
    figure = Figure()
    figure.suptitle(r"$\nonsense$")
    with pytest.raises(ValueError, match="nonsense"):
        write_report(tmp_path, {"table": TABLE, "figure": figure})
    assert not list(tmp_path.iterdir())


def test_standard_errors_agree_with_scipy():
    values, totals = [3.0, 1.0, 0.5, 0.04], [10, 200, 1000, 50_000]
    assert Mean.of(values) == pytest.approx((np.mean(values), stats.sem(values)))
    line = stats.linregress(np.log(totals), np.log(values))
    assert slope(totals, values) == pytest.approx((line.slope, line.stderr))


def test_errors_of_runs_that_are_off_at_one_point():
    errors, offsets = Errors(kq.states.vacuum(), Functions(4, 6)), np.array([1.0, 2.0, 4.0])
    results = []
    for offset in offsets:
        scores = {name: values.copy() for name, values in errors.truth.items()}
        scores["W"][3, 5] += offset
        scores["w2"][7] += offset
        results.append(Result(scores, 0, [], {}))
    squares = np.array([np.mean(offsets**2), stats.sem(offsets**2)])
    assert errors.ise("W", results) == pytest.approx(squares * 0.1**2)
    assert errors.ise("w2", results) == pytest.approx(squares * 0.1)
    assert errors.largest("W", results) == pytest.approx(squares)
    assert errors.uniform("W", results) == pytest.approx(squares)
