from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given, settings, strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import baselines
import kqse_torch as kq

pytestmark = pytest.mark.filterwarnings("ignore:.*piles up")

DATA = kq.simulate.homodyne(kq.states.coherent(0.3 + 0.4j), 5, 300, seed=0)
METHOD = baselines.CGAN(4, steps=12, patience=None, seed=0)


def test_parameter_counts_are_the_originals():
    networks = baselines.Generator(1024, 32), baselines.Discriminator(1024)
    assert [sum(weight.numel() for weight in net.parameters()) for net in networks] == [625_920, 291_200]


@settings(max_examples=10)
@given(st.integers(1, 21), st.integers(1, 50), st.integers(0, 1000))
def test_the_generator_gives_density_matrices_at_any_dimension(dim, inputs, seed):
    frequencies = torch.rand(2, inputs, generator=torch.Generator().manual_seed(seed))
    rho = baselines.Generator(inputs, dim, seed=seed)(frequencies).detach()
    assert rho.shape == (2, dim, dim)
    assert_allclose(rho, rho.mH.resolve_conj(), atol=1e-15)
    assert_allclose(torch.linalg.eigvalsh(rho).sum(1), 1)
    assert torch.linalg.eigvalsh(rho).min() > -1e-15


def test_a_step_follows_the_two_losses():
    model, seen = kq.measurement_model(DATA, 4), []
    measured = (model.observed / model.observed.max()).float()[None]
    # At this rate the networks stay as they began, and keep the gradients of their step.
    state = replace(METHOD, steps=1, learning_rate=1e-30, error_weight=30, callback=seen.append).fit(DATA)
    predicted = (model.predicted(state.generator(measured)) / model.observed.max()).float()
    real, fake = state.discriminator(measured, measured), state.discriminator(measured, predicted)
    entropy, yes = torch.nn.BCEWithLogitsLoss(), torch.ones(1, 64)
    losses = {
        "generator": entropy(fake, yes) + 30 * torch.nn.L1Loss()(predicted, measured),
        "discriminator": entropy(real, yes) + entropy(fake, 0 * yes),
    }
    for name, loss in losses.items():
        assert_allclose(state.history[name], loss.item(), rtol=1e-5)
        weight = getattr(seen[0], name).layers[0].weight
        gradient = torch.autograd.grad(loss, weight, retain_graph=True)[0]
        assert_allclose(weight.grad, gradient, atol=1e-3 * gradient.abs().max().item())


class Free(torch.nn.Module):
    """A generator that ignores its input."""

    def __init__(self, cells, dim):
        super().__init__()
        self.factor = torch.nn.Parameter(torch.randn(1, dim, dim, dtype=torch.complex128))

    def forward(self, values):
        return kq.functional.from_factor(self.factor)


def test_an_own_generator_and_objective_reach_the_maximum_of_the_likelihood():
    def cross_entropy(rho, truth, predicted, values):
        return -(values * predicted.clamp(min=1e-12).log()).sum()

    best = baselines.MaxLik(4, tolerance=0.01).fit(DATA)
    options = {"generator": Free, "objective": cross_entropy, "learning_rate": 0.1, "betas": (0.9, 0.99)}
    state = replace(METHOD, steps=150, validation=best, validate_every=100, **options).fit(DATA)
    assert state.fidelity(best) > 0.99
    assert (state.discriminator, state.history["validation_step"].tolist()) == (None, [100, 150])
    assert_allclose(state.history["fidelity"][-1], state.fidelity(best), rtol=1e-6)


def test_early_stopping_and_the_history():
    with torch.no_grad():
        state = replace(METHOD, steps=2000, patience=20, generator=Free, learning_rate=0.1).fit(DATA)
    error = state.history["error"]
    assert 20 < len(error) < 2000
    assert error[-20:].min() > 0.999 * error[:-20].min()
    model = kq.measurement_model(DATA, 4)
    misfit = (model.predicted(state.density_matrix(4)) * model.noise.total - model.noise.counts).abs().mean()
    assert_allclose(misfit / model.noise.counts.max(), error.min(), rtol=1e-5)
    lines = state.plot_history(ax=Figure().subplots()).lines
    assert_allclose([line.get_ydata() for line in lines], torch.stack(list(state.history.values())))


def assert_same(first, second):
    assert torch.equal(first.density_matrix(4), second.density_matrix(4))
    assert all(torch.equal(first.history[name], second.history[name]) for name in first.history)
    assert all(map(torch.equal, first.discriminator.parameters(), second.discriminator.parameters()))


def test_an_interrupted_run_resumes_to_the_same_result(tmp_path):
    def interrupt(training):
        if training.step == 8:
            raise KeyboardInterrupt

    method, unbroken = replace(METHOD, checkpoint=tmp_path / "run.npz", checkpoint_every=5), METHOD.fit(DATA)
    with pytest.raises(KeyboardInterrupt):
        replace(method, callback=interrupt).fit(DATA)
    assert len(np.load(method.checkpoint)["history"]) == 8
    assert_same(method.fit(DATA), unbroken)
    assert_same(method.fit(DATA), unbroken)
    assert [path.name for path in tmp_path.iterdir()] == ["run.npz"]


def test_an_unseeded_run_continues_from_its_checkpoint(tmp_path):
    method = replace(METHOD, seed=None, checkpoint=tmp_path / "run.npz")
    start = replace(method, steps=4).fit(DATA).history["error"]
    assert torch.equal(method.fit(DATA).history["error"][:4], start)


def test_other_files_are_refused_and_left_alone(tmp_path):
    path = tmp_path / "run.npz"
    method = replace(METHOD, steps=2, checkpoint=path)
    method.fit(DATA)
    saved, arrays = path.read_bytes(), dict(np.load(path))
    for other, data, cause in [
        (replace(method, dim=5, seed=1), DATA, "different dim and seed"),
        (method, kq.HomodyneData(-DATA.x, DATA.theta), "different data"),
        (method, kq.HomodyneData(DATA.x, DATA.theta, 0.9), "different efficiency"),
        (replace(method, learning_rate=0.1), DATA, "different settings"),
        (replace(method, steps=1), DATA, "already at step 2"),
    ]:
        with pytest.raises(kq.InputError, match=cause):
            other.fit(data)
        assert path.read_bytes() == saved
    for damage, cause in [
        (lambda: path.write_bytes(saved[:5000]), "damaged"),
        (lambda: kq.states.vacuum().save(path), "not a CGAN checkpoint"),
        (lambda: np.savez(path, **arrays | {"format_version": 2}), "Upgrade"),
        (lambda: np.savez(path, **arrays | {"history": np.array([{}])}), "damaged"),
    ]:
        damage()
        with pytest.raises(kq.InputError, match=cause):
            method.fit(DATA)


@pytest.mark.parametrize(("terminal", "progress"), [(True, True), (True, False), (False, True)])
def test_the_bar_shows_only_on_a_terminal(terminal, progress, monkeypatch, capsys):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("rich.console.Console.is_terminal", terminal)
    replace(METHOD, steps=2, progress=progress).fit(DATA)
    printed = capsys.readouterr()
    assert printed.out == ""
    assert "CGAN, error" in printed.err if terminal and progress else printed.err == ""
