"""The methods that KQSE is compared with. Each has `fit(data) -> State`; docs/baselines.md describes them."""

from ._maxlik import MaxLik

__all__ = ["MaxLik"]
