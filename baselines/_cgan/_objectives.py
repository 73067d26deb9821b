"""What a generator is trained to lower. With x the values and y those that its state predicts:

adversarial  softplus(-D(x, y)) + weight mean |y - x|, against a discriminator D that lowers
             softplus(-D(x, x)) + softplus(D(x, y)). These are the cross-entropies of real and fake.
data         weight mean |y - x|
supervised   |rho - truth|, in the Hilbert-Schmidt norm
"""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn.functional import softplus

from kqse_torch._core import InputError
from kqse_torch._numerics import pack

from ._networks import Discriminator

# A name, or a function of (rho, truth, predicted, values).
Objective = str | Callable[[Tensor, Tensor | None, Tensor, Tensor], Tensor]
NAMES = ("adversarial", "supervised", "data")


def checked_objective(objective: Objective, has_truth: bool) -> Objective:
    if not (callable(objective) or objective in NAMES):
        raise InputError(
            f"objective must be one of {', '.join(NAMES)}, or a function of (rho, truth, predicted, values), "
            f"but it is {objective!r}."
        )
    if objective == "supervised" and not has_truth:
        raise InputError(
            'The objective "supervised" needs true states, and one data set has none. Use "adversarial" or '
            '"data".'
        )
    return objective


def name_of(objective: Objective) -> str:
    return objective if isinstance(objective, str) else getattr(objective, "__name__", "a function")


def distance(rho: Tensor, truth: Tensor) -> Tensor:
    """Return the mean of |rho - truth|. It is not squared, so that a small admixture counts in proportion."""
    return pack(rho - truth).flatten(1).norm(dim=1).mean()


def adversarial(discriminator: Discriminator, x: Tensor, y: Tensor, penalty: float) -> tuple[Tensor, Tensor]:
    """Return the generator's cross-entropy and the discriminator's loss, for x and y as [batch, cells].

    The `penalty` weighs (|dD / dz| - 1)^2 at random points z between x and y (Gulrajani et al. 2017).
    """
    real, fake = discriminator(torch.cat([x, x]), torch.cat([x, y])).chunk(2)
    loss = softplus(-real).mean() + softplus(fake).mean()
    if penalty:
        z = torch.lerp(x, y.detach(), torch.rand_like(x[:, :1])).requires_grad_()
        (gradient,) = torch.autograd.grad(discriminator(x, z).mean(1).sum(), z, create_graph=True)
        loss = loss + penalty * (gradient.norm(dim=1) - 1).square().mean()
    return softplus(-fake).mean(), loss
