"""The network that is trained once: its training, its files, and what it refuses or warns of."""

import shutil
import signal
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import safetensors.torch
import torch
from hypothesis import given, settings, strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from torch.utils.data import DataLoader, IterableDataset, TensorDataset

import baselines
import kqse_torch as kq
from kqse_torch import measurements

SAMPLES = Path(__file__).parent / "format-1"
PHASES, EDGES, AXIS = np.arange(4) * np.pi / 4, np.linspace(-5, 5, 17), np.linspace(-2.4, 2.4, 13)
GRID = AXIS + 1j * AXIS[:, None]
M = measurements.Homodyne(PHASES, EDGES, efficiency=0.9)
QUBIT = kq.states.from_density_matrix([0.6, 0.48 + 0.64j])
PAULIS = [[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]]
KINDS = {
    "homodyne": measurements.Homodyne(PHASES, EDGES, 0.8, 0.1),
    "heterodyne": measurements.Heterodyne(2 * AXIS, 2 * AXIS[1:], 0.9, 0.3),
    "parity": measurements.Parity(GRID, -0.8, 0.1),
    "characteristic": measurements.Characteristic(1.6 * GRID),
    "counts": measurements.PhotonCount(1.3 * GRID, [[[0]], [[1]]]),
    "operators": measurements.Operators(PAULIS),
}


def qubits(m, size=128, seed=0):
    """Random superpositions of 0 and 1 photons."""
    kets = np.random.default_rng(seed).normal(size=(size, 2, 1, 2)) @ [1, 1j]
    rho = kq.functional.from_factor(kets)
    return TensorDataset(m(rho), rho)


@cache
def trained(kind=None, objective="supervised"):
    m = KINDS.get(kind, M)
    model = baselines.SingleShotCGAN(m, 2, seed=0, width=32)
    model.pretrain(qubits(m), 80, objective=objective, batch_size=16, learning_rate=0.02)
    return model


def squared_error(rho, truth, predicted, values):
    return (predicted - values).square().sum(1)


@pytest.mark.parametrize("objective", ["adversarial", "supervised", "data", squared_error])
def test_each_objective_learns_states_that_it_has_not_seen(objective):
    values, truth = qubits(M, 50, seed=1).tensors
    assert kq.functional.fidelity(trained(None, objective)(values), truth).mean() > 0.95


@pytest.mark.parametrize("kind", KINDS)
def test_each_measurement_is_learnt_saved_and_fitted(kind, tmp_path):
    m, model = KINDS[kind], trained(kind)
    model.save(tmp_path / "model")
    loaded, values = baselines.load_model(tmp_path / "model"), m.sample(QUBIT, 100_000, seed=0)
    assert torch.equal(loaded(values), model(values))
    assert torch.equal(loaded.measurement(QUBIT), m(QUBIT))
    assert loaded.trained == model.trained and loaded.history["error"].equal(model.history["error"])
    state = loaded.fit(m.data(values, 100_000))
    assert_allclose(state.density_matrix(2), model(values).detach(), atol=1e-5)
    assert state.fidelity(QUBIT) > 0.95


@pytest.mark.parametrize("kind", ["homodyne", "characteristic"])
def test_the_first_losses_are_those_of_their_formulas(kind):
    m = KINDS[kind]
    values, truth = (dataset := qubits(m, 8)).tensors
    rho = baselines.SingleShotCGAN(m, 2, seed=0, generator=Small)(values).detach()
    x, y = (torch.view_as_real(each) if each.is_complex() else each for each in (values, m(rho)))
    error = (x - y).abs().mean() / x.abs().max()
    for objective, loss in {
        "data": 7 * error,
        "supervised": 1 - kq.functional.fidelity(rho, truth).mean(),
    }.items():
        model = baselines.SingleShotCGAN(m, 2, seed=0, generator=Small)
        history = model.pretrain(dataset, 1, objective=objective, batch_size=8, error_weight=7)
        assert_allclose([history["generator"][0], history["error"][0]], [loss, error], rtol=1e-3)


