"""Symplectic data: arrays named x, mu and nu."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._core import InputError
from ...data import Data, SymplecticData
from ..contents import Array, Contents, Variable
from ._options import Options
from ._outcomes import Outcomes, Setup
from ._parts import arrays_named
from ._table import read_whole


def _by_setting(x: Variable, mu: Variable) -> Variable:
    """Put the axes of the settings first, where the file names them."""
    lengths = dict(zip(x.axes, x.shape, strict=False))
    axes = sorted(lengths, key=lambda name: mu.axes.index(name) if name in mu.axes else len(lengths))
    return x.arranged(axes, [lengths[name] for name in axes])


@dataclass(frozen=True)
class Symplectic(Outcomes):
    """`x[setting, sample]`, with a mu and a nu for each setting."""

    x: Array
    mu: Array
    nu: Array

    @classmethod
    def find(cls, files: Sequence[Contents], options: Options) -> Self | None:
        for file in files:
            if arrays := arrays_named(file, options, "x", "mu", "nu"):
                if len(files) > 1:
                    raise InputError(
                        f"{file.source} holds symplectic data, which is read one file at a time."
                    )
                arrays[0] = _by_setting(*arrays[:2])
                x, mu, nu = (read_whole(file.source, array) for array in arrays)
                if mu.size > 1 and x.shape[: mu.ndim] == mu.shape:
                    x = x.reshape(mu.size, -1)
                elif x.ndim == 2 and x.shape[1] == mu.size:
                    x = x.T
                return cls(np.atleast_2d(x), mu.reshape(-1), nu.reshape(-1))
        return None

    def describe(self) -> str:
        return f"symplectic data at {len(self.mu)} settings"

    def build(self, setup: Setup, options: Options) -> tuple[Data, Data]:
        x, nu = setup.samples(self.x), setup.phases(self.nu, None)
        data = SymplecticData(x, self.mu, nu, setup.efficiency)
        return data, data
