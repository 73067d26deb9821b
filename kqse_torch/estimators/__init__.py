"""The paper's estimator and the adaptive one."""

from ._adaptive import KQSE, likelihood_fit as likelihood_fit
from ._bandwidth import fixed_kernel as fixed_kernel, oracle_kernel as oracle_kernel
from ._filter import Spectrum as Spectrum
from ._fock_table import FockTable as FockTable
from ._kernel_estimate import (
    KernelEstimate as KernelEstimate,
    best_spectrum as best_spectrum,
    coverage_finding as coverage_finding,
    kernel_estimate as kernel_estimate,
)
from ._paper import PaperKQSE
from ._projection import onto_simplex as onto_simplex
from ._two_modes import (
    gaussian_estimate as gaussian_estimate,
    mode_coverage as mode_coverage,
    pair_estimate as pair_estimate,
)

__all__ = ["KQSE", "PaperKQSE"]
