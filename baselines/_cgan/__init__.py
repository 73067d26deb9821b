"""Tomography with conditional generative adversarial networks (Ahmed et al. 2021).

`CGAN` trains new networks on each data set, and `SingleShotCGAN` once, on many states. Both give a `Training`
to the one loop in `_loop.py`.
"""

from ._networks import Discriminator, Generator
from ._per_state import CGAN, TrainedPair, TrainedState
from ._single_shot import SingleShotCGAN, load_model

__all__ = [
    "CGAN",
    "Discriminator",
    "Generator",
    "SingleShotCGAN",
    "TrainedPair",
    "TrainedState",
    "load_model",
]
