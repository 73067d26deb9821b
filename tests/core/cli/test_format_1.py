"""A program written for the files of the first release, in `format-1`, still finds what it reads."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

import kqse_torch as kq

RELEASED = Path(__file__).with_name("format-1")


@pytest.fixture
def samples(tmp_path):
    """The samples from which the released files were made."""
    data = kq.simulate.homodyne(kq.states.cat(1 + 0.5j, 2, -1).with_loss(0.9), 12, 500, seed=0)
    np.savez(tmp_path / "samples.npz", theta=data.theta.numpy(), x=data.x.numpy() + 0.15)
    return "samples.npz"


def assert_holds(new, old, tolerance, path=""):
    """Every key of `old` is in `new`, with a value of the same type and about the same size."""
    assert type(new) is type(old), path
    if isinstance(old, dict):
        for key in old.keys() - {"seconds"}:
            assert_holds(new[key], old[key], tolerance, f"{path}/{key}")
    elif isinstance(old, list):
        assert len(new) >= len(old), path
        for index, item in enumerate(old):
            assert_holds(new[index], item, tolerance, f"{path}/{index}")
    elif not isinstance(old, str):
        assert new == pytest.approx(old, abs=tolerance), path


def test_summary(kqse, samples):
    old = json.loads((RELEASED / "summary.json").read_text())
    arguments = "--method", "maxlik", "--dim", 8, "--target", "cat:1+0.5i,2,-1", "--json"
    new = kqse("reconstruct", samples, *arguments).json
    # The intervals are made in another way than they were.
    assert_holds(new.pop("intervals"), old.pop("intervals"), 0.2)
    assert_holds(new, old, 0.005)
    assert kq.load_state(RELEASED / "state.npz").purity().item() == pytest.approx(old["purity"])


def test_comparison(kqse, samples, tmp_path):
    new = kqse("compare", samples, "--methods", "maxlik,kqse-paper", "--dim", 8, "--json", "--out", ".").json
    assert_holds(new, json.loads((RELEASED / "comparison.json").read_text()), 0.005)
    old, now = (
        next(csv.reader((at / "comparison.csv").read_text().splitlines())) for at in (RELEASED, tmp_path)
    )
    assert now[: len(old)] == old
