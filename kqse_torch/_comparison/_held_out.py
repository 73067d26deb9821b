"""Samples set aside before the fits."""

import torch

from .._core import InputError
from ..data import Data, Record, record_of

# The customary share: the fits lose little, and the scores' errors stay small.
HELD_OUT = 0.2
# Fewer held-out samples than this cannot tell methods apart.
_FEWEST = 20


def hold_out(data: Data, rng: torch.Generator) -> tuple[Data, Record]:
    """Deal the samples at random into data to fit, of the kind that came, and a record to score."""
    total = record_of(data).total
    if total * HELD_OUT < _FEWEST:
        raise InputError(
            f"{total:.0f} samples are too few to hold some out. Give at least {_FEWEST / HELD_OUT:.0f}, "
            "or a reference state (--target)."
        )
    return data._hold_out(HELD_OUT, rng)
