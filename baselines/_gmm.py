"""The paper's GMM-3: a Gaussian mixture in place of the kernel estimate, on the same grid."""

import warnings
from dataclasses import KW_ONLY, dataclass
from importlib import import_module

import numpy as np
import torch
from torch import Tensor

from kqse_torch._core import InputError, warn
from kqse_torch._numerics import checks, cis, untracked
from kqse_torch.data import Data, prepared
from kqse_torch.estimators import DEFAULT_POINTS, DEFAULT_RADIUS, Grid, PaperKQSE, on_grid, within_noise
from kqse_torch.states import State

from ._fock import one_mode

# The paper's settings for scikit-learn's GaussianMixture.
_RESTARTS, _REGULARISATION = 5, 1e-6
# scikit-learn takes no weights, so a histogram is unpacked into samples: at most this many quantiles of it.
_MOST_UNPACKED = 200_000
# With fewer samples than this, starting worker processes takes longer than the fits.
_WORTH_WORKERS = 500_000


@dataclass(frozen=True)
class GMM:
    """A Gaussian mixture at each setting or phase bin; heterodyne data gets one mixture in the plane.

    As with `PaperKQSE`, the result is Hermitian and normalised, but need not be positive.

    Args:
        components: Gaussians in each mixture.
        radius, points, phase_bins: The grid and the phase bins, as for `PaperKQSE`.
        seed: For the mixtures' random starts.
        jobs: Worker processes; by default one for each core, if the data is large enough to gain.
            The result does not depend on it.
    """

    components: int = 3
    _: KW_ONLY
    radius: float = DEFAULT_RADIUS
    points: int = DEFAULT_POINTS
    phase_bins: int | None = None
    seed: int | None = None
    jobs: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "components", checks.integer("components", self.components))
        self._grid()
        checks.generator(self.seed)
        if self.jobs is not None:
            object.__setattr__(self, "jobs", checks.integer("jobs", self.jobs))
        # Loaded now, so that a timed fit does not include it.
        import_module("sklearn.mixture")

    def _grid(self) -> Grid:
        return PaperKQSE(self.radius, self.points, self.phase_bins)._grid()

    @untracked
    def fit(self, data: Data) -> State:
        """Estimate the state, before the detector's loss, from samples of one mode."""
        data = prepared(data)
        one_mode("GMM", data)
        samples = on_grid(data, self._grid(), self.phase_bins)
        # The node at the origin reads no samples: phi is 1 there.
        away = samples.radii > 1e-9 * samples.radii.max()
        used, group = samples.group[away].unique(return_inverse=True)
        mixtures = self._mixtures([_unpacked(*samples.samples(k)) for k in used.tolist()])
        # Each node's value, for its own group's mixture and its own t[node, axis].
        weights, means, covariances = (part[group] for part in mixtures)
        t = samples.waves[away]
        phase, spread = (
            torch.einsum("nka,na->nk", means, t),
            torch.einsum("nkab,na,nb->nk", covariances, t, t),
        )
        gain = samples.gain * within_noise(samples.gain.abs(), samples.sizes)
        phi = torch.ones_like(gain, dtype=torch.complex128)
        phi[away] = (weights * (-spread / 2).exp() * cis(phase)).sum(1) * gain[away]
        return samples.state(phi)

    def _mixtures(self, samples: list[Tensor]) -> list[Tensor]:
        """Return `weights[group, k]`, `means[group, k, axis]` and `covariances[group, k, axis, axis]`."""
        from joblib import Parallel, delayed
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.mixture import GaussianMixture

        components, fewest = self.components, min(map(len, samples))
        if fewest < max(components, 2):
            raise InputError(
                f"A setting or phase bin has {fewest} sample(s), too few for a mixture of {components}. "
                "Use fewer phase_bins or components, or more samples."
            )

        # A closure travels to the workers by value, so they need not import torch.
        def fit_one(x: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, bool]:
            model = GaussianMixture(
                components, n_init=_RESTARTS, reg_covar=_REGULARISATION, random_state=seed
            )
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                model.fit(x)
            return model.weights_, model.means_, model.covariances_, model.converged_

        seeds = torch.randint(2**31, (len(samples),), generator=checks.generator(self.seed), device="cpu")
        jobs = self.jobs or (-1 if len(samples) > 1 and sum(map(len, samples)) > _WORTH_WORKERS else 1)
        tasks = zip(samples, seeds.tolist(), strict=True)
        fits = Parallel(jobs)(delayed(fit_one)(x.cpu().numpy(), seed) for x, seed in tasks)
        *parameters, converged = zip(*fits, strict=True)
        if not all(converged):
            warn(
                f"GMM: {converged.count(False)} of {len(fits)} mixtures have not converged. "
                "Try another number of components."
            )
        return [torch.from_numpy(np.stack(part)).to(samples[0]) for part in parameters]


def _unpacked(values: Tensor, weights: Tensor) -> Tensor:
    """Repeat `values[i, axis]` by its weight, or in that proportion where the samples would be too many."""
    if weights.max() <= 1 and torch.equal(weights, weights.round()):
        return values[weights > 0]
    ends = weights.cumsum(0)
    size = max(1, min(round(float(ends[-1])), _MOST_UNPACKED))
    return values[torch.searchsorted(ends, (torch.arange(size).to(ends) + 0.5) * (ends[-1] / size))]
