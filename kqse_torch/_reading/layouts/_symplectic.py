"""Symplectic data: arrays named x, mu and nu."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._core import InputError
from ...data import Data, SymplecticData
from ..contents import Array, Contents
from ._options import Options
from ._outcomes import Outcomes, Request
from ._parts import arrays_named
from ._table import read_whole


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
                x, mu, nu = (read_whole(file.source, array) for array in arrays)
                if mu.size > 1 and x.shape[: mu.ndim] == mu.shape:
                    x = x.reshape(mu.size, -1)
                elif x.ndim == 2 and x.shape[1] == mu.size:
                    x = x.T
                return cls(np.atleast_2d(x), mu.reshape(-1), nu.reshape(-1))
        return None

    def describe(self) -> str:
        return f"symplectic data at {len(self.mu)} settings"

    def build(self, request: Request) -> tuple[Data, Data]:
        x, nu = request.units.samples(self.x), request.units.phases(self.nu, None)
        data = SymplecticData(x, self.mu, nu, request.efficiency)
        return data, data
