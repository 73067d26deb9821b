"""The two networks of Ahmed et al. (2021) at any dimension, a cheaper generator, and the user's own."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import torch
from torch import Tensor, nn

from kqse_torch._core import InputError
from kqse_torch._numerics import checks
from kqse_torch.functional import from_factor

# The defaults of Keras, in which the original is written.
_SLOPE, _NORM_EPSILON = 0.3, 1e-3
# Weights in a generator's largest layer: 2 GB with their gradients and Adam's moments.
_MAX_WEIGHTS = 2**27
# The dense generator mixes this many kets. At the start each has this share of the last one's size.
_KETS, _KET_RATIO = 8, 0.5
# Under this probability, its root goes over into a line, so that the gradient at 0 is finite.
_LEAST_ROOTED = 1e-6
# The relative error that single precision may leave, with a wide margin.
_ROUNDING = 1e-3

# A module from [batch, cells] to [batch, dim, dim], or a function of (cells, dim) that makes one.
GeneratorSource = nn.Module | Callable[[int, int], nn.Module]


class Generator(nn.Module):
    """Maps measured frequencies `[batch, inputs]` to density matrices `[batch, dim, dim]`.

    The weights are float32, drawn from `seed`; the matrices are complex128.
    """

    def __init__(self, inputs: int, dim: int, *, seed: int | None = None) -> None:
        super().__init__()
        self.dim = checks.dimension(dim)
        side = (self.dim + 1) // 2
        # Built without storage, since the layers would otherwise draw from the global generator.
        with torch.device("meta"):
            self.layers = nn.Sequential(
                nn.Linear(checks.integer("inputs", inputs), 2 * side**2, bias=False),
                nn.LeakyReLU(_SLOPE),
                nn.Unflatten(1, (2, side, side)),
                nn.ConvTranspose2d(2, 64, 4, stride=2, padding=1, bias=False),
                nn.InstanceNorm2d(64, _NORM_EPSILON, affine=True),
                nn.LeakyReLU(_SLOPE),
                _SameSize(64, 64),
                nn.InstanceNorm2d(64, _NORM_EPSILON, affine=True),
                nn.LeakyReLU(_SLOPE),
                _SameSize(64, 32),
                _SameSize(32, 2),
            )
        self.float().to_empty(device="cpu")
        rng = checks.generator(seed)
        for layer in self.layers:
            if isinstance(layer, nn.InstanceNorm2d):
                layer.reset_parameters()
            elif isinstance(layer, nn.Linear | nn.ConvTranspose2d):
                nn.init.normal_(layer.weight, std=0.02, generator=rng)

    def forward(self, frequencies: Tensor) -> Tensor:
        real, imaginary = self.layers(frequencies)[:, :, : self.dim, : self.dim].double().unbind(1)
        return from_factor(torch.complex(real.tril(), imaginary.tril(-1)).mH)


class _SameSize(nn.ConvTranspose2d):
    """A 4 x 4 transposed convolution that keeps the image's size, as Keras's "same" padding does."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__(inputs, outputs, 4, padding=1, bias=False)

    def forward(self, image: Tensor, output_size: list[int] | None = None) -> Tensor:
        return super().forward(image)[..., :-1, :-1]


class Discriminator(nn.Module):
    """Maps measured and candidate frequencies, each `[batch, inputs]`, to 64 logits that they are alike."""

    def __init__(self, inputs: int, *, seed: int | None = None) -> None:
        super().__init__()
        with torch.device("meta"):
            self.layers = nn.Sequential(
                nn.Linear(2 * checks.integer("inputs", inputs), 128),
                nn.LeakyReLU(_SLOPE),
                nn.Linear(128, 128),
                nn.LeakyReLU(_SLOPE),
                nn.Linear(128, 64),
                nn.ReLU(),
                nn.Linear(64, 64),
            )
        self.float().to_empty(device="cpu")
        rng = checks.generator(seed)
        *hidden, last = (layer for layer in self.layers if isinstance(layer, nn.Linear))
        for layer in hidden:
            nn.init.normal_(layer.weight, std=0.002, generator=rng)
        nn.init.xavier_uniform_(last.weight, generator=rng)
        for layer in (*hidden, last):
            nn.init.zeros_(layer.bias)

    def forward(self, measured: Tensor, candidate: Tensor) -> Tensor:
        return self.layers(torch.cat([measured, candidate], -1))


