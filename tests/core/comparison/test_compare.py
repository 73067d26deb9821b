import csv
import json
import math
import re
import warnings
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from scipy.stats import poisson

import kqse_torch as kq
from kqse_torch._comparison import suggested_dimension
from kqse_torch.states._matrix import MatrixState

ALPHA = 0.5 + 1j
TRUTH = kq.states.coherent(ALPHA)
DATA = kq.simulate.homodyne(TRUTH, 12, 1000, seed=0)
DOCS = Path(__file__).parents[3] / "docs" / "comparing.md"


def always(result):
    return SimpleNamespace(fit=lambda data: result)


def doubtful(data):
    warnings.warn("Mind the gap.", kq.KQSEWarning, stacklevel=1)
    return kq.states.coherent(ALPHA + 0.3)


METHODS = {
    "broken": SimpleNamespace(fit=lambda data: 1 / 0),
    "near": SimpleNamespace(fit=doubtful),
    "matrix": always(np.eye(2)),
    "nan": always(MatrixState(torch.full((2, 2), math.nan))),
    "negative": always(MatrixState(torch.tensor([[1.2, 0], [0, -0.2]]))),
    "true": always(TRUTH),
}


def test_against_a_reference():
    result = kq.compare(METHODS, DATA, TRUTH)
    assert [(row.method, row.rank) for row in result][:4] == [
        ("true", 1), ("near", 2), ("negative", 3), ("broken", None)
    ]  # fmt: skip
    near, overlap = result["near"], math.exp(-0.09)
    expected = [overlap, (1 - overlap) / math.pi, math.sqrt(1 - overlap)]
    assert_allclose([near.fidelity, near.ise, near.trace_distance], expected, rtol=1e-5)
    assert near.notes == ["Mind the gap."]
    assert near.seconds > 0
    assert result.held_out == 0
    assert "Unphysical" in result["negative"].notes[0]


def test_on_held_out_samples():
    result = kq.compare(METHODS, DATA)
    assert [row.rank for row in result] == [1, 2, None, None, None, None]
    true, near, negative = result.rows[:3]
    # A Gaussian's entropy; and the divergence, and its scatter, of one that is displaced by 0.3.
    assert_allclose(true.log_likelihood, -math.log(math.pi * math.e) / 2, atol=0.05)
    assert_allclose(true.log_likelihood - near.log_likelihood, 0.09, atol=0.03)
    assert_allclose(near.log_likelihood_error, math.sqrt(0.18 / 2400), rtol=0.1)
    assert negative.log_likelihood is None
    assert "negative: Unphysical (an eigenvalue lies 0.2 outside [0, 1]), so it has no likelihood" in str(
        result
    )


def test_every_method_gets_the_same_samples_and_none_that_are_scored():
    seen = []
    spy = SimpleNamespace(fit=lambda data: seen.append(data.x) or TRUTH)
    result = kq.compare({"a": spy, "b": spy}, DATA)
    kq.compare({"a": spy}, DATA, seed=1)
    assert len(seen[0]) == 9600 == result.samples - result.held_out
    assert torch.equal(seen[0], seen[1])
    assert not torch.equal(seen[0], seen[2])


def test_failures_are_kept_in_their_rows():
    result = kq.compare(METHODS | {"large": "convex"}, DATA, TRUTH, dim=100)
    causes = {"broken": "ZeroDivisionError", "matrix": "must be a State", "nan": "NaN", "large": "at most 80"}
    for name, cause in causes.items():
        assert cause in result[name].error
        assert result[name].state is None
    assert "broken: Failed. ZeroDivisionError" in str(result)


def test_doubts_about_the_data_are_given_once():
    narrow = kq.HomodyneData(DATA.x / 2, DATA.theta)
    with pytest.warns(kq.KQSEWarning, match="uncertainty relation") as caught:
        result = kq.compare(["maxlik", "convex"], narrow, dim=8)
    assert len(caught) == len(result.warnings) == 1
    assert not any(row.notes for row in result)


