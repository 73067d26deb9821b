"""`kq.study.run`: what each method sees, what its rows say, and what happens when it fails."""

import math
import os
import sys
from functools import partial

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

import baselines
import kqse_torch as kq

ALPHA = 0.5 + 1j
TRUTH = kq.states.coherent(ALPHA)
DRAW = partial(kq.simulate.homodyne, phases=4, n=50)
CASE = kq.study.Case(TRUTH, DRAW, shots=200)
run = partial(kq.study.run, jobs=1)


def amplitude(data):
    return math.sqrt(2) * (data.x * (1j * data.theta).exp()).mean().item()


def laser(data):
    return kq.states.coherent(amplitude(data))


class Told:
    """Its estimate is a coherent state whose amplitude is the cutoff and the seed that it was given."""

    def __init__(self, dim, seed):
        self.alpha = complex(dim, seed)

    def fit(self, data):
        return kq.states.coherent(self.alpha)


def test_rows_hold_the_closed_forms_of_the_same_samples():
    def vandal(data):
        data.x.zero_()
        return TRUTH

    metrics = {"photons": lambda estimate, state: estimate.mean_photon_number()}
    runs = run([vandal, laser], [CASE], seeds=[3, 8], metrics=metrics).runs
    assert list(runs)[:8] == ["case", "method", "seed", "shots", "ise", "fidelity", "photons", "seconds"]
    own, alpha = runs[runs.method == "laser"], np.array([amplitude(DRAW(TRUTH, seed=k)) for k in (3, 8)])
    overlap = np.exp(-(abs(alpha - ALPHA) ** 2))
    assert_allclose(own[["fidelity", "ise", "photons"]].T, [overlap, (1 - overlap) / np.pi, abs(alpha) ** 2])
    assert list(own.seed) == [3, 8] and list(runs.error) == [None] * 4


