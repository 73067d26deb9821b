"""The layer as one operator in a compiled graph.

Torch's compiler makes no code for complex numbers. Traced through, the layer takes it minutes and gains
nothing, and with torch 2.13 the default backend's gradient came out wrong by a quarter. So the graph gets one
operator that runs the layer as it is, and one that runs it again for its gradient.
"""

from collections.abc import Callable
from itertools import count
from typing import Any
from weakref import WeakValueDictionary

import torch
from torch import Tensor, nn

_LAYERS = WeakValueDictionary[int, Any]()
_KEYS = count()
with torch.inference_mode(False):
    _USUAL_KEYS = torch._C._dispatch_tls_local_include_set(), torch._C._dispatch_tls_local_exclude_set()


def _as_usual() -> Any:
    """Undo a graph's changes to torch's dispatch. In its first run those make `conj` do nothing."""
    return torch._C._ForceDispatchKeyGuard(*_USUAL_KEYS)


def registered(layer: nn.Module) -> Tensor:
    """Return the key by which the operators find this layer. A plain number would need a graph of its own."""
    _LAYERS[key := next(_KEYS)] = layer
    return torch.tensor(key, device="cpu")


def learnt(layer: Any) -> dict[str, Tensor]:
    """Return the detector's numbers that ask for a gradient, by their names in the layer."""
    return {name: x for name, x in (*layer.named_parameters(), *layer.named_buffers()) if x.requires_grad}


def _function(key: Tensor, names: str, shots: Tensor) -> Callable[..., Tensor]:
    def call(values: Tensor, *numbers: Tensor) -> Tensor:
        given = dict(zip(names.split(), numbers, strict=True))
        return torch.func.functional_call(_LAYERS[int(key)], given, (values, shots)).contiguous()

    return call


@torch.library.custom_op("kqse_torch::layer", mutates_args=())
def layer_operator(key: Tensor, names: str, shape: list[int], shots: Tensor, inputs: list[Tensor]) -> Tensor:
    """`inputs` are the values and then the numbers with these `names`; `shape` is that of the result."""
    with _as_usual(), torch.no_grad():
        return _function(key, names, shots)(*inputs)


@torch.library.custom_op("kqse_torch::layer_gradient", mutates_args=())
def _gradient(key: Tensor, names: str, shots: Tensor, inputs: list[Tensor], by_rho: Tensor) -> list[Tensor]:
    with _as_usual(), torch.enable_grad():
        leaves = [each.detach().requires_grad_() for each in inputs]
        gradients = torch.autograd.grad(
            _function(key, names, shots)(*leaves), leaves, by_rho, materialize_grads=True
        )
        return [each.resolve_conj().clone(memory_format=torch.contiguous_format) for each in gradients]


@layer_operator.register_fake
def _(key: Tensor, names: str, shape: list[int], shots: Tensor, inputs: list[Tensor]) -> Tensor:
    return inputs[0].new_empty(shape, dtype=result_type(inputs[0]))


@_gradient.register_fake
def _(key: Tensor, names: str, shots: Tensor, inputs: list[Tensor], by_rho: Tensor) -> list[Tensor]:
    return [each.new_empty(each.shape) for each in inputs]


def result_type(values: Tensor) -> torch.dtype:
    return torch.complex64 if values.dtype in (torch.float32, torch.complex64) else torch.complex128


def _keep(ctx: Any, inputs: tuple[Any, ...], output: Tensor) -> None:
    key, ctx.names, _, shots, tensors = inputs
    ctx.save_for_backward(key, shots, *tensors)


def _backward(ctx: Any, by_rho: Tensor) -> tuple[Any, ...]:
    key, shots, *tensors = ctx.saved_tensors
    return None, None, None, None, _gradient(key, ctx.names, shots, tensors, by_rho)


layer_operator.register_autograd(_backward, setup_context=_keep)
