"""The paper's bandwidth rules. Each returns the Gaussian kernel's factor exp(-(h r)^2 / 4) at radius r."""

from torch import Tensor

# The range that the paper's tables clip the plug-in bandwidth to.
_CLIP = (0.01, 0.5)


def fixed_kernel(h: Tensor | float, r: Tensor) -> Tensor:
    return (-((h * r) ** 2) / 4).exp()


def plug_in_kernel(empirical: Tensor, r: Tensor, n: Tensor, deviation: Tensor, floor: float) -> Tensor:
    """The optimal bandwidth to first order in 1/n, with a pilot estimate smoothed by Silverman's rule."""
    silverman = deviation * (0.75 * n) ** -0.2
    power = (empirical.abs() * (-((r * silverman) ** 2) / 2).exp()).clamp(max(floor, 1e-100), 1) ** 2
    h = 2 / r.clamp(min=1e-100) * ((1 - power) / (n * power)).sqrt()
    return fixed_kernel(h.clamp(*_CLIP), r)


def oracle_kernel(true: Tensor, n: Tensor) -> Tensor:
    """The optimal bandwidth for the true phi, whose factor is a Wiener filter."""
    power = true.abs().square().clamp(max=1)
    return n * power / (n * power + 1 - power)
