"""The paper's estimator and the adaptive one.

`__all__` is the public part. The other names are for the packages above this one.
"""

from ._adaptive import KQSE, likelihood_fit
from ._ascent import Iterate, ascent
from ._filter import Spectrum, WienerFilter, power_of
from ._fock_table import FockTable, Rule
from ._frames import SIGNIFICANT, gaussian_characteristic
from ._harmonics import (
    OPAQUE,
    Design,
    Harmonics,
    KnownPart,
    PlanePolar,
    Polar,
    RayPolar,
    Window,
    harmonics_on_circle,
    has_polar,
    polar_of,
    sample_variances,
    with_polar,
)
from ._kernel_estimate import (
    FRAME_MARGIN,
    KernelEstimate,
    best_spectrum,
    coverage_finding,
    kernel_estimate,
    laboratory_levels,
)
from ._paper import (
    DEFAULT_POINTS,
    DEFAULT_RADIUS,
    Grid,
    PaperKQSE,
    fixed_kernel,
    on_grid,
    oracle_kernel,
    within_noise,
)
from ._projection import physical, projected
from ._two_modes import mode_coverage, pair_estimate

__all__ = ["KQSE", "PaperKQSE"]
