"""What a generator is trained to lower. With x the values and y those that its state predicts:

adversarial  softplus(-D(x, y)) + weight mean |y - x|, against a discriminator D that lowers
             softplus(-D(x, x)) + softplus(D(x, y)). These are the cross-entropies of real and fake.
data         weight mean |y - x|
supervised   1 - the superfidelity of rho and the truth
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
# The rounding error of a purity. It keeps the gradient finite at a pure state.
_PURE = 1e-7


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


def infidelity(rho: Tensor, truth: Tensor) -> Tensor:
    """Return the mean of 1 - G, with the superfidelity G = Tr(rho s) + sqrt((1 - Tr rho^2) (1 - Tr s^2)).

    G is the fidelity if either state is pure, and 1 only for rho = s (Miszczak et al. 2009). It needs no
    eigenvalues, which would take longer than the network. It is written as a sum of squares, for precision.
    """
    a, b = (pack(each).flatten(1) for each in (rho, truth))
    mixing = [((1 - each.square().sum(1)).clamp(min=0) + _PURE).sqrt() for each in (a, b)]
    return ((a - b).square().sum(1) + (mixing[0] - mixing[1]).square()).mean() / 2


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
