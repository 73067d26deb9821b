"""Accumulators that were saved. Several are merged."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..._core import InputError
from ...data import SAVED_MARK, HeterodyneAccumulator, HomodyneAccumulator, fields_in
from ..contents import Array, Contents, reading
from ._layout import Layout, Loaded
from ._options import Options
from ._table import read_whole

_KINDS: dict[str, Any] = {"homodyne": HomodyneAccumulator, "heterodyne": HeterodyneAccumulator}


def _restored(file: Contents) -> Any:
    variables = {variable.name: variable for variable in file.arrays}

    def array(name: str) -> Array:
        shape = variables[name].stored_shape
        return read_whole(file.source, variables[name]).reshape(shape) if all(shape) else np.zeros(shape)

    with reading(file.source, "a saved accumulator"):
        fields = fields_in(file.source, array)
        return _KINDS[fields["kind"]]._restored(fields, array)


@dataclass(frozen=True)
class Saved(Layout):
    """The files keep their own efficiency and calibration, so no flag gives those."""

    title = "a saved accumulator"
    takes = frozenset({"subtract_offset"})

    files: Sequence[Contents]

    @classmethod
    def find(cls, files: Sequence[Contents], options: Options) -> Self | None:
        others = [file for file in files if all(variable.name != SAVED_MARK for variable in file.arrays)]
        if 0 < len(others) < len(files):
            raise InputError(
                f"{others[0].source} is no saved accumulator, as other files are. Read it apart."
            )
        return None if others else cls(files)

    def read(self, options: Options) -> Loaded:
        binned, *others = map(_restored, self.files)
        for other in others:
            binned = binned.merge(other)._noted(other._notes)
        return Loaded(binned, [f"a saved accumulator at efficiency {binned.efficiency:g}"])
