"""Input checks shared by the public functions. Each returns the value in the form the numerics use."""

import math
import numbers
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._core import MAX_AXIS_POINTS, MAX_DIMENSION, InputError, ignoring

# A number, a (nested) list, a NumPy array or a tensor.
ArrayLike = Any


def _in_reach_of_double(name: str, value: Tensor) -> Tensor:
    """Refuse a tensor on a device without float64, such as Apple's, since all our arithmetic needs it."""
    if value.device.type != "cpu":
        try:
            value.new_empty(0, dtype=torch.float64)
        except (TypeError, RuntimeError) as error:
            raise InputError(
                f"{name} is on the device '{value.device}', which has no float64. Move it with .cpu()."
            ) from error
    return value


def as_tensor(name: str, value: ArrayLike) -> Tensor:
    """Return `value` as a numeric tensor of its own precision, sharing memory where possible."""
    if isinstance(value, Tensor):
        return _in_reach_of_double(name, value)
    if type(value) in (int, float):
        return torch.tensor(float(value), dtype=torch.float64, device="cpu")
    if isinstance(value, list | tuple) and value and all(isinstance(item, Tensor) for item in value):
        if len({item.shape for item in value}) > 1:
            raise InputError(f"{name} must be a rectangular array, but its rows differ in length.")
        return _in_reach_of_double(name, torch.stack(list(value)))
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries. Remove them, or fill them in, first.")
    try:
        array = np.asarray(value)
    except (ValueError, TypeError) as error:
        raise InputError(f"{name} must be a rectangular array of numbers: {error}") from error
    if array.dtype.kind not in "iufc":
        raise InputError(f"{name} must hold numbers, but it holds {array.dtype} values.")
    if array.dtype not in (np.float32, np.float64, np.complex64, np.complex128, np.int16, np.int32):
        array = array.astype(np.complex128 if array.dtype.kind == "c" else np.float64)
    if any(stride < 0 or stride % array.itemsize for stride in array.strides):
        array = array.copy()
    if array.flags.writeable:
        return torch.from_numpy(array)
    # Torch warns about read-only arrays, but inputs are never written to.
    with ignoring("The given NumPy array is not writable"):
        return torch.from_numpy(array)


def finite(name: str, value: Tensor) -> Tensor:
    """Refuse NaN and infinity, without a temporary as large as the input."""
    if plain(value) and value.numel() and not bool(torch.isfinite(value.detach().sum())):
        bad = ~torch.isfinite(value.detach()).reshape(-1)
        if bad.any():
            raise InputError(
                f"{name} has {int(bad.sum())} NaN or infinite value(s), the first at index "
                f"{int(bad.to(torch.uint8).argmax())}. Remove them; only finite numbers are allowed."
            )
    return value


def real_samples(name: str, value: ArrayLike) -> Tensor:
    """Return finite real values in their own precision."""
    tensor = as_tensor(name, value)
    if tensor.is_complex() or tensor.dtype == torch.bool:
        raise InputError(f"{name} must hold real numbers, but it holds {tensor.dtype} values.")
    return finite(name, tensor)


def real(name: str, value: ArrayLike) -> Tensor:
    """Return finite float64 values."""
    return real_samples(name, value).to(torch.float64)


def complex_(name: str, value: ArrayLike) -> Tensor:
    """Return finite complex128 values."""
    return finite(name, as_tensor(name, value)).to(torch.complex128)


def single(name: str, value: Tensor) -> Tensor:
    """Return a tensor of one element as a scalar tensor."""
    if value.numel() != 1:
        raise InputError(f"{name} must be one number, but it has shape {list(value.shape)}.")
    return value.reshape(())


def scalar(name: str, value: ArrayLike, low: float = -math.inf, high: float = math.inf) -> Tensor:
    """Return one real number in [low, high] as a tensor, so that gradients pass."""
    return within(name, single(name, real(name, value)), low, high)


def positive(name: str, value: ArrayLike, high: float = math.inf) -> float:
    """Return one real number in (0, high]."""
    number = scalar(name, value).item()
    if not 0 < number <= high:
        limit = "" if high == math.inf else f" and at most {high:g}"
        raise InputError(f"{name} must be above 0{limit}, but it is {number:g}.")
    return number


def efficiency(value: ArrayLike) -> float:
    """Return a detector efficiency in (0, 1]."""
    return positive("efficiency", value, 1.0)


def for_each_mode(name: str, value: ArrayLike) -> Tensor:
    """Return one real number for each of two modes, from two or from one for both."""
    values = real(name, value)
    if values.ndim > 1 or values.numel() not in (1, 2):
        raise InputError(
            f"{name} must be one number, or one for each of two modes, but it has shape {list(values.shape)}."
        )
    return values.reshape(-1).expand(2)