def test_the_adversarial_objective_never_looks_at_the_true_states():
    values, truth = qubits(M, 8).tensors
    first, second = (
        baselines.SingleShotCGAN(M, 2, seed=0, width=4).pretrain(TensorDataset(values, rho), 3)
        for rho in (truth, truth.flip(0))
    )
    assert all(torch.equal(first[name], second[name]) for name in ("generator", "discriminator"))
    # A new discriminator has a chance of 1/2 and no gradient, so its penalty is whole.
    assert_allclose(first["discriminator"][0], 2 * np.log(2) + 10, rtol=1e-3)


class Small(torch.nn.Module):
    def __init__(self, cells, dim, *more):
        super().__init__()
        self.layers = torch.nn.Sequential(torch.nn.Linear(cells, 2 * dim), *more)

    def forward(self, values):
        return kq.functional.from_factor(torch.complex(*self.layers(values)[..., None].chunk(2, 1)))


def with_dropout(cells, dim):
    return Small(cells, dim, torch.nn.Dropout(0.1), torch.nn.BatchNorm1d(2 * dim))


class Stream(IterableDataset):
    def __iter__(self):
        return zip(*qubits(M, 10).tensors, strict=True)


@pytest.mark.parametrize("dataset", [qubits(M, 10), Stream()], ids=["indexed", "streamed"])
def test_ctrl_c_inside_a_step_resumes_to_the_result_of_an_unbroken_run(dataset, tmp_path):
    def run(model, **more):
        model.pretrain(dataset, 9, batch_size=4, validation=qubits(M, 4, 1), validate_every=2, **more)
        return model

    def new():
        return baselines.SingleShotCGAN(M, 2, seed=3, generator=with_dropout)

    def ctrl_c(module, inputs):
        calls.append(module.training)
        if sum(calls) == 5 and module.training:
            signal.raise_signal(signal.SIGINT)

    calls, model, before, path = [], new(), torch.get_rng_state(), tmp_path / "run.npz"
    hook = model.generator.register_forward_pre_hook(ctrl_c)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            run(model, checkpoint=path)
    finally:
        signal.signal(signal.SIGINT, usual)
    hook.remove()
    assert len(np.load(path)["history"]) == model.trained[0]["steps_made"] == 5
    unbroken = run(new())
    for resumed in (run(new(), checkpoint=shutil.copy(path, tmp_path / "copy")), run(model, checkpoint=path)):
        assert all(map(torch.equal, resumed.state_dict().values(), unbroken.state_dict().values()))
        assert all(torch.equal(resumed.history[name], value) for name, value in unbroken.history.items())
        assert resumed.trained == unbroken.trained
    assert torch.equal(torch.get_rng_state(), before)
    with pytest.raises(kq.InputError, match="different learning_rate"):
        run(new(), checkpoint=path, learning_rate=0.1)


def test_validation_the_callback_the_plot_and_tensorboard(tmp_path):
    events = pytest.importorskip("tensorboard.backend.event_processing.event_accumulator")
    model, held_out = baselines.SingleShotCGAN(M, 2, seed=0, width=4), qubits(M, 5, 1)
    options = {"validation": held_out, "validate_every": 2, "log_dir": tmp_path}
    history = model.pretrain(qubits(M, 8), 50, callback=lambda training: training.step == 4 or [1], **options)
    values, truth = held_out.tensors
    assert history["validation_step"].tolist() == [2, 4]
    assert_allclose(history["fidelity"][-1], kq.functional.fidelity(model(values), truth).mean().item(), 1e-5)
    logged = events.EventAccumulator(str(tmp_path)).Reload()
    for name in ("generator", "discriminator", "error", "fidelity"):
        assert_allclose([event.value for event in logged.Scalars(name)], history[name], rtol=1e-6)
    assert_allclose(model.plot_history(ax=Figure().subplots()).lines[-1].get_ydata(), 1 - history["fidelity"])


