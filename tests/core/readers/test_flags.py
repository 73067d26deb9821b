import inspect
import subprocess
import sys

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

import kqse_torch as kq
from kqse_torch.cli._inputs import _FLAGS, Source, reads_files


@pytest.fixture
def run():
    """Run a command that only loads, and return the result with the data it loaded."""
    app, loaded = typer.Typer(), []

    @app.command()
    @reads_files
    def read(source: Source, dim: int = 3):
        loaded.append(source.load())
        print(dim, len(source.paths))

    def run(*arguments, env=None):
        return CliRunner().invoke(app, list(map(str, arguments)), env=env, catch_exceptions=False), loaded[-1]

    return run


def test_the_flags_are_the_keywords_of_load():
    keywords = inspect.signature(kq.load).parameters
    assert set(_FLAGS) == set(keywords) - {"paths", "progress"}
    assert all(flag[1] == keywords[name].default for name, flag in _FLAGS.items())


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