def test_names_get_a_cutoff_from_the_data():
    result = kq.compare(["kqse", "maxlik"], DATA, TRUTH)
    assert result.dim == len(result["maxlik"].state._rho) == suggested_dimension(DATA)
    assert min(row.fidelity for row in result) > 0.99
    with pytest.warns(kq.KQSEWarning, match="dim = 5 is not used"):
        assert kq.compare(["kqse"], DATA, TRUTH, dim=5).dim is None


@pytest.mark.parametrize("alpha", [0.1j, 2 - 1j, 5 + 3j])
def test_the_cutoff_holds_the_state_without_much_waste(alpha):
    dim = suggested_dimension(kq.simulate.homodyne(kq.states.coherent(alpha), 60, 300, 0.7, seed=0))
    needed = poisson(abs(alpha) ** 2).ppf(0.9995) + 1
    assert needed <= dim <= needed + 15


@pytest.mark.parametrize("reference", [TRUTH, None])
def test_files(reference, tmp_path):
    hostile = "=1+1, $\\oops$ \x1b[31m"
    result = kq.compare(METHODS | {hostile: always(TRUTH)}, DATA, reference)
    result.save(tmp_path / "new")
    content = json.loads((tmp_path / "new/comparison.json").read_text(), parse_constant=pytest.fail)
    lines = list(csv.DictReader((tmp_path / "new/comparison.csv").read_text().splitlines()))
    score = content["ranked_by"]
    for row, record, line in zip(result, content["methods"], lines, strict=True):
        assert getattr(row, score) == record[score] == (float(line[score]) if line[score] else None)
    assert lines[1]["method"].startswith("'=1+1, ")
    assert "\x1b" not in str(result) + result.to_csv() + result.to_json()
    assert plt.imread(tmp_path / "new/comparison.png").std() > 0.05


def test_panels_share_their_axes_and_one_colour_scale():
    figure = kq.compare({"hot": always(kq.states.thermal(2)), "no": always(None)}, DATA, TRUTH).plot()
    reference, hot, failed, _ = figure.axes
    plt.close(figure)
    assert reference.collections[0].get_clim() == hot.collections[0].get_clim()
    assert_allclose(hot.collections[0].get_clim(), [-1 / math.pi, 1 / math.pi], rtol=0.01)
    assert reference.get_xlim() == hot.get_xlim()
    assert failed.get_title() == "no\nfailed"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("maxlik", DATA), "list of registered names"),
        (([], DATA), "no methods"),
        ((["maxlike"], DATA), "Choose from .*maxlik"),
        ((["kqse", "kqse"], DATA), "twice"),
        (([kq.KQSE()], DATA), "needs a name"),
        (({"kqse": kq.KQSE}, DATA), "object with fit"),
        ((["kqse"], DATA.x), "HomodyneData"),
        ((["kqse"], DATA, np.eye(2)), "reference must be a State"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(kq.InputError, match=cause):
        kq.compare(*arguments)


def test_the_documented_method_joins_by_object_and_by_entry_point(tmp_path, monkeypatch):
    page = DOCS.read_text(encoding="utf-8")
    module, use = re.findall(r"```python\n(.*?)```", page[page.index("## Your own method") :], re.DOTALL)
    names = {}
    exec(module + use, names)
    assert names["result"]["mine"].fidelity > 0.99

    # What installing a package with the documented entry point leaves behind, and one that is broken.
    group, entry = re.search(r'```toml\n\[project.entry-points."(.*)"\]\n(.*)\n```', page).groups()
    (tmp_path / "my_tomography.py").write_text(module)
    info = tmp_path / "my_tomography-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: my-tomography\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[{group}]\n{entry}\ngone = no_such_module:X\n".replace('"', ""))
    monkeypatch.syspath_prepend(tmp_path)
    result = kq.compare(["gone", "pure-fit"], DATA, TRUTH)
    assert result["pure-fit"].fidelity > 0.99
    assert "ModuleNotFoundError" in result["gone"].error