@pytest.mark.parametrize(
    ("dataset", "options", "cause"),
    [
        (DataLoader(qubits(M, 2)), {}, "pass its dataset"),
        ([], {}, "no items"),
        (qubits(KINDS["parity"], 2), {}, r"values of shape \[13, 13\]"),
        (kq.datasets.Simulated("lab", KINDS["homodyne"], 2), {}, "efficiency=0.8.*not those of the model"),
        (qubits(M, 2), {"objective": "l2"}, "adversarial, supervised, data"),
        (qubits(M, 2), {"objective": lambda *_: 1.0}, "must return a real tensor"),
        (qubits(M, 2), {"objective": lambda rho, *_: rho.real.sum() / 0}, "not finite at step 1"),
    ],
)
def test_bad_training_is_refused(dataset, options, cause):
    with pytest.raises(kq.InputError, match=cause):
        baselines.SingleShotCGAN(M, 2, width=2).pretrain(dataset, 2, **options)


def test_a_generator_must_give_density_matrices():
    with pytest.raises(kq.InputError, match="from_factor"):
        baselines.SingleShotCGAN(M, 2, generator=torch.nn.Linear).pretrain(qubits(M, 2), 1)


@pytest.mark.parametrize(
    ("kind", "data", "cause"),
    [
        (None, kq.simulate.homodyne(QUBIT, 4, 50, 0.7, seed=0), "efficiency is 0.7, and not 0.9"),
        (None, kq.simulate.homodyne(QUBIT, 2, 50, 0.9, seed=0), "no samples at 2 of those phases"),
        (None, kq.simulate.homodyne(QUBIT, PHASES + 0.1, 50, 0.9, seed=0), "other phases"),
        (None, kq.simulate.heterodyne(QUBIT, 50, seed=0), "This is heterodyne data"),
        ("heterodyne", kq.simulate.heterodyne(QUBIT, 50, 0.9, seed=0), "noise photons is 0, and not 0.3"),
        ("parity", kq.simulate.parity(QUBIT, 1.1 * GRID, 50, seed=0), "168 of the data's 169 values"),
        ("parity", kq.simulate.parity(QUBIT, GRID[::2], 50, seed=0), "lacks 46%"),
        ("counts", kq.simulate.parity(QUBIT, GRID, 50, seed=0), "This is parity data"),
    ],
)
def test_data_of_another_measurement_is_refused_by_name(kind, data, cause):
    model = trained(kind)
    with pytest.raises(kq.InputError, match=f"trained for {type(model.measurement).__name__}.*{cause}"):
        model.fit(data)


@settings(max_examples=5)
@given(st.integers(0, 100), st.floats(0.5, 0.9))
def test_the_order_of_points_and_their_readout_do_not_matter(seed, contrast):
    model, points = trained("parity"), np.random.default_rng(seed).permutation(GRID.flatten())
    other = measurements.Parity(points, contrast, -0.05)
    state = model.fit(other.data(other(QUBIT), 10_000))
    assert_allclose(state.density_matrix(2), model(model.measurement(QUBIT)).detach(), atol=1e-5)


def test_points_that_a_comparison_holds_out_are_filled_in():
    m = KINDS["parity"]
    row = kq.compare({"net": trained("parity")}, m.data(m.sample(QUBIT, 1000, seed=0)))["net"]
    assert "filled in" in row.notes[-1]
    assert row.state.fidelity(QUBIT) > 0.95


@pytest.mark.parametrize("shots", [2000, 10**8])
def test_a_state_beyond_the_levels_is_warned_of_and_a_small_error_never(shots):
    assert trained().fit(M.data(M.sample(QUBIT, shots, seed=0), shots)).fidelity(QUBIT) > 0.97
    beyond = kq.states.from_density_matrix([0.6, 0.64j, 0.48])
    with pytest.warns(kq.KQSEWarning, match="does not fit this data"):
        assert trained().fit(M.data(M.sample(beyond, shots, seed=0), shots)).fidelity(beyond) < 0.9


