"""Reading leaves the process as it was, and small faults of the messages about what was read."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import openpyxl
import pytest
import threadpoolctl
from scipy.io import savemat

import kqse_torch as kq
from kqse_torch._reading.formats import _matlab
from kqse_torch._reading.layouts.samples import _samples


@pytest.mark.parametrize("name", ["a.mat", "a.xlsx"])
def test_reads_that_overlap_leave_the_warning_filters_alone(lab, tmp_path, monkeypatch, name):
    savemat(tmp_path / "a.mat", {"theta": lab.theta, "x": lab.x})
    book = openpyxl.Workbook()
    for row in zip(lab.theta, lab.x, strict=True):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    # Libraries may add filters of their own when they are first imported.
    kq.load(tmp_path / name)
    module, function = (_matlab, "loadmat") if name == "a.mat" else (openpyxl, "load_workbook")
    original, calls = getattr(module, function), []
    first_in, second_in, first_done = (threading.Event() for _ in range(3))

    def crossing(*arguments, **keywords):
        """The first thread to come in is also the first to leave."""
        calls.append(None)
        here, awaited = (first_in, second_in) if len(calls) == 1 else (second_in, first_done)
        here.set()
        assert awaited.wait(60)
        return original(*arguments, **keywords)

    monkeypatch.setattr(module, function, crossing)
    before = list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(kq.load, tmp_path / name)
        first.add_done_callback(lambda _: first_done.set())
        assert first_in.wait(60)
        for future in (pool.submit(kq.load, tmp_path / name), first):
            lab.check(future.result(), lab.x, lab.theta)
    assert warnings.filters == before


def test_neither_a_large_read_nor_a_fit_sets_the_threads_of_blas(lab, monkeypatch):
    touched = []
    for library in threadpoolctl.ThreadpoolController().select(user_api="blas").lib_controllers:
        monkeypatch.setattr(type(library), "set_num_threads", lambda _, count: touched.append(count))
    monkeypatch.setattr(_samples, "_LARGE", 0)
    kq.KQSE().fit(kq.load({"theta": lab.theta, "x": lab.x}))
    assert touched == []


def test_two_close_phases_are_two(lab):
    theta = np.radians([0, 15]).repeat(300)
    with pytest.warns(kq.KQSEWarning) as caught:
        kq.KQSE(refine=False).fit(kq.HomodyneData(lab.coherent(theta), theta))
    assert any("2 distinct phases" in str(warning.message) for warning in caught)


@pytest.mark.filterwarnings("ignore::kqse_torch.KQSEWarning")
def test_a_correlation_is_at_most_1():
    x = np.sin(np.arange(4000) * np.pi / 64.3) + np.random.default_rng(0).normal(0, 0.05, 4000)
    findings = {each.kind: each for each in kq.diagnose(kq.HomodyneData.phase_averaged(x))}
    assert findings["correlated"].values["correlation"] == pytest.approx(
        np.corrcoef(x[1:], x[:-1])[0, 1], abs=0.01
    )


def test_one_mode_s_phase_is_reversed():
    rng = np.random.default_rng(0)
    first = rng.choice([0, np.pi / 2], 4000)
    common, noise = rng.normal(0, 1, 4000), rng.normal(0, 0.45, (2, 4000))
    columns = {"theta1": first, "x1": common + noise[0], "theta2": first, "x2": common + noise[1]}
    with pytest.warns(kq.KQSEWarning) as caught:
        kq.load(columns, phase_unit="rad")
    assert any("--reverse-mode 2" in str(warning.message) for warning in caught)
    with pytest.warns(kq.KQSEWarning) as caught:
        data = kq.load(columns, phase_unit="rad", reverse_mode=2)
    assert not any("uncertainty" in str(warning.message) for warning in caught)
    np.testing.assert_array_equal([data.first.theta, data.second.theta], [first, -first])
