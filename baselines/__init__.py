"""The methods that KQSE is compared with. Each has `fit(data) -> State`; docs/baselines.md describes them."""

from ._bayesian import Bayesian
from ._cgan import CGAN
from ._convex import Convex
from ._gmm import GMM
from ._linear import BackProjection, PatternFunctions
from ._maxlik import MaxLik
from ._networks import Discriminator, Generator

__all__ = [
    "CGAN",
    "GMM",
    "BackProjection",
    "Bayesian",
    "Convex",
    "Discriminator",
    "Generator",
    "MaxLik",
    "PatternFunctions",
]
