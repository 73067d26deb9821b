"""The scores of the CGAN's experiment. The command's parts take too long for the suite, even with --quick."""

import numpy as np
import qutip
from numpy.testing import assert_allclose

import kqse_torch as kq
from experiments import _cgan_tasks as tasks, cgan
from experiments._command import Options


def test_the_data_is_the_papers_husimi_function():
    state, axis = kq.states.cat(1 + 0.5j, legs=3).with_loss(0.9), np.linspace(-3, 3, 6)
    theirs = qutip.qfunc(qutip.Qobj(state.density_matrix(30).numpy()), axis, axis, g=2)
    assert_allclose(tasks.on_grid(6, state, seed=0).values, np.pi * theirs, atol=1e-9)


def test_the_table_has_the_fidelity_of_new_states(tmp_path):
    task = tasks.Task("cats", tasks.husimi(tasks.square(5, 4)), 16, None, 4)
    training = tasks.Pretraining(task, "supervised", 2)
    results = cgan._trained(Options(out=tmp_path, jobs=1), {training: tasks.Scores(task, 3)})
    model, _ = training.fit(task(None, 0))
    values, truth = task.items(3, tasks._NEW).tensors
    roots = [
        qutip.fidelity(*(qutip.Qobj(each.detach().numpy()) for each in pair))
        for pair in zip(model(values), truth, strict=True)
    ]
    (row,) = cgan._trainings("", results, theirs=True).rows
    assert_allclose(float(row["mean root fidelity"]), np.mean(roots), atol=2e-3)
