"""`kqse simulate`, the names of states, and the way back through `kqse reconstruct`."""

import matplotlib.image
import numpy as np
import pytest
from numpy.testing import assert_allclose

import kqse_torch as kq
from kqse_torch import states
from kqse_torch.cli._state_names import parse_state

STATE = "coherent:0.5+1i"
SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".npy", ".npz")


@pytest.mark.parametrize("kind", ["homodyne", "scanned", "heterodyne", "symplectic"])
@pytest.mark.usefixtures("no_intervals")
def test_round_trip(kqse, kind):
    suffixes = (".npz",) if kind == "symplectic" else SUFFIXES
    for suffix in suffixes:
        written = kqse(
            "simulate", STATE, "--kind", kind, "--samples", 1800, "--seed", 0, "--out", f"a{suffix}"
        )
        assert (written.code, written.out) == (0, "")
    summary = kqse("reconstruct", "a.npz", "--target", STATE, "--json").json
    assert summary["fidelity"] > 0.95
    assert summary["samples"] == (2 * 41**2 if kind == "symplectic" else 1800)
    assert f"{summary['samples']:,} {kind} samples" in written.err
    observed = [kq.measurement_model(kq.load(f"a{suffix}"), 4).observed for suffix in suffixes]
    assert all(values.allclose(observed[-1]) for values in observed)


@pytest.mark.parametrize(
    ("state", "name", "flags"),
    [
        ("fock:1,loss=0.7", "a.txt", "--kind averaged --samples 5000"),
        ("fock:1,loss=0.7", "a.npz", "--kind averaged --samples 5000 --dark-noise 6"),
        (STATE, "a.csv", "--phase-noise 20deg --efficiency 0.8 --samples 36000"),
        (STATE, "a.npy", "--dark-noise 6 --samples 7200"),
        (STATE, "a.dat", "--kind unrecorded-scan --samples 20000"),
        (STATE, "a.npz", "--kind traces --samples 7200"),
        (STATE, "a.csv", "--kind parity --points 21"),
        (STATE, "a.npz", "--kind parity --points 21 --radius 3 --shots 500"),
        (STATE, "a.csv", "--kind characteristic --points 21"),
        (STATE, "a.npz", "--kind characteristic --points 21"),
        (STATE, "a.csv", "--kind photon-count --points 21 --photons 1"),
        (STATE, "a.npz", "--kind photon-count --points 21"),
        ("two-mode-squeezed:3", "a.csv", "--kind joint --phases 4 --samples 8000"),
        ("two-mode-squeezed:3", "a.npz", "--kind joint --phases 4 --samples 8000"),
    ],
)
@pytest.mark.usefixtures("no_intervals")
def test_a_file_is_read_back_with_the_flags_that_were_named(kqse, state, name, flags):
    written = kqse("simulate", state, "--seed", 0, "--out", name, *flags.split())
    needed = written.err.partition("Read it with")[2].split()
    # The phase of a scan that was not recorded is known only up to a rotation.
    align = ["--align"] if "fit" in needed else []
    summary = kqse("reconstruct", name, *needed, *align, "--target", state, "--json").json
    assert summary["fidelity"] > 0.96 and summary["findings"] == []
    assert f"Wrote {summary['samples']:,} " in written.err


@pytest.mark.parametrize("flags", ["--kind traces --samples 3600", "--kind characteristic --points 15"])
def test_other_kinds_get_intervals_and_a_figure_with_more_rows(kqse, tmp_path, flags):
    written = kqse("simulate", STATE, "--seed", 0, "--out", "a.npz", *flags.split())
    needed = written.err.partition("Read it with")[2].split()
    low, high = kqse("reconstruct", "a.npz", *needed, "--json", "--out", ".").json["intervals"][
        "wigner_origin"
    ]
    assert low < np.exp(-2.5) / np.pi < high
    height, width, _ = matplotlib.image.imread(tmp_path / "report.png").shape
    assert height > 0.6 * width and (tmp_path / "mode.csv").exists() == ("traces" in flags)


def test_a_state_beyond_the_fock_limit_gets_a_warning(kqse):
    kqse("simulate", "coherent:50", "--samples", 7200, "--seed", 0, "--out", "a.npz")
    summary = kqse("reconstruct", "a.npz", "--json").json
    assert summary["mean_photon_number"] == pytest.approx(2500, rel=0.01)
    assert any("2048 levels, which hold 0%" in warning for warning in summary["warnings"])


def test_the_file_holds_what_the_sampler_draws(kqse, tmp_path):
    result = kqse(
        "simulate",
        "fock:2",
        *["--phases", "3", "--samples", "10", "--efficiency", "0.7", "--seed", "4", "--out", "new/a.csv"],
    )
    data = kq.simulate.homodyne(states.fock(2), 3, 4, 0.7, seed=4)
    assert_allclose(
        np.loadtxt(tmp_path / "new/a.csv", delimiter=",", skiprows=1).T, [data.theta, data.x], rtol=1e-9
    )
    assert "--efficiency 0.7" in result.err


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("vacuum", states.vacuum()),
        ("Fock:3", states.fock(3)),
        ("fock:1,loss=0.6", states.fock(1).with_loss(0.6)),
        ("coherent:i", states.coherent(1j)),
        ("coherent:1-i", states.coherent(1 - 1j)),
        ("coherent(-1+2j)", states.coherent(-1 + 2j)),
        ("thermal:1e-1", states.thermal(0.1)),
        ("squeezed:6,angle=0.4", states.squeezed(6, 0.4)),
        ("cat:2,2,-1", states.cat(2, 2, -1)),
        ("cat(1+0.5i, legs=4, sign=-1)", states.cat(1 + 0.5j, 4, -1)),
        ("kitten", states.kitten()),
        ("gkp:0.4", states.gkp(0.4)),
        ("small-cat", states.cat(1 + 0.5j, 3)),
        ("large-cat:loss=0.9", states.cat(3 + 0.5j, 3).with_loss(0.9)),
    ],
)
def test_state_names(text, expected):
    points = [0.3, -1.1, 2.0], [0.7, 0.4, -1.5]
    assert_allclose(parse_state(text).characteristic(*points), expected.characteristic(*points))


def test_a_state_name_runs_no_code(kqse, tmp_path):
    assert kqse("simulate", "fock:len(open('ran','w').name)", "--out", "a.csv").code == 2
    assert not list(tmp_path.iterdir())