def test_every_way_to_give_a_method(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.path", [*sys.path])
    (tmp_path / "own_fits.py").write_text(
        "import baselines\nready = baselines.MaxLik(6)\n"
        "def fit(data, dim): return baselines.MaxLik(dim).fit(data)"
    )
    methods = {
        "object": baselines.MaxLik(6),
        "name": "maxlik@6",
        "imported class": "baselines:MaxLik@6",
        "imported object": "own_fits:ready",
        "imported function": "own_fits:fit@6",
        "factory": lambda: baselines.MaxLik(6),
        "matrix": lambda data: baselines.MaxLik(6).fit(data).density_matrix(6).numpy(),
    }
    runs = run(methods, CASE, seeds=1).runs
    assert_allclose(runs.ise, runs.ise[0], rtol=1e-9)
    assert list(runs.dim[:6]) == [6] * 6 and runs.iterations[0] > 0


def test_a_class_gets_the_seed_and_the_careful_cutoff():
    metrics = {name: lambda estimate, state, k=k: estimate.mean()[k] / 2**0.5 for k, name in enumerate("ds")}
    runs = run([Told], CASE, seeds=2, metrics=metrics).runs
    # Seven levels hold 99.9% of a Poisson distribution of mean 1.25.
    assert_allclose(runs[["d", "s"]], [[14, 0], [14, 1]])


def test_the_best_cutoff_is_the_best_of_all():
    runs = run(["maxlik@best", *(f"maxlik@{dim}" for dim in range(2, 15))], CASE, seeds=1).runs
    best = runs[1:].ise.idxmin()
    assert (runs.ise[0], runs.dim[0]) == (runs.ise[best], runs.dim[best])


def test_an_unphysical_matrix_is_scored_as_it_is():
    rho = np.array([[1.2, 0.1j], [-0.1j, -0.1]])
    runs = run([lambda data: rho], kq.study.Case(kq.states.vacuum(), DRAW), seeds=1).runs
    assert_allclose(runs.ise, (0.04 + 0.02 + 0.01) / math.tau)


def test_measured_data_is_judged_on_samples_that_no_method_saw():
    data, sizes = kq.simulate.homodyne(TRUTH, 10, 100, seed=0), []

    def true(part):
        sizes.append(len(part))
        return TRUTH

    methods = {"true": true, "off": lambda part: kq.states.coherent(0), "bad": lambda part: np.diag([2, -1])}
    result = run(methods, {"file": kq.study.Case(None, data)}, seeds=3)
    held = [kq.split(data, 0.2, seed)[1] for seed in range(3)]
    direct = [TRUTH.quadrature_pdf(part.x, part.theta).log().mean() for part in held]
    assert sizes == [800] * 3 and set(result.runs.case) == {"file"}
    assert_allclose(result.runs.log_likelihood[:3], direct, atol=0.003)
    ratios = result.versus("true")
    # The divergence of two normal distributions is the mean of q^2 over the phases, |alpha|^2.
    assert_allclose(math.log(ratios["median"]["off"]), abs(ALPHA) ** 2, atol=0.25)
    assert ratios.failed["bad"] == 3 and "unphysical" in result.runs.warnings.iloc[-1]


def test_a_failure_is_a_row_and_is_tried_again(tmp_path, capsys):
    fuse = tmp_path / "fuse"

    def fragile(data):
        if fuse.exists() and amplitude(data) == amplitude(DRAW(TRUTH, seed=1)):
            raise ZeroDivisionError("no luck")
        return TRUTH

    methods = {"fragile": fragile, "none": lambda data: None, "nan": lambda data: np.full((2, 2), np.nan)}
    fuse.touch()
    runs = run(methods, CASE, seeds=2, folder=tmp_path).runs
    assert runs.error[0] is None and math.isnan(runs.ise[1])
    assert (runs.seed[1], runs.error[1]) == (1, "ZeroDivisionError: no luck")
    assert "must be a State" in runs.error[2] and "NaN" in runs.error[4]
    assert "fragile: 1 run(s) failed. The first, at case 0, seed 1" in capsys.readouterr().err
    fuse.unlink()
    again = run({"renamed": fragile}, CASE, seeds=3, folder=tmp_path).runs
    assert again.error.isna().all() and again.seconds[0] == runs.seconds[0]
    assert "3 runs: 1 stored, 2 to make" in capsys.readouterr().err


def test_ctrl_c_is_no_failure():
    def interrupted(data):
        try:
            raise KeyboardInterrupt
        except KeyboardInterrupt as error:
            raise RuntimeError("solver failed") from error

    with pytest.raises(KeyboardInterrupt):
        run([interrupted], CASE)


def test_a_fit_that_never_ends_or_ends_its_process_stops_no_other(tmp_path, capsys):
    # A sum in compiled code lets no signal handler and no other thread run.
    methods = {"endless": lambda data: sum(range(10**15)), "laser": lambda data: TRUTH}
    crash = {"crash": lambda data: os._exit(3)}
    runs = run(methods | crash, CASE, 1, folder=tmp_path, time_limit=1).runs
    assert runs.error[0] == "Stopped at the time limit of 1 s." and "process ended" in runs.error[2]
    assert runs.fidelity[1] == pytest.approx(1)
    assert run(methods, CASE, 1, folder=tmp_path, time_limit=1).runs.error[0] == runs.error[0]
    assert "2 runs: 2 stored" in capsys.readouterr().err


def test_a_grid_has_every_combination_and_keeps_its_samples_as_it_grows():
    parity = kq.measurements.Parity(np.array([0, 0.3j, ALPHA]))
    measurements = {"parity": parity, "plane": kq.simulate.heterodyne}
    cases = kq.study.grid({"vacuum": kq.states.vacuum(), "laser": TRUTH}, measurements, np.array([10, 4000]))
    assert len(cases) == 8
    assert cases[5].labels == {"state": "laser", "measurement": "parity", "shots": 4000}
    values = cases[5].draw(TRUTH, seed=0).values
    assert_allclose(values, np.exp(-2 * abs(parity.alpha.numpy() - ALPHA) ** 2), atol=0.05)
    assert len(cases[7].draw(TRUTH, seed=0)) == 4000
    (alone,) = kq.study.grid({"laser": TRUTH}, {"parity": parity}, [4000])
    assert torch.equal(alone.draw(TRUTH, seed=0).values, values)
    assert not torch.equal(alone.draw(TRUTH, seed=1).values, values)


def test_a_case_takes_its_state_by_keyword_or_a_label_of_that_name():
    assert kq.study.Case(state=TRUTH, draw=DRAW, n=np.int64(3)).labels == {"n": 3}
    assert kq.study.Case(TRUTH, DRAW, state="laser", alpha=1j).labels == {"state": "laser", "alpha": "1j"}


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: run("kqse", CASE), "must be a list"),
        (lambda: run([], CASE), "no methods"),
        (lambda: run(["maxlike"], CASE), "Choose from .*maxlik.*module:name"),
        (lambda: run(["absent:Fit"], CASE), "Cannot import 'absent:Fit'"),
        (lambda: run(["math:pi"], CASE), "must be an object with fit"),
        (lambda: run([lambda data, rate: 0], CASE), "needs the argument rate"),
        (lambda: run([kq.KQSE(), kq.KQSE(refine=False)], CASE), "Two methods have the name 'KQSE'"),
        (lambda: run(["kqse@5"], CASE), "takes no Fock cutoff"),
        (lambda: run(["maxlik@good"], CASE), "a number of levels, careful or best"),
        (lambda: run(["maxlik@best"], kq.study.Case(None, DRAW(TRUTH))), "by the true state"),
        (lambda: run([laser], "lab"), "kq.study.suite"),
        (lambda: run([laser], [TRUTH]), "Wrap it as"),
        (lambda: run([laser], []), "no cases"),
        (lambda: run([laser], CASE, 0), "seeds must be a whole number"),
        (lambda: run([laser], CASE, metrics={"a": 1}), "functions of .estimate, state."),
        (lambda: run([laser], CASE, metrics={"shots": max}), "Two columns would be named 'shots'"),
        (lambda: run([laser], CASE, time_limit=0), "time_limit must be above 0"),
        (lambda: kq.study.Case(np.eye(2), DRAW), "must be a State"),
        (lambda: kq.study.Case(TRUTH, kq.measurements.Parity([0])), "use kq.study.grid"),
        (lambda: kq.study.grid([TRUTH], {"a": DRAW}, [1]), "states must be"),
        (lambda: kq.study.grid({"a": TRUTH}, {"a": "homodyne"}, [1]), "one of kq.measurements"),
        (lambda: kq.study.suite("lab-v2"), "Choose from lab, mixed, points, paper"),
    ],
)
def test_bad_input_is_refused_before_any_run(call, cause, capsys):
    with pytest.raises(kq.InputError, match=cause):
        call()
    assert "to make" not in capsys.readouterr().err
