import json
import subprocess
import sys
import warnings
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest

import kqse_torch as kq
from experiments import run_all
from kqse_torch.study._runner import _store


def values(results):
    return [float(result.scores["value"]) for result in results]


def direct(seeds):
    return [kq.simulate.homodyne(kq.states.coherent(1), 3, 20, seed=seed).x.mean().item() for seed in seeds]


def record_of(path):
    with np.load(path, allow_pickle=False) as arrays:
        return json.loads(arrays["record"].tobytes())


def test_results_come_in_the_order_asked_and_equal_runs_are_made_once(lab, tmp_path):
    assert values(run_all(lab.module.runs([2, 0, 1, 0]), tmp_path / "runs", jobs=1)) == direct([2, 0, 1, 0])
    assert lab.calls() == [2, 0, 1]


def test_all_methods_see_the_same_samples_even_if_one_changes_them(lab, tmp_path):
    def vandal(data):
        return data.x.zero_().mean()

    runs = lab.module.runs(method=vandal) + lab.module.runs()
    assert values(run_all(runs, tmp_path / "runs", jobs=1)) == [0, 0, *direct([0, 1])]


def test_a_killed_sweep_resumes_where_it_stopped(lab, tmp_path, capsys):
    (lab.folder / "fuse").touch()
    script = (
        f"import sys; sys.path.append({str(lab.folder)!r}); import {lab.name} as lab\n"
        "from experiments import run_all\n"
        f"run_all(lab.runs(range(6), lab.Fatal()), {str(tmp_path / 'runs')!r}, jobs=1)"
    )
    killed = subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[2], check=False)
    assert killed.returncode == 9
    assert lab.calls() == [0, 1, 2]
    results = run_all(lab.module.runs(range(6), lab.module.Fatal()), tmp_path / "runs", jobs=1)
    assert lab.calls() == [3, 4, 5]
    assert values(results) == direct(range(6))
    progress = capsys.readouterr().err
    assert "6 runs: 3 stored, 3 to make" in progress
    assert "3 of 3 runs made" in progress


def test_a_killed_worker_gets_a_message_that_says_how_to_resume(lab, tmp_path):
    (lab.folder / "fuse").touch()
    runs = lab.module.runs(range(5), lab.module.Fatal())
    with pytest.raises(kq.InputError, match="worker was killed.*run the same command again"):
        run_all(runs, tmp_path / "runs", jobs=2)
    kept = len(list((tmp_path / "runs").glob("*.npz")))
    lab.calls()
    assert values(run_all(runs, tmp_path / "runs", jobs=1)) == direct(range(5))
    assert len(lab.calls()) == 5 - kept


def test_a_run_stored_by_the_first_release_opens_whole():
    result, code = _store.load(Path(__file__).with_name("format-1") / "run.npz")
    assert result.scores["overlap"] == pytest.approx(0.96026922)
    assert result.scores["rho"] == pytest.approx(kq.states.coherent(0.5 + 1j).density_matrix(3).numpy())
    assert (result.seconds > 0, result.warnings, result.versions["kqse_torch"]) == (True, [], "0.1.0")
    assert len(code) == 291 and "kqse_torch.estimators._paper:PaperKQSE.fit" in code


def test_a_file_holds_the_settings_versions_and_exact_arrays(lab, tmp_path):
    def score(estimate, state):
        return {"rho": state.density_matrix(3), "count": 7, "file": [True, False]}

    runs = [replace(lab.module.runs([4], lab.module.Average(0.25))[0], score=score)]
    run_all(runs, tmp_path / "runs", jobs=1)
    (stored,) = run_all(runs, tmp_path / "runs", jobs=1)
    assert lab.calls() == [4]
    assert np.array_equal(stored.scores["rho"], runs[0].state.density_matrix(3).numpy())
    assert stored.scores["count"] == 7
    assert stored.scores["file"].tolist() == [True, False]
    (file,) = (tmp_path / "runs").iterdir()
    record = record_of(file)
    assert (record["format"], record["settings"]["seed"]) == (1, 4)
    assert record["settings"]["method"]["settings"]["shift"] == 0.25
    assert record["settings"]["data"]["options"] == {"phases": 3, "n": 20}
    assert record["versions"]["torch"] == version("torch")
    assert record["versions"]["kqse_torch"] == kq.__version__


@pytest.mark.parametrize("kept", [0, 3, 500])
def test_a_damaged_file_is_reported_and_made_again(lab, tmp_path, capsys, kept):
    run_all(lab.module.runs([0]), tmp_path / "runs", jobs=1)
    (file,) = (tmp_path / "runs").iterdir()
    file.write_bytes(file.read_bytes()[:kept])
    assert values(run_all(lab.module.runs([0]), tmp_path / "runs", jobs=1)) == direct([0])
    assert "is damaged" in capsys.readouterr().err


def test_another_format_is_refused_and_left_alone(lab, tmp_path):
    run_all(lab.module.runs([0]), tmp_path / "runs", jobs=1)
    (file,) = (tmp_path / "runs").iterdir()
    np.savez(file, record=np.frombuffer(b'{"format": 2}', np.uint8))
    with pytest.raises(kq.InputError, match="has format 2.*another folder"):
        run_all(lab.module.runs([0]), tmp_path / "runs", jobs=1)
    assert record_of(file) == {"format": 2}


def test_warnings_are_kept_and_shown_again_when_a_run_is_reused(lab, tmp_path, capsys):
    def doubtful(data):
        warnings.warn(f"The mean is {data.x.mean():.3f}.", kq.KQSEWarning, stacklevel=1)
        return 0

    for _ in range(2):
        results = run_all(lab.module.runs(method=doubtful), tmp_path / "runs", jobs=1)
        assert [result.warnings for result in results] == [[f"The mean is {m:.3f}."] for m in direct([0, 1])]
        assert "2 warning(s) like this: The mean is" in capsys.readouterr().err


def test_a_failure_names_its_run_and_keeps_those_before(lab, tmp_path):
    runs = lab.module.runs([0]) + lab.module.runs([1], kq.PaperKQSE(phase_bins=50))
    with pytest.raises(kq.InputError, match="PaperKQSE.*seed 1 failed: phase_bins = 50"):
        run_all(runs, tmp_path / "runs", jobs=1)
    assert len(list((tmp_path / "runs").iterdir())) == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"method": kq.KQSE}, "method must be an object with fit"),
        ({"method": "kqse"}, "method must be an object with fit"),
        ({"data": [1.0]}, "data must be Data"),
        ({"seed": None}, "seed must be a whole number"),
        ({"score": 3}, "score must be a function"),
        ({"score": lambda estimate, state: 1.0}, "score must return a dictionary"),
        ({"score": lambda estimate, state: {"state": state}}, "numbers or arrays"),
    ],
)
def test_bad_runs_are_refused(lab, tmp_path, change, message):
    with pytest.raises(kq.InputError, match=message):
        run_all([replace(lab.module.runs()[0], **change)], tmp_path / "runs", jobs=1)


def test_an_unwritable_folder_is_refused_before_any_run(lab):
    with pytest.raises(kq.InputError, match="Cannot write in"):
        run_all(lab.module.runs(), lab.file / "runs", jobs=1)
    assert lab.calls() == []
