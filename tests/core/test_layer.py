"""`kq.nn.KQSE`: against the fit of one data set, the truth and finite differences; under torch's tools."""

import copy
import math
import warnings

import numpy as np
import pytest
import torch
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose

import baselines
import kqse_torch as kq
from kqse_torch.functional import fidelity
from kqse_torch.measurements import Characteristic, Heterodyne, Homodyne, Parity, PhotonCount

DIM = 6
PHASES = np.arange(8) * np.pi / 8 + 0.1
EDGES = np.linspace(-6, 6, 61)
AXIS = np.linspace(-3, 3, 17)
GRID = AXIS + 1j * AXIS[:, None] + 0.1
SCATTERED = np.random.default_rng(0).uniform(-3, 3, (500, 2)) @ [1, 1j]
# Each measurement, the detector's numbers, and shots that give a fidelity of about 0.99.
KINDS = {
    "homodyne": (lambda *n: Homodyne(PHASES, EDGES, *n), (0.9, 0.1), 10**5),
    "steady homodyne": (lambda *n: Homodyne(PHASES**1.2, EDGES, *n), (0.9,), 10**5),
    "heterodyne": (lambda *n: Heterodyne(EDGES[5:-5:2], EDGES[7:-5:2], *n), (0.95, 0.02), 10**8),
    "parity": (lambda *n: Parity(GRID, *n), (0.9, 0.03), 10**4),
    "scattered parity": (lambda *n: Parity(SCATTERED, *n), (0.9, 0.03), 10**4),
    "characteristic": (lambda *n: Characteristic(1.6 * GRID, *n), (0.9, 0.03), 10**4),
}
every_kind = pytest.mark.parametrize("kind", KINDS)
main_kinds = pytest.mark.parametrize("kind", ["homodyne", "steady homodyne", "heterodyne", "characteristic"])


def states(seed, *batch, rank=2):
    factor = torch.tensor(np.random.default_rng(seed).normal(size=(*batch, DIM, rank, 2)) @ [1, 1j])
    return kq.functional.from_factor(factor * (torch.arange(DIM) < 3)[:, None])


def made(kind, *batch, steps=0, seed=0):
    make, numbers, shots = KINDS[kind]
    m, rho = make(*numbers), states(seed, *batch)
    return kq.nn.KQSE(m, DIM, steps), m.sample(rho, shots, seed), shots, rho


def score(rho):
    return (rho * states(99).conj()).real.sum()


@every_kind
@pytest.mark.parametrize("steps", [0, 20])
def test_a_batch_gives_its_own_states_before_the_detector(kind, steps):
    layer, values, shots, truth = made(kind, 2, 3, steps=steps)
    rho = layer(values, shots)
    assert rho.shape == (2, 3, DIM, DIM)
    assert (rho - truth).abs().square().sum((-2, -1)).max() < 4e-3
    assert_allclose(rho[1, 2], layer(values[1, 2], shots), atol=1e-9)


@pytest.mark.filterwarnings("ignore::kqse_torch.KQSEWarning")
@main_kinds
@settings(max_examples=6)
@given(seed=st.integers(0, 999), shots=st.sampled_from([1, 7, 1000, None]), dim=st.integers(1, 7))
def test_any_data_gives_a_state_and_finite_gradients(kind, seed, shots, dim):
    m = KINDS[kind][0]()
    truth = [states(seed, rank=1), torch.eye(1), torch.eye(3) / 3][seed % 3]
    values = m.sample(truth.to(torch.complex128), shots, seed).requires_grad_()
    rho = kq.nn.KQSE(m, dim, steps=3 * (seed % 2))(values, shots)
    assert torch.linalg.eigvalsh(rho).min() > -1e-12
    assert_allclose(rho.detach(), rho.detach().mH.resolve_conj(), atol=1e-12)
    assert rho.trace().real.item() == pytest.approx(1)
    rho.abs().square().sum().backward()
    assert values.grad.isfinite().all()


def test_it_is_as_good_as_the_fit_of_one_data_set():
    m = Homodyne(np.arange(16) * np.pi / 16, np.linspace(-8, 8, 129))
    truths = [kq.states.random("lab", seed) for seed in range(12)]
    values = torch.stack([m.sample(truth, 2000, seed=0) for truth in truths])
    with warnings.catch_warnings(action="ignore"):
        ratios = [
            kq.metrics.ise(kq.states.from_density_matrix(rho), truth)
            / kq.metrics.ise(kq.KQSE(refine=False).fit(m.data(own, 2000)), truth)
            for rho, own, truth in zip(kq.nn.KQSE(m, 30)(values, 2000), values, truths, strict=True)
        ]
    assert np.median(ratios) < 1.25


