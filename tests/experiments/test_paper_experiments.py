"""Each experiment in a form smaller than --quick, and two at the paper's size."""

import csv
import math

import numpy as np
import pytest

import kqse_torch as kq
from experiments import kitten, large_cat, scaling, small_cat
from experiments._choices import choices_table
from experiments._command import Options, main, parser
from experiments._scores import Functions
from experiments._study import Effort

BRIEF = {"bayesian": {"max_thinning": 1, "samples": 64}, "cgan": {"steps": 3}, "gmm": {"components": 1}}


def options(folder, methods=None):
    return Options(out=folder, jobs=1, methods=methods)


def row(table, **cells):
    (found,) = (row for row in table.rows if cells.items() <= row.items())
    return found


def test_small_cat_reproduces_the_paper(tmp_path):
    report = small_cat.study(
        options(tmp_path, "kqse-paper,empirical,kqse"), Effort(3), (500,), kq.PaperKQSE()
    )
    paper, plain, ours = (
        row(report["mise"], function="W", method=name) for name in ("paper KQSE", "empirical CF", "KQSE()")
    )
    assert paper["paper's, 500"] == 4.580e-3
    assert paper["n = 500"].value == pytest.approx(4.580e-3, rel=0.15)
    assert ours["n = 500"].value < plain["n = 500"].value < paper["n = 500"].value
    largest = row(report["mse_inf"], function="w3", method="paper KQSE")
    assert largest["paper's, 500"] == 8.420e-3
    assert largest["n = 500"].value == pytest.approx(8.420e-3, rel=0.15)


def test_large_cat_reproduces_the_paper(tmp_path):
    report = large_cat.study(options(tmp_path, "kqse-paper,convex"), Effort(1), (10,), 2000)
    for method, published in (("paper KQSE", 2.323e-2), ("Convex", 9.618e-2)):
        found = row(report["errors"], function="W", method=method)
        assert found["paper's ISE"] == published
        assert found["ISE"].value == pytest.approx(published, rel=0.15)
    assert set(report) == {"errors", "wigner_10", "tomograms_10"}


def test_phases_read_at_bin_centres_turn_the_large_cat_by_half_a_bin(tmp_path):
    state = kq.states.cat(3 + 0.5j, 3)
    table = choices_table(options(tmp_path), state, Functions(6, 6), 2000, ["convex"], runs=1)
    exact, rounded, above = (
        row(table, error="ISE", method="Convex, cutoff 20", case=case)["W"].value
        for case in ("exact phases", "rounding picks the bin", "edge phases join the bin above")
    )
    turned = kq.states.cat((3 + 0.5j) * np.exp(1j * math.pi / 72), 3)
    assert above == pytest.approx(kq.metrics.ise(turned, state).item(), rel=0.15)
    assert 2 * exact < rounded < above / 2


def test_kitten_runs_every_method_and_kappa_helps_only_against_its_noise(tmp_path):
    report = kitten.simulated(options(tmp_path), Effort(1, options=BRIEF))
    assert len(report["errors"].rows) == 5 * len(kitten.METHODS)
    assert "simulated" in report["errors"].caption
    assert "simulated" in report["wigner"].get_suptitle()

    def gain(table):
        plain, corrected = (
            row(report[table], function="w0", method=name)["ISE"].value
            for name in ("paper KQSE", "paper KQSE, kappa 0.9")
        )
        return plain / corrected

    assert gain("errors") < 0.2
    assert gain("noise") > 5


def test_kitten_command_writes_every_format(tmp_path, capsys):
    data = kq.simulate.homodyne(kq.states.coherent(0.5j), 20, 200, seed=0)
    np.savetxt(tmp_path / "a$b.csv", np.c_[data.theta, data.x], delimiter=",", header="theta,x", comments="")
    flags = ["--data", str(tmp_path / "a$b.csv"), "--target", "coherent:0.5i", "--credit", "A. Owner"]
    main(
        kitten.FLAGS, kitten.experiment, [*flags, "--methods", "kqse", "--jobs", "1", "--out", str(tmp_path)]
    )
    with (tmp_path / "errors.csv").open() as file:
        first = next(csv.DictReader(file))
    assert float(first["ISE"]) < 1e-3
    assert "paper's ISE" not in first
    assert capsys.readouterr().out.strip() == (tmp_path / "errors.md").read_text(encoding="utf-8").strip()
    assert "A. Owner" in (tmp_path / "errors.tex").read_text(encoding="utf-8")
    for name in ("wigner", "tomograms"):
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (tmp_path / f"{name}.pdf").read_bytes().startswith(b"%PDF")


def test_kitten_on_a_measured_state_finds_the_owners_matrix(tmp_path, measured):
    folder = measured / "photon-qubits"
    rho = np.loadtxt(folder / "reference/Data_Diagonal_Plus_rho_nocorr.txt").view(complex).conj()
    data, target = kq.load(folder / "Data_Diagonal_Plus.txt"), kq.states.from_density_matrix(rho)
    report = kitten.measured(options(tmp_path, "kqse,maxlik"), Effort(5), data, target, "Lvovsky group")
    for method in ("KQSE()", "MaxLik"):
        found = row(report["errors"], function="W", method=method)
        assert found["runs"] == 1
        assert found["ISE"].value < 2e-3


def test_scaling_falls_for_homodyne_data_and_diverges_for_unfiltered_heterodyne_data(tmp_path):
    report = scaling.study(options(tmp_path, "oracle,empirical"), Effort(3), (30, 70, 150))
    oracle = row(report["slopes"], data="homodyne", method="paper KQSE, oracle")
    assert oracle["slope"].value < -0.3
    assert row(report["slopes"], data="heterodyne", method="empirical CF")["slope"].value > 1
    for terms in report["terms"].rows:
        assert terms["window"] == math.log(terms["n"])
        assert terms["T"] == terms["n"] * terms["points"] ** 2
        assert oracle[f"T = {terms['T']}"].value == pytest.approx(terms["total"], rel=0.5)
    assert [len(ax.get_lines()) for ax in report["terms_against_samples"].axes] == [3, 3, 3]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--methods", "kqse,magic"], "no method 'magic'"),
        (["--jobs", "0"], "jobs must be a whole number"),
        (["--target", "vacuum"], "Give --data FILE"),
        (["--data", "absent.txt"], "absent.txt"),
        (["--data", "absent.txt", "--target", "dog"], "'dog' is not a state"),
    ],
)
def test_bad_input_exits_with_one_message(tmp_path, capsys, flags, message):
    with pytest.raises(SystemExit, match="2"):
        main(kitten.FLAGS, kitten.experiment, [*flags, "--out", str(tmp_path)])
    output = capsys.readouterr()
    assert message in output.err
    assert (output.out, len(output.err.splitlines())) == ("", 1)


def test_a_quick_run_has_its_own_folder_and_an_interrupt_says_how_to_resume(capsys):
    def interrupted(options):
        assert options.out.as_posix() == "results/name-quick"
        raise KeyboardInterrupt

    with pytest.raises(SystemExit, match="130"):
        main(parser("name", None), interrupted, ["--quick"])
    assert "the same command goes on" in capsys.readouterr().err
