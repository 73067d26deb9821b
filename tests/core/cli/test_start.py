"""Help and the demo."""

import json
import subprocess
import sys

import matplotlib.image
import pytest

import kqse_torch as kq


def test_help_imports_no_numerics():
    command = [sys.executable, "-X", "importtime", "-m", "kqse_torch", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"torch", "numpy", "scipy", "matplotlib"}
    assert all(name in result.stdout for name in ("demo", "simulate", "reconstruct", "compare"))


@pytest.mark.parametrize(
    ("command", "flag"), [("demo", "--out"), ("simulate", "--kind"), ("reconstruct", "--json")]
)
def test_each_command_has_help(kqse, command, flag):
    result = kqse(command, "--help")
    assert (result.code, flag in result.out) == (0, True)


def test_demo(kqse, tmp_path):
    result, out = kqse("demo"), tmp_path / "kqse-demo"
    summary = json.loads((out / "summary.json").read_text())
    error = kq.metrics.ise(kq.load_state(out / "state.npz"), kq.states.cat(3 + 0.5j, 3)).item()
    assert (result.code, summary["warnings"], summary["negativity_certified"]) == (0, [], True)
    assert summary["wigner_ise"] == pytest.approx(error) and error < 5e-4
    assert f"{error:.2e}" in result.out
    picture = matplotlib.image.imread(out / "report.png")
    red, _, blue, _ = picture[:, : picture.shape[1] // 4].T
    assert (red > blue + 0.2).mean() > 0.01 and (blue > red + 0.2).mean() > 0.001