def test_steps_bring_back_hidden_fringes_and_end_at_maximum_likelihood():
    m, truth = Homodyne(PHASES, EDGES, 0.6), kq.states.cat(1.2 + 0.7j).density_matrix(12)
    values = m.sample(truth / truth.trace(), 20_000, seed=0)
    direct, stepped = (kq.nn.KQSE(m, 12, steps)(values, 20_000) for steps in (0, 300))
    likeliest = baselines.MaxLik(12, tolerance=0.01).fit(m.data(values, 20_000)).density_matrix(12)
    assert fidelity(direct, truth) < 0.9 < 0.98 < fidelity(stepped, truth)
    assert (stepped - likeliest).norm() < 0.02


@every_kind
@pytest.mark.parametrize("steps", [0, 4])
def test_gradients_are_those_of_finite_differences(kind, steps):
    make, numbers, shots = KINDS[kind]
    values = made(kind)[1]
    direction = made(kind, seed=1)[1] - values

    def result(share, *numbers):
        return score(kq.nn.KQSE(make(*numbers), DIM, steps)(values + share * direction, shots))

    leaves = [torch.tensor(each, dtype=torch.float64, requires_grad=True) for each in (0.0, *numbers)]
    gradients = torch.autograd.grad(result(*leaves), leaves)
    for k, gradient in enumerate(gradients):
        ends = [result(*(x.item() + h * (i == k) for i, x in enumerate(leaves))) for h in (1e-7, -1e-7)]
        assert gradient != 0
        assert_allclose(gradient, (ends[0] - ends[1]) / 2e-7, rtol=2e-3, atol=1e-6)


@pytest.mark.parametrize("kind", ["homodyne", "heterodyne", "parity"])
def test_gradients_reach_the_samples(kind):
    state, m = kq.states.from_density_matrix(states(0)), KINDS[kind][0]()
    if kind == "homodyne":
        drawn = kq.simulate.homodyne(state, PHASES, 2000, seed=0)
        samples, shots, data = drawn.x, 2000, lambda x: kq.HomodyneData(x, drawn.theta)
    elif kind == "heterodyne":
        samples, shots, data = kq.simulate.heterodyne(state, 20_000, seed=0).alpha, 20_000, kq.HeterodyneData
    else:
        samples, shots, data = m.sample(state, 500, seed=0), 500, lambda values: kq.ParityData(GRID, values)
    layer = kq.nn.KQSE(m, 8)

    def result(gain):
        return layer(m.observe(data(gain * samples)), shots)[0, 1].imag

    gain = torch.ones((), dtype=torch.float64, requires_grad=True)
    (gradient,) = torch.autograd.grad(result(gain), gain)
    assert abs(gradient) > 0.01
    assert_allclose(gradient, (result(gain + 1e-7) - result(gain - 1e-7)).detach() / 2e-7, rtol=1e-2)
    assert_allclose(torch.func.grad(result)(gain.detach()), gradient)
    assert_allclose(result(gain).detach(), result(1.0), atol=0.01)


@main_kinds
def test_vmap_grad_and_compile_agree_with_the_plain_call(kind):
    layer, values, shots, _ = made(kind, 3, steps=2)
    expected = layer(values.requires_grad_(), shots)
    (gradient,) = torch.autograd.grad(score(expected), values)
    values = values.detach()
    with warnings.catch_warnings(action="error"):
        assert_allclose(torch.func.vmap(layer)(values, torch.full((3,), shots)), expected.detach(), atol=1e-9)
        each = torch.func.vmap(torch.func.grad(lambda own: score(layer(own, shots))))(values)
        whole = torch.func.grad(lambda own: score(torch.func.vmap(layer, (0, None))(own, shots)))(values)
    assert_allclose(each, gradient, atol=1e-7)
    assert_allclose(whole, gradient, atol=1e-7)
    torch.compiler.reset()
    compiled = torch.compile(copy.deepcopy(layer), fullgraph=True, backend="aot_eager")
    found = compiled(values.requires_grad_(), shots)
    assert_allclose(found.detach(), expected.detach(), atol=1e-9)
    assert_allclose(torch.autograd.grad(score(found), values)[0], gradient, atol=1e-7)


def test_it_compiles_inside_vmap():
    layer, values, shots, _ = made("steady homodyne", 2, steps=1)
    compiled = torch.compile(torch.func.vmap(lambda own: layer(own, shots)), fullgraph=True, backend="eager")
    assert_allclose(compiled(values), layer(values, shots), atol=1e-9)


def test_a_detectors_parameter_is_the_layers_and_compiles():
    _, values, shots, _ = made("steady homodyne")
    efficiency = torch.nn.Parameter(torch.tensor(0.9, dtype=torch.float64))
    layer = kq.nn.KQSE(KINDS["steady homodyne"][0](efficiency), DIM, steps=1)
    assert list(layer.parameters()) == [efficiency]
    compiled = torch.compile(layer, fullgraph=True, backend="aot_eager")
    assert_allclose(*(torch.autograd.grad(score(f(values, shots)), efficiency)[0] for f in (layer, compiled)))


