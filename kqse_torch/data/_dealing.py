"""Dealing a scan into two independent parts."""

import numpy as np
import torch
from torch import Tensor


def deal_cells(count: int, fraction: float, rng: torch.Generator) -> Tensor:
    """Mark the share `fraction` of `count` cells: one at random in each run of 1 / fraction neighbours.

    Both parts then cover the plane as evenly as the whole did.
    """
    rarer = min(fraction, 1 - fraction)
    runs = max(1, round(rarer * count))
    edges = torch.arange(runs + 1, device=rng.device) * count // runs
    uniform = torch.rand(runs, generator=rng, dtype=torch.float64, device=rng.device)
    marked = torch.zeros(count, dtype=torch.bool, device=rng.device)
    marked[edges[:-1] + (uniform * edges.diff()).long()] = True
    return marked if fraction <= 0.5 else ~marked


def deal_shots(
    successes: Tensor, shots: Tensor, fraction: float, rng: torch.Generator
) -> tuple[Tensor, Tensor]:
    """Return the successes and the shots of the share `fraction` of each cell's shots, drawn at random."""
    # Torch has no hypergeometric law.
    numpy_rng = np.random.default_rng(int(torch.randint(2**62, (), generator=rng, device=rng.device)))
    whole = successes.round()
    good, total = (part.cpu().numpy().astype(np.int64) for part in (whole, shots))
    taken = np.floor(fraction * total + numpy_rng.random(len(total))).astype(np.int64)
    drawn = numpy_rng.hypergeometric(good, total - good, taken)
    drawn_shots, drawn_successes = (torch.from_numpy(part).to(shots) for part in (taken, drawn))
    # A value that was rounded, or averaged with others, is no whole number of successes.
    drawn_successes += (successes - whole) * drawn_shots / shots
    least = (successes - (shots - drawn_shots)).clamp(min=0)
    return drawn_successes.clamp(least, torch.minimum(drawn_shots, successes)), drawn_shots
