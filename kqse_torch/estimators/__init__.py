"""The paper's estimator and the adaptive one.

`__all__` is the public part. The other names are for the packages above this one.
"""

from ._adaptive import KQSE, likelihood_fit as likelihood_fit
from ._ascent import Iterate as Iterate, ascent as ascent
from ._filter import Spectrum as Spectrum
from ._fock_table import FockTable as FockTable
from ._harmonics import (
    OPAQUE as OPAQUE,
    Design as Design,
    KnownPart as KnownPart,
    PlanePolar as PlanePolar,
    Polar as Polar,
    RayPolar as RayPolar,
    Window as Window,
    harmonics_on_circle as harmonics_on_circle,
    has_polar as has_polar,
    polar_of as polar_of,
    with_polar as with_polar,
)
from ._kernel_estimate import (
    KernelEstimate as KernelEstimate,
    best_spectrum as best_spectrum,
    coverage_finding as coverage_finding,
    kernel_estimate as kernel_estimate,
    laboratory_levels as laboratory_levels,
)
from ._paper import (
    DEFAULT_POINTS as DEFAULT_POINTS,
    DEFAULT_RADIUS as DEFAULT_RADIUS,
    Grid as Grid,
    PaperKQSE,
    fixed_kernel as fixed_kernel,
    on_grid as on_grid,
    oracle_kernel as oracle_kernel,
    within_noise as within_noise,
)
from ._projection import onto_simplex as onto_simplex
from ._two_modes import mode_coverage as mode_coverage, pair_estimate as pair_estimate

__all__ = ["KQSE", "PaperKQSE"]