def integer(name: str, value: Any, low: int = 1, high: float = math.inf) -> int:
    """Return a whole number in [low, high]."""
    if isinstance(value, Tensor) and value.numel() == 1:
        value = value.item()
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not low <= int(value) <= high:
        allowed = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
        raise InputError(f"{name} must be a whole number {allowed}, but it is {value!r}.")
    return int(value)


def dimension(value: Any) -> int:
    """Return a Fock dimension."""
    return integer("dim", value, 1, MAX_DIMENSION)


def axis(name: str, value: ArrayLike) -> Tensor:
    """Return one axis of a grid; a single number is an axis of one point."""
    tensor = torch.atleast_1d(real(name, value))
    if tensor.ndim != 1 or not 1 <= len(tensor) <= MAX_AXIS_POINTS:
        raise InputError(
            f"{name} must be a 1-D axis of 1 to {MAX_AXIS_POINTS} points, not a mesh, "
            f"but it has shape {list(tensor.shape)}."
        )
    return tensor


def step(name: str, points: Tensor) -> float:
    """Return the spacing of an axis that rises in equal steps."""
    steps = points.detach().diff()
    # Axes read from text files are rounded, so equal means equal to a percent.
    if len(points) < 2 or steps.min() <= 0 or steps.max() - steps.min() > 0.01 * steps.mean():
        raise InputError(f"{name} must have at least two points that rise in equal steps.")
    return float(steps.mean())


def broadcast(**values: ArrayLike) -> tuple[Tensor, ...]:
    """Return real arguments broadcast to one shape, on one device."""
    tensors = [real(name, value) for name, value in values.items()]
    device = next((t.device for t in tensors if t.device.type != "cpu"), tensors[0].device)
    try:
        return tuple(torch.broadcast_tensors(*(t.to(device) for t in tensors)))
    except RuntimeError as error:
        shapes = " and ".join(f"{name} {list(t.shape)}" for name, t in zip(values, tensors, strict=True))
        raise InputError(f"The shapes of {shapes} must broadcast together.") from error


def plain(value: Tensor) -> bool:
    """Whether a tensor's values can be read: not while compiling, nor along the axis of a `vmap`."""
    if torch.compiler.is_compiling():
        return False
    try:
        bool(value.new_zeros(()))
    except RuntimeError:
        return False
    return True


def within(name: str, value: ArrayLike, low: float = -math.inf, high: float = math.inf) -> Tensor:
    """Return real numbers in [low, high] as a tensor of their own precision, so that gradients pass."""
    tensor = as_tensor(name, value)
    if plain(tensor) and (outside := (real_samples(name, tensor) < low) | (tensor > high)).any():
        first = tensor[outside][0].item()
        raise InputError(f"{name} must be between {low:g} and {high:g}, but it is {first:g}.")
    return tensor


def matrices(name: str, value: ArrayLike) -> Tensor:
    """Return square matrices [..., dim, dim], also from a `qutip.Qobj`: complex, in their own precision."""
    tensor = as_tensor(name, value.full() if hasattr(value, "full") else value)
    if tensor.ndim < 2 or not 1 <= tensor.shape[-1] == tensor.shape[-2]:
        raise InputError(f"{name} must have shape [..., dim, dim], but it has {list(tensor.shape)}.")
    single = tensor.dtype in (torch.float32, torch.complex64)
    return tensor.to(torch.complex64 if single else torch.complex128)


def broadcasts(first: tuple[int, ...], second: tuple[int, ...]) -> bool:
    return not any(1 != a != b != 1 for a, b in zip(first[::-1], second[::-1], strict=False))


def for_each_matrix(name: str, value: ArrayLike, rho: Tensor, low: float, high: float = math.inf) -> Tensor:
    """Return float64 numbers in [low, high] that broadcast with the batch of `rho[..., dim, dim]`."""
    tensor = within(name, value, low, high).to(rho.device, torch.float64)
    if not broadcasts(tensor.shape, rho.shape[:-2]):
        raise InputError(
            f"{name} has shape {list(tensor.shape)}, which does not broadcast with the batch shape "
            f"{list(rho.shape[:-2])}. Give one number, or one for each matrix."
        )
    return tensor


def generator(seed: int | None, device: torch.device | str = "cpu") -> torch.Generator:
    """Return a private random generator; `None` seeds it from the operating system."""
    rng = torch.Generator(device)
    if seed is None:
        rng.seed()
    else:
        # Torch's CPU generator keeps 32 bits of its seed, so larger seeds are mixed down first.
        rng.manual_seed(int(np.random.SeedSequence(integer("seed", seed, 0)).generate_state(1)[0]))
    return rng
