"""Results do not depend on torch's global settings, and follow the data to its device.

The device is make-believe: CPU tensors that are marked, and that refuse what a GPU's would.
"""

import contextlib

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves, tree_map

import kqse_torch as kq
from baselines import MaxLik

GPU = torch.device("cuda", 0)
GRID = np.linspace(-2.5, 2.5, 15) + 1j * np.linspace(-2.5, 2.5, 15)[:, None]


class Marked(TorchFunctionMode):
    """Keeps the mark `on_gpu` through every torch function."""

    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs = dict(kwargs or {})
        name = getattr(function, "__name__", "")
        tensors = [leaf for leaf in tree_leaves((args, kwargs)) if isinstance(leaf, torch.Tensor)]
        marked = any(map(on_gpu, tensors))
        if function == torch.Tensor.device.__get__:
            return GPU if marked else torch.device("cpu")
        if marked and name in ("numpy", "__array__"):
            raise TypeError("A tensor on the device was given to NumPy.")
        if name == "cpu":
            return mark(args[0].clone(), False) if marked else args[0]
        wanted = kwargs.pop("device", None)
        if name == "to":
            source, *targets = args
            for target in targets:
                if isinstance(target, torch.Tensor):
                    wanted = target.device if not on_gpu(target) else GPU
                elif isinstance(target, str | torch.device):
                    wanted = target
            args = (source, *("cpu" if isinstance(each, str | torch.device) else each for each in targets))
            marked = on_gpu(source)
        elif name.startswith("new_"):
            marked = on_gpu(args[0])
        elif marked and name not in ("copy_", "grad"):
            indexing = name in ("__getitem__", "__setitem__") and on_gpu(args[0])
            mixing = tree_leaves(args[2:]) if indexing else tensors
            if any(isinstance(each, torch.Tensor) and each.ndim and not on_gpu(each) for each in mixing):
                raise RuntimeError(f"{name} got tensors on two devices.")
        if wanted is not None:
            marked = torch.device(wanted).type == "cuda"
        if "generator" in kwargs and kwargs["generator"] is not None:
            assert (kwargs["generator"].device == GPU) == marked, f"{name} got another device's generator."
        result = function(*args, **kwargs)
        if name in ("to", "as_tensor") and result is args[0] and on_gpu(result) != marked:
            result = result.clone()
        return result if name == "copy_" else tree_map(lambda each: mark(each, marked), result)


def on_gpu(tensor):
    return tensor.__dict__.get("on_gpu", False)


def mark(value, marked):
    if isinstance(value, torch.Tensor):
        value.on_gpu = marked
    return value


class MarkedGenerator(torch.Generator):
    def __new__(cls, device="cpu"):
        return super().__new__(cls)

    def __init__(self, device="cpu"):
        self.place = torch.device(device)

    @property
    def device(self):
        return self.place


@contextlib.contextmanager
def default_dtype(dtype):
    torch.set_default_dtype(dtype)
    try:
        yield
    finally:
        torch.set_default_dtype(torch.float32)


def amplified(state):
    noise = np.random.default_rng(0).normal(size=(2, 3000, 2)) @ [1, 1j]
    alpha = kq.simulate.heterodyne(state, 3000, seed=0).alpha
    return kq.HeterodyneData(alpha + torch.tensor(0.3 * noise[0]).to(alpha), reference=0.77 * noise[1])


KINDS = {
    "homodyne": lambda state: kq.simulate.homodyne(state, 7, 400, 0.9, seed=0),
    "phase noise": lambda state: kq.simulate.homodyne(state, 7, 400, seed=0, phase_noise=0.1),
    "averaged": lambda state: kq.simulate.phase_averaged(state, 2000, seed=0),
    "amplified": amplified,
    "parity": lambda state: kq.simulate.parity(state, GRID, 200, seed=0),
}


def results(kind, device="cpu"):
    vector = torch.tensor([0.8, 0.36 + 0.48j], dtype=torch.complex128).to(device)
    data = KINDS[kind](kq.states.from_density_matrix(vector[:, None] * vector.conj()))
    fits = [method.fit(data) for method in (kq.KQSE(), kq.KQSE(refine=False), MaxLik(4))]
    bounds = kq.confidence(data)
    found = [*(fit.density_matrix(3) for fit in fits), *bounds.photon_distribution(1)]
    if kind == "homodyne":
        axis = torch.tensor(GRID[0].real).to(device)
        found += [*bounds.wigner(axis, axis), kq.PaperKQSE(5, 15).fit(data).purity()]
    return found


@pytest.fixture(scope="module", params=KINDS)
def plain(request):
    return request.param, results(request.param)


pytestmark = pytest.mark.filterwarnings("ignore::kqse_torch.KQSEWarning")


def test_inference_mode_and_the_default_dtype_change_nothing(plain):
    kind, expected = plain
    with torch.inference_mode(), default_dtype(torch.float64):
        for got, wanted in zip(results(kind), expected, strict=True):
            assert_allclose(got, wanted, atol=1e-9, rtol=0)


def test_results_are_on_the_device_of_the_state(plain, monkeypatch):
    kind, expected = plain
    monkeypatch.setattr(torch, "Generator", MarkedGenerator)
    with Marked():
        found = results(kind, GPU)
        assert all(each.device == GPU for each in found)
    for got, wanted in zip(found, expected, strict=True):
        assert_allclose(got, wanted, atol=1e-6)


def test_an_accumulator_outlives_inference_mode():
    data = kq.simulate.homodyne(kq.states.fock(1), 8, 200, seed=0)
    with torch.inference_mode():
        total = kq.HomodyneAccumulator().add(data.x, data.theta)
    assert len(total.add(data.x, data.theta)) == 3200


def test_a_device_without_float64_is_refused():
    class Single(torch.Tensor):
        device = torch.device("mps")

        def new_empty(self, *size, dtype):
            raise TypeError("Cannot convert a MPS Tensor to float64 dtype")

    with pytest.raises(kq.InputError, match=r"'mps', which has no float64. Move it with .cpu"):
        kq.HomodyneData(torch.zeros(4).as_subclass(Single), np.arange(4))


def pair_results(device="cpu"):
    ket = torch.tensor([0.1, 0.7, 0.1 + 0.7j, 0], dtype=torch.complex128).to(device)
    data = kq.simulate.joint(kq.states.from_density_matrix(ket, dims=(2, 2)), 4, 200, seed=0)
    data = kq.JointData(
        *(kq.HomodyneData(mode.x.to(device), mode.theta) for mode in (data.first, data.second))
    )
    fits = [method.fit(data).density_matrix(2) for method in (kq.KQSE(), MaxLik(3))]
    return [*fits, kq.confidence(data).log_negativity()[0]]


def test_two_modes_stay_on_the_device_of_their_data(monkeypatch):
    expected = pair_results()
    with torch.inference_mode(), default_dtype(torch.float64):
        for got, wanted in zip(pair_results(), expected, strict=True):
            assert_allclose(got, wanted, atol=1e-9, rtol=0)
    monkeypatch.setattr(torch, "Generator", MarkedGenerator)
    with Marked():
        found = pair_results(GPU)
    for got, wanted in zip(found, expected, strict=True):
        assert on_gpu(got)
        assert_allclose(got, wanted, atol=1e-6)
