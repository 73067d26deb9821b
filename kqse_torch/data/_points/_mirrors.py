"""Values that were copied from their mirror images, and so are not independent."""

import math

import torch
from torch import Tensor

from ...measurements import Characteristic, Points
from .._finding import CHANCE
from .._values import Mirrors

# Each mirror by where it takes x + iy, as the signs of x and y.
_MIRRORS = {"through the origin": (-1, -1), "in the real axis": (1, -1), "in the imaginary axis": (-1, 1)}
# Points agree within this share of the farthest one's distance, and values within this share of the largest.
_SAME_POINT, _SAME_VALUE = 1e-4, 1e-9
# A few values may have been mended by hand after the copying.
_COPIED = 0.95


def _partners(measurement: Points, signs: tuple[int, int]) -> Tensor:
    """Return for each cell the one of its layer at its mirror image, or itself if there is none."""
    points = measurement.points
    own = torch.arange(len(points), device=points.device)
    # The irrational factor keeps the nodes of a grid away from the edges of the rounding.
    unit = _SAME_POINT * math.sqrt(1.1) * float(points.abs().max()) or 1.0
    x, y = ((part / unit).round().long() for part in (points.real, points.imag))
    width = 4 * round(1 / _SAME_POINT)
    keys, order = ((measurement.layers * width + x) * width + y).sort()
    wanted = (measurement.layers * width + signs[0] * x) * width + signs[1] * y
    place = torch.searchsorted(keys, wanted).clamp(max=len(keys) - 1)
    return torch.where((keys[place] == wanted) & (keys[place] != keys[order.argsort()]), order[place], own)


def _copied(first: Tensor, second: Tensor, tolerance: float) -> bool:
    """Say whether pairs agree far more often than values that come in whole shots do by chance."""
    # Pairs of zeros say nothing: far from the state, no photon is ever counted.
    telling = (first != 0) | (second != 0)
    first = first[telling]
    second = second[telling]
    agreeing = int(((first - second).abs() <= tolerance).sum())
    if agreeing < max(_COPIED * len(first), 2):
        return False
    # Neighbours in the list have nearly the same mean, so they show how often independent values agree.
    by_chance = (int((first.diff().abs() <= tolerance).sum()) + 1) / len(first)
    return min(max(by_chance, 0.5), 1.0) ** agreeing < CHANCE**2 and by_chance < _COPIED**2


def find_mirrors(measurement: Points, values: Tensor) -> Mirrors | None:
    """Look for noisy values that repeat exactly at mirrored points. Imaginary parts may change sign."""
    own = torch.arange(len(values), device=values.device)
    first = own
    signs = torch.ones_like(values)
    tolerance = _SAME_VALUE * float(values.abs().max())
    odd = measurement.layers == 1 if isinstance(measurement, Characteristic) else torch.zeros_like(own).bool()
    names = []
    for name, mirror in _MIRRORS.items():
        partner = _partners(measurement, mirror)
        for cells, sign in ((~odd, 1), (odd, -1), (odd, 1)):
            pairs = own[cells & (partner < own)]
            if not _copied(values[pairs], sign * values[partner[pairs]], tolerance):
                continue
            pairs = pairs[(values[pairs] - sign * values[partner[pairs]]).abs() <= tolerance]
            pairs = pairs[partner[pairs] < first[pairs]]
            first = first.index_put((pairs,), partner[pairs])
            signs[pairs] = sign
            names.append(name)
    if not names:
        return None
    # A copy of a copy leads to the first in one more step, since there are at most four.
    for _ in range(2):
        signs = signs * signs[first]
        first = first[first]
    # The two axes together mirror through the origin.
    return Mirrors(tuple(dict.fromkeys(names))[-2:], first, signs)
