import inspect
import subprocess
import sys

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

import kqse_torch as kq
from kqse_torch.cli import app
from kqse_torch.cli._inputs import _FLAGS, Source, reads_files
from kqse_torch.data import record_of
from kqse_torch.data._heterodyne._binning import PlaneTable
from kqse_torch.data._heterodyne._record import HeterodyneRecord
from kqse_torch.data._homodyne._binning import QuadratureTable
from kqse_torch.data._homodyne._record import HomodyneRecord


@pytest.fixture
def run():
    """Run a command that only loads, and return the result with the data it loaded."""
    app, loaded = typer.Typer(), []

    @app.command()
    @reads_files
    def read(source: Source, dim: int = 3):
        loaded.append(source.read().data)
        print(dim, len(source.paths))

    def run(*arguments, env=None):
        return CliRunner().invoke(app, list(map(str, arguments)), env=env, catch_exceptions=False), loaded[-1]

    return run


def test_the_flags_are_the_keywords_of_load():
    keywords = inspect.signature(kq.load).parameters
    assert set(_FLAGS) == set(keywords) - {"paths", "progress", "over"}
    assert all(flag.default == keywords[name].default for name, flag in _FLAGS.items())


def test_flags_reach_the_reader_and_one_line_says_what_was_inferred(lab, write, run):
    files = [write(f"{name}.npy", 2 * x) for name, x in zip("abcdef", lab.matrix, strict=True)]
    result, data = run(*files, "--phases", "-90:30", "--vacuum-variance", 2, "--reverse-phase", "--dim", 7)
    lab.check(data, lab.matrix, np.pi / 2 - lab.grid)
    assert result.stdout == "7 6\n"
    assert result.stderr == (
        "Read 900 samples from 6 files: quadratures; phases -90, -60, -30, 0, 30, 60 from --phases; "
        "phases in degrees; vacuum variance 2, phase reversed.\n"
    )


def test_text_from_a_file_stays_text(lab, table, run):
    result, _ = run(table(lab.theta, lab.x, header="[red]phase\x1b[2J,x", name="[bold]\x1b[1m.csv"))
    assert "\x1b" not in result.stderr
    assert r"[bold]\x1b[1m.csv" in result.stderr and r"'[red]phase\x1b[2J'" in result.stderr


def test_a_terminal_gets_a_progress_bar_and_a_pipe_does_not(lab, table, run):
    path = table(lab.theta, lab.x)
    result, data = run(path, "--stream", env={"FORCE_COLOR": "1", "TERM": "xterm"})
    assert isinstance(data, kq.HomodyneAccumulator) and "100%" in result.stderr
    assert "%" not in run(path, "--stream", env={"FORCE_COLOR": None})[0].stderr


def test_declaring_the_flags_imports_nothing_heavy():
    code = "import sys, kqse_torch.cli._inputs; print({'torch', 'numpy', 'pyarrow'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


@pytest.mark.parametrize(
    "command", [("reconstruct",), ("compare", "--methods", "kqse", "--target", "vacuum")]
)
@pytest.mark.parametrize("kind", ["homodyne", "heterodyne"])
def test_a_command_bins_and_screens_the_samples_once(lab, write, monkeypatch, command, kind):
    table, record = {
        "homodyne": (QuadratureTable, HomodyneRecord),
        "heterodyne": (PlaneTable, HeterodyneRecord),
    }[kind]
    binned, screens = [], []
    add, screen = table.add, record.screen
    monkeypatch.setattr(table, "add", lambda self, x, *more: (binned.append(len(x)), add(self, x, *more))[1])
    monkeypatch.setattr(record, "screen", lambda self, *more: (screens.append(self), screen(self, *more))[1])
    path = write("a.npy", np.c_[lab.theta, lab.x] if kind == "homodyne" else lab.alpha)
    result = CliRunner().invoke(app, [*command, str(path), "--json"], catch_exceptions=False)
    assert (result.exit_code, binned, len(screens)) == (0, [400], 1)


def test_loaded_data_keeps_no_record_that_could_go_stale(lab, write):
    data = kq.load(write("a.npy", np.c_[lab.theta, lab.x]))
    data.efficiency = 0.8
    assert record_of(data).efficiency == 0.8


def test_a_flag_that_would_have_no_effect_is_refused(lab, write):
    path = write("a.npy", np.c_[lab.theta, lab.x])
    with pytest.raises(kq.InputError, match="--contrast does not apply"):
        kq.load(path, contrast=0.9)
    with pytest.raises(kq.InputError, match="the data has one mode"):
        kq.load(path, efficiency=(0.9, 0.8))
