"""Faults of a heterodyne recording."""

import math
from collections.abc import Iterator

import torch
from torch import Tensor

from .._counts import outliers
from .._drift import order_findings
from .._finding import Finding, found
from .._moments import uncertainty
from .._table import chunks
from ._histogram import PlaneHistogram

_FEATURES = ("mean of q", "mean of p", "variance")


def _residuals(alpha: Tensor, histogram: PlaneHistogram) -> Iterator[Tensor]:
    """Yield [feature, sample], each with mean 0 if one state and one detector hold throughout."""
    moments = histogram.outcome_moments
    for (part,) in chunks(alpha):
        outcomes = math.sqrt(2) * torch.stack([part.real, part.imag]).double()
        residual = outcomes - torch.tensor(moments.mean).to(outcomes)[:, None]
        features = torch.cat([residual, residual.square().mean(0, True) - moments.shape[0]])
        yield torch.where(outcomes.abs().amax(0) < histogram.fence, features, 0)


def outcome_findings(alpha: Tensor, histogram: PlaneHistogram) -> list[Finding]:
    return order_findings(alpha, _FEATURES, _residuals(alpha, histogram))


def reference_findings(reference: PlaneHistogram) -> list[Finding]:
    name = "the vacuum reference"
    return found(outliers(reference, name), uncertainty(reference.moments, name))
