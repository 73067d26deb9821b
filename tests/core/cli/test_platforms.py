"""What a lab's computer does to the command: narrow encodings, locked files, TeX, Ctrl-C and name clashes."""

import errno
import io
import json
import os
import sys
import types
from pathlib import Path

import matplotlib
import pytest
from hypothesis import given, strategies as st

import kqse_torch as kq
from kqse_torch import _methods
from kqse_torch._core import write_files

pytestmark = pytest.mark.usefixtures("no_intervals")

QUICK = {"reconstruct": ("--method", "kqse-direct"), "compare": ("--methods", "kqse-direct")}
RESULTS = {"reconstruct": "summary.json", "compare": "comparison.json"}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def refuse(monkeypatch, refused):
    """Fail as Windows does where another program has a file open."""
    replace = Path.replace

    def guarded(source, target):
        if refused(Path(target)):
            raise PermissionError(errno.EACCES, "Access is denied", str(source), None, str(target))
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", guarded)


@pytest.mark.parametrize("command", QUICK)
def test_cp1252_and_tex_lose_nothing(kqse, photon_file, tmp_path, monkeypatch, command):
    streams = {name: io.TextIOWrapper(io.BytesIO(), "cp1252") for name in ("stdout", "stderr")}
    with monkeypatch.context() as patch, matplotlib.rc_context({"text.usetex": True}):
        for name, stream in streams.items():
            patch.setattr(sys, name, stream)
        code = kqse(command, photon_file("θ_scan.csv", n=40), *QUICK[command], "--out", "θ").code
        assert matplotlib.rcParams["text.usetex"]
    files = contents(tmp_path / "θ")
    assert (code, json.loads(files[RESULTS[command]])["samples"]) == (0, 480)
    assert sum(content.startswith((b"\x89PNG", b"%PDF")) for content in files.values()) == 2
    assert b"kqse-direct" in streams["stdout"].buffer.getvalue()
    assert rb"\u03b8_scan.csv" in streams["stderr"].buffer.getvalue()


def test_a_closed_pipe_loses_nothing(kqse, photon_file, tmp_path, monkeypatch, quick_figure):
    class Closed(io.StringIO):
        def write(self, text):
            raise BrokenPipeError

    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", Closed())
        patch.setattr(sys, "stderr", Closed())
        assert kqse("reconstruct", photon_file(n=40), "--out", "out").code == 0
    assert kq.load_state(tmp_path / "out/state.npz").photon_distribution(2)[1] > 0.5


def test_a_figure_that_fails_loses_nothing_else(kqse, photon_file, tmp_path, monkeypatch):
    (tmp_path / "report.png").write_text("of an earlier run")
    monkeypatch.setattr(kq.plots, "wigner", lambda *_, **__: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        kqse("reconstruct", photon_file(n=40), "--out", ".")
    assert {"state.npz", "summary.json", "wigner.csv"} < contents(tmp_path).keys()
    assert not (tmp_path / "report.png").exists()


@pytest.mark.parametrize(
    ("command", "locked"), [("reconstruct", "wigner.csv"), ("compare", "comparison.png")]
)
def test_a_locked_output_changes_none(
    kqse, photon_file, tmp_path, monkeypatch, quick_figure, command, locked
):
    out = tmp_path / "out"
    out.mkdir()
    for name in (locked, RESULTS[command]):
        (out / name).write_text("earlier")
    before = contents(out)
    refuse(monkeypatch, lambda path: path.name == locked)
    result = kqse(command, photon_file(n=40), *QUICK[command], "--out", out)
    assert (result.code, contents(out)) == (2, before)
    assert f"{locked}). No file was changed. Close it" in result.err
    assert "kqse-direct" in result.out


@given(st.lists(st.tuples(st.booleans(), st.booleans()), min_size=1, max_size=5), st.integers(0, 5))
def test_a_group_of_files_is_all_new_or_all_old(tmp_path_factory, files, locked):
    folder = tmp_path_factory.mktemp("group")
    old = {str(k): b"old" for k, (exists, _) in enumerate(files) if exists}
    new = {str(k): b"new" for k, (_, written) in enumerate(files) if written}
    write_files({folder / name: content for name, content in old.items()})
    group = {folder / str(k): new.get(str(k)) for k in range(len(files))}
    with pytest.MonkeyPatch.context() as patch:
        refuse(patch, lambda path: path.name == str(locked))
        if str(locked) in new:
            with pytest.raises(PermissionError):
                write_files(group)
        else:
            write_files(group)
    assert contents(folder) == (old if str(locked) in new else new)


def test_files_that_cannot_be_put_back_are_named(tmp_path, monkeypatch):
    write_files({tmp_path / name: b"old" for name in "ab"})
    allowed = iter([False])
    refuse(monkeypatch, lambda _: next(allowed, True))
    with pytest.raises(PermissionError, match=r"files are new.*: a\."):
        write_files({tmp_path / name: b"new" for name in "ab"})
    assert contents(tmp_path) == {"a": b"new", "b": b"old"}


def test_an_input_is_never_replaced(kqse, photon_file, tmp_path, quick_figure):
    before = (tmp_path / photon_file("wigner.csv", n=40)).read_bytes()
    result = kqse("reconstruct", "wigner.csv", "--out", ".")
    assert (result.code, (tmp_path / "wigner.csv").read_bytes()) == (0, before)
    assert "one of the inputs" in result.err


@pytest.mark.parametrize("disguised", [False, True])
def test_ctrl_c_ends_a_comparison(kqse, photon_file, monkeypatch, disguised):
    def fit(*_):
        try:
            raise KeyboardInterrupt
        except KeyboardInterrupt as error:
            if disguised:
                raise RuntimeError("The solver failed.") from error
            raise

    monkeypatch.setattr(kq.PaperKQSE, "fit", fit)
    assert kqse("compare", photon_file(n=40), "--methods", "kqse-paper,kqse-direct")[:2] == (130, "")


@pytest.mark.parametrize("file", ["baselines.py", "baselines/__init__.py"])
def test_another_package_named_baselines(kqse, photon_file, tmp_path, monkeypatch, file):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("raise SystemExit('A stranger must not be run.')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "baselines", raising=False)
    result = kqse("reconstruct", photon_file(n=40), "--method", "maxlik")
    assert result.code == 2 and f"of that name hides it: {tmp_path}{os.sep}baselines" in result.err
    result = kqse("compare", "photon.csv", "--methods", "maxlik,kqse-direct")
    assert result.code == 0 and "maxlik: Failed. The method maxlik is in kqse-torch's package" in result.out


def test_a_package_installed_over_baselines(monkeypatch):
    import baselines

    stranger = types.ModuleType("baselines")
    stranger.__spec__ = baselines.__spec__
    monkeypatch.setitem(sys.modules, "baselines", stranger)
    with pytest.raises(kq.InputError, match="another package.*Install kqse-torch again"):
        _methods.create_method("maxlik", dim=4)


def test_a_table_from_another_kind_of_run_is_kept_and_named(
    kqse, photon_file, tmp_path, no_intervals, quick_figure
):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "mode.csv").write_text("mode\n1\n")
    result = kqse("reconstruct", photon_file(), "--out", "out")
    assert "also has mode.csv, which this run did not make" in result.err
    assert (tmp_path / "out" / "mode.csv").read_text() == "mode\n1\n"
