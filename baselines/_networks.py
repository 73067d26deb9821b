"""The generator and the discriminator of Ahmed et al. (2021), at any dimension."""

import torch
from torch import Tensor, nn

from kqse_torch._numerics import checks
from kqse_torch.functional import from_factor

# The defaults of Keras, in which the original is written.
_SLOPE, _NORM_EPSILON = 0.3, 1e-3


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
