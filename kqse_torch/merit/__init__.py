"""Figures of merit of a state. docs/merit.md has their conventions and their error bars.

`__all__` is the public part. The other names are for the packages above this one.
"""

from ._cat import closest_cat
from ._fisher import fisher_information
from ._phase_space import (
    decibels_below_vacuum,
    effective_decibels,
    effective_squeezing,
    gkp_stabilisers,
    squeezing,
    stabiliser_points,
    wigner_log_negativity,
)
from ._photons import factorial_moments, g2, mandel_q
from ._stellar import stellar_witnesses

__all__ = [
    "closest_cat",
    "effective_squeezing",
    "fisher_information",
    "g2",
    "gkp_stabilisers",
    "mandel_q",
    "squeezing",
    "wigner_log_negativity",
]