def test_further_steps_fit_a_state_outside_the_family_and_leave_the_model():
    model, rho = trained(), torch.tensor([[0.6, 0.1j], [-0.1j, 0.4]])
    before, data = (
        [each.clone() for each in model.parameters()],
        M.data(M.sample(rho, 20_000, seed=0), 20_000),
    )
    with pytest.warns(kq.KQSEWarning, match="does not fit this data"):
        model.fit(data)
    state = model.fit(data, steps=80, learning_rate=0.01)
    assert kq.functional.fidelity(state.density_matrix(2), rho) > 0.99
    assert len(state.history["error"]) == 80
    assert all(map(torch.equal, model.parameters(), before))


def test_a_study_takes_a_model_or_its_file_and_notices_new_weights(tmp_path):
    def fidelities(model):
        model.save(tmp_path / "a@b.safetensors")
        methods = {"object": model, "file": str(tmp_path / "a@b.safetensors")}
        return kq.study.run(methods, cases, 1, folder=tmp_path, jobs=1).runs["fidelity"].tolist()

    cases = kq.study.grid({"qubit": QUBIT}, {"homodyne": M}, [2000])
    first, second = fidelities(trained()), fidelities(trained(None, "data"))
    assert first[0] == first[1] != second[0] == second[1] > 0.9


def test_further_steps_take_a_generator_that_needs_batches_to_train():
    model = baselines.SingleShotCGAN(M, 2, seed=0, generator=with_dropout)
    with pytest.warns(kq.KQSEWarning, match="does not fit"):
        state = model.fit(M.data(M(QUBIT), 1000), steps=2)
    assert state.history["error"][1] < state.history["error"][0]


def test_an_own_generator_is_given_again(tmp_path):
    model, values = baselines.SingleShotCGAN(M, 2, seed=0, generator=Small), M(QUBIT)
    model.save(path := tmp_path / "own")
    assert torch.equal(baselines.load_model(path, generator=Small)(values), model(values))
    for generator, cause in ((None, "generator of your own, Small"), (with_dropout, "not those of this")):
        with pytest.raises(kq.InputError, match=cause):
            baselines.load_model(path, generator)


def test_damaged_and_newer_files_are_refused(tmp_path):
    path, saved = tmp_path / "model", (SAMPLES / "model.safetensors").read_bytes()
    for content, cause in [
        (saved[:-9], "damaged"),
        (saved[:-1] + bytes([saved[-1] ^ 1]), "checksum"),
        (saved.replace(b'dim\\": 2', b'dim\\": 3'), "checksum"),
        (saved.replace(b'"format_version":"1"', b'"format_version":"2"'), "Upgrade"),
        (safetensors.torch.save({"weight": torch.ones(1)}), "not a saved model"),
    ]:
        path.write_bytes(content)
        with pytest.raises(kq.InputError, match=cause):
            baselines.load_model(path)
    with pytest.raises(kq.InputError, match="Cannot read"):
        baselines.load_model(tmp_path / "none")


def sample_run(model, **more):
    """What wrote the stored samples, after 2 of its 4 steps. Whole values hash alike on any machine."""
    truth = torch.tensor([[[1, 0], [0, 0]], [[0.5, -0.5j], [0.5j, 0.5]]])
    dataset = TensorDataset(torch.tensor([[0, 0, 1.0], [0, 1.0, 0]]), truth)
    return model.pretrain(dataset, 4, objective="data", validation=dataset, validate_every=2, **more)


def test_the_stored_samples_open(tmp_path):
    model = baselines.load_model(SAMPLES / "model.safetensors")
    assert (model.dim, model.trained[0]["steps_made"], model.trained[0]["objective"]) == (2, 2, "data")
    assert_allclose(model.measurement.operators, PAULIS)
    # The validation that was stored is what the stored weights give.
    fidelities = model([[0, 0, 1.0], [0, 1.0, 0]]).detach()
    mean = (fidelities[0, 0, 0].real + 0.5 + fidelities[1, 1, 0].imag) / 2
    assert_allclose(model.history["fidelity"], mean, rtol=1e-5)
    new = baselines.SingleShotCGAN(KINDS["operators"], 2, seed=0, width=2)
    history = sample_run(new, checkpoint=shutil.copy(SAMPLES / "training.npz", tmp_path))
    assert len(history["error"]) == 4 and torch.equal(history["error"][:2], model.history["error"])
