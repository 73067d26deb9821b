"""The methods that KQSE is compared with. Each has `fit(data) -> State`; docs/baselines.md describes them."""

from ._bayesian import Bayesian
from ._convex import Convex
from ._gmm import GMM
from ._maxlik import MaxLik

__all__ = ["GMM", "Bayesian", "Convex", "MaxLik"]