@every_kind
def test_precision_and_state_dict(kind):
    layer, values, shots, _ = made(kind, steps=1)
    expected = layer(values, shots)
    single = copy.deepcopy(layer).to(torch.float32)(
        values.to(torch.complex64 if values.is_complex() else torch.float32), shots
    )
    assert single.dtype == torch.complex64
    assert_allclose(single, expected, atol=1e-3)
    other = kq.nn.KQSE(KINDS[kind][0](), DIM, steps=1)
    for name in {"alpha", "beta", "phases"} & set(other.measurement.state_dict()):
        setattr(other.measurement, name, 0.9 * getattr(other.measurement, name))
    other(other.measurement(states(0)))
    other.load_state_dict(layer.state_dict())
    assert_allclose(other(values, shots), expected, atol=1e-12)


def test_shots_may_differ_and_a_phase_may_be_missing():
    m, truth = Homodyne(np.arange(12) * np.pi / 12, EDGES), states(0, 2)
    shots = torch.tensor([[0, 10, 30_000] * 4, [20_000] * 12])
    rho = kq.nn.KQSE(m, DIM)(m.sample(truth, shots, seed=0), shots)
    assert fidelity(rho, truth).min() > 0.99


@pytest.mark.parametrize(
    ("m", "dim", "message"),
    [
        (Homodyne(PHASES, EDGES), 4, "dim = 4 levels lack"),
        (Homodyne(PHASES, EDGES / 3), 20, "beyond the edges"),
        (Homodyne(PHASES, EDGES[::10]), 20, "too wide"),
        (Heterodyne(EDGES / 4, EDGES), 20, "beyond the edges"),
        (Parity(GRID / 2), 20, "window"),
    ],
)
def test_a_state_that_is_cut_off_is_named(m, dim, message):
    layer, values = kq.nn.KQSE(m, dim), m.sample(kq.states.cat(1.6 + 0.8j), 10**4, seed=0)
    with pytest.warns(kq.KQSEWarning) as caught:
        layer(values, 10**4)
        sentences = layer.check(values, 10**4)
    assert [str(each.message) for each in caught] == 2 * sentences
    assert message in " ".join(sentences)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m, v: kq.nn.KQSE(PhotonCount(GRID, 0), 4), "must be a Homodyne"),
        (lambda m, v: kq.nn.KQSE(Homodyne([0, math.pi], EDGES), 4), "two distinct phases"),
        (lambda m, v: kq.nn.KQSE(Parity(torch.tensor(GRID, requires_grad=True)), 4), "points as fixed"),
        (lambda m, v: kq.nn.KQSE(Parity(GRID), 65), "up to 64 levels"),
        (lambda m, v: kq.nn.KQSE(m, 0), "dim must be"),
        (lambda m, v: kq.nn.KQSE(m, 4, -1), "steps must be"),
        (lambda m, v: kq.nn.KQSE(m, 4)(v.T, 10), "shape"),
        (lambda m, v: kq.nn.KQSE(m, 4)(v * 10, 10), "Divide counts"),
        (lambda m, v: kq.nn.KQSE(m, 4)(v, [10, 10]), "one for each setting"),
        (lambda m, v: kq.nn.KQSE(m, 4)(v, -1), "whole numbers"),
        (lambda m, v: kq.nn.KQSE(m, 4)(v * math.nan, 10), "no values"),
        (lambda m, v: kq.nn.KQSE(m, 4)(v.index_fill(1, torch.tensor(3), math.nan), 10), "NaN"),
    ],
)
def test_bad_input(call, message):
    m = Homodyne(PHASES, EDGES)
    with pytest.raises(kq.InputError, match=message):
        call(m, m(states(0)))


@pytest.mark.parametrize("method", [kq.KQSE(), kq.KQSE(refine=False), kq.PaperKQSE(), baselines.MaxLik(8)])
def test_a_fit_that_is_asked_for_a_gradient_names_the_layer(method):
    m, gain = Homodyne(PHASES, EDGES), torch.ones((), requires_grad=True)
    drawn = kq.simulate.homodyne(kq.states.coherent(0.5j), PHASES, 300, seed=0)
    for data in (
        kq.HomodyneData(gain * drawn.x, drawn.theta),
        kq.HomodyneData(drawn.x, drawn.theta, efficiency=gain),
        m.data(gain * m.observe(drawn), 300),
    ):
        with pytest.warns(kq.KQSEWarning, match="kq.nn.KQSE"):
            method.fit(data)
        with torch.no_grad():
            method.fit(data)
