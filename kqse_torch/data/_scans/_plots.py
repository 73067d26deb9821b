"""The plots by which a fitted scan is judged."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Points that a panel can show apart.
_POINTS = 4000
# The phase is drawn until it has travelled this many radians; more sweeps would merge.
_TRAVEL = 400.0


def draw_phases(theta: np.ndarray, ax: "Axes") -> None:
    """Draw the phase against the sample's number."""
    shown = int(np.searchsorted(np.abs(np.diff(theta)).cumsum(), _TRAVEL)) + 1
    samples = np.arange(0, shown, shown // _POINTS + 1)
    ax.plot(samples, theta[samples] / np.pi, linewidth=1)
    ax.set_xlabel("sample" if shown == len(theta) else f"sample (the first {shown:,} of {len(theta):,})")
    ax.set_ylabel(r"phase / $\pi$")
    ax.locator_params(axis="x", nbins=4)


def draw_folded(x: np.ndarray, theta: np.ndarray, ax: "Axes") -> None:
    """Draw the samples against their fitted phases, where all sweeps must agree."""
    part = np.random.default_rng(0).choice(len(x), min(len(x), 3 * _POINTS), replace=False)
    ax.plot(theta[part] / np.pi % 2, x[part], ".", markersize=1, alpha=0.4, rasterized=True)
    ax.set(xlabel=r"fitted phase / $\pi$", ylabel="quadrature", xlim=(0, 2))
