"""The methods that KQSE is compared with. Each has `fit(data) -> State`; docs/baselines.md describes them."""

from ._bayesian import Bayesian
from ._cgan import CGAN, Discriminator, Generator, SingleShotCGAN, load_model
from ._convex import Convex
from ._gmm import GMM
from ._linear import BackProjection, PatternFunctions
from ._maxlik import MaxLik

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
    "SingleShotCGAN",
    "load_model",
]
