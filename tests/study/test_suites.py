"""A suite's name and seed mean the same cases in every release. Never change these numbers: add a version."""

import json
from pathlib import Path

import pytest

import kqse_torch as kq

# For each case of seed 0: its state, its setting, its purity, and the sum of rho[1:12, 0] in two parts.
FROZEN = json.loads((Path(__file__).with_name("format-1") / "suites.json").read_text())


@pytest.mark.parametrize("name", FROZEN)
def test_the_cases_are_frozen(name):
    for case, (state, setting, *numbers) in zip(kq.study.suite(name, 40), FROZEN[name], strict=True):
        assert [case.labels[key] for key in ("suite", "state", "setting")] == [f"{name}-v1", state, setting]
        coherence = case.state.density_matrix(12)[1:, 0].sum().item()
        assert [case.state.purity().item(), coherence.real, coherence.imag] == pytest.approx(
            numbers, abs=1e-6
        )


@pytest.mark.parametrize(
    ("name", "index", "part", "size"),
    [
        ("lab", 0, "x", 1.08981588),
        ("mixed", 1, "alpha", 1.75228942),
        ("points", 0, "values", 0.03656184),
        ("paper", 4, "x", 0.76523284),
    ],
)
def test_the_samples_are_frozen_whatever_the_size(name, index, part, size):
    case = kq.study.suite(f"{name}-v1", index + 1)[index]
    assert getattr(case.draw(case.state, seed=1), part).abs().mean().item() == pytest.approx(size, abs=1e-7)


def test_the_mixed_suite_has_neighbouring_fock_states_and_heated_ones():
    states = [case.labels["state"] for case in kq.study.suite("mixed", 12, seed=1)]
    assert any("mixture of Fock" in state for state in states) and any("heated" in state for state in states)
