"""The paper's estimator, and the samples that it reads at each node of its grid. GMM-3 reads the same."""

from ._bandwidth import fixed_kernel, oracle_kernel
from ._estimator import PaperKQSE, on_grid
from ._grid import DEFAULT_POINTS, DEFAULT_RADIUS, Grid, within_noise