class DenseGenerator(nn.Module):
    """Three dense layers from values `[batch, inputs]` to a factor A, and rho = A A^H / Tr(A A^H).

    With `roots` the values are probabilities, and their roots go in, which all have the same shot noise.
    """

    mean: Tensor
    spread: Tensor
    calibrated: Tensor
    sizes: Tensor

    def __init__(self, inputs: int, dim: int, width: int, roots: bool) -> None:
        super().__init__()
        require_room(width * max(inputs, width), inputs, dim)
        self.dim, self.width, self.roots = dim, width, roots
        kets = min(dim, _KETS)
        hidden = [nn.Linear(size, width, dtype=torch.float32) for size in (inputs, width, width)]
        self.layers = nn.Sequential(
            *(each for layer in hidden for each in (layer, nn.GELU())),
            nn.Linear(width, 2 * dim * kets, dtype=torch.float32),
        )
        self.register_buffer("sizes", _KET_RATIO ** torch.arange(kets, dtype=torch.float32))
        self.register_buffer("mean", torch.zeros(inputs, dtype=torch.float32))
        self.register_buffer("spread", torch.ones((), dtype=torch.float32))
        self.register_buffer("calibrated", torch.tensor(False))

    def _features(self, values: Tensor) -> Tensor:
        return values * (values.abs() + _LEAST_ROOTED).rsqrt() if self.roots else values

    def calibrate(self, values: Tensor) -> None:
        """Centre and scale the input by these examples, unless an earlier training has done so."""
        if not self.calibrated:
            features = self._features(values)
            self.mean.copy_(features.mean(0))
            spread, size = (float(each.square().mean().sqrt()) for each in (features - self.mean, features))
            # Examples that are all alike differ by rounding only, which is no scale.
            self.spread.fill_(spread if spread > _ROUNDING * size else size or 1.0)
            self.calibrated.fill_(True)

    def forward(self, values: Tensor) -> Tensor:
        parts = self.layers((self._features(values) - self.mean) / self.spread)
        return from_factor(torch.complex(*parts.unflatten(-1, (2, self.dim, -1)).unbind(-3)) * self.sizes)


def require_room(weights: int, cells: int, dim: int) -> None:
    if weights > _MAX_WEIGHTS:
        raise InputError(
            f"dim = {dim} with {cells} measured values needs a generator of more than 2 GB. "
            "Lower dim, or use MaxLik or KQSE."
        )


def two_seeds(seed: int | None) -> tuple[int, int]:
    """Return those of the generator's and of the discriminator's first weights."""
    first, second = torch.randint(2**31, (2,), generator=checks.generator(seed), device="cpu").tolist()
    return first, second


@contextmanager
def seeded(seed: int, device: torch.device) -> Iterator[None]:
    """Seed torch's global random numbers for a block, and put them back after it."""
    devices = [device] if device.type == "cuda" else []
    with torch.random.fork_rng(devices):
        torch.default_generator.manual_seed(seed % 2**64)
        for each in devices:
            with torch.cuda.device(each):
                torch.cuda.manual_seed(seed % 2**64)
        yield


def own_generator(source: GeneratorSource, cells: int, dim: int, seed: int) -> nn.Module:
    """Return the module that the user gave, or make it with first weights from `seed`."""
    if callable(source) and not isinstance(source, nn.Module):
        with seeded(seed, torch.device("cpu")):
            source = source(cells, dim)
    if not isinstance(source, nn.Module):
        raise InputError(
            f"generator must be a torch module, or a function of (cells, dim) that makes one, not {source!r}."
        )
    return source


def shapes_of(generator: nn.Module) -> list[list[int]]:
    return [list(tensor.shape) for tensor in generator.state_dict().values()]


def generated(generator: nn.Module, inputs: Tensor, dim: int, check: bool = False) -> Tensor:
    """Return the generator's states for `inputs[batch, cells]`, and with `check` refuse anything else."""
    weight = next(generator.parameters(), inputs)
    rho = generator(inputs.to(weight.real.dtype))
    if check and (fault := _fault(rho, (len(inputs), dim, dim))):
        raise InputError(
            f"The generator must return complex density matrices [batch, {dim}, {dim}], but its result "
            f"{fault}. kq.functional.from_factor makes them of any complex [batch, {dim}, rank]."
        )
    return rho


def _fault(rho: object, shape: tuple[int, int, int]) -> str | None:
    if not isinstance(rho, Tensor):
        return f"is a {type(rho).__name__}"
    if rho.shape != shape or not rho.is_complex():
        return f"is {rho.dtype} of shape {list(rho.shape)}"
    rho = rho.detach()
    if not (rho - rho.mH).abs().max() < _ROUNDING:
        return "is not Hermitian"
    weights = torch.linalg.eigvalsh(rho)
    if weights.min() < -_ROUNDING or (weights.sum(-1) - 1).abs().max() > _ROUNDING:
        return "is not positive with a trace of 1"
    return None
