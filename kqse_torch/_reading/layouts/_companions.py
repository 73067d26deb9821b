"""The files that go with the signal: a vacuum record, a reference, a list of phases."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..._core import InputError
from ..contents import Contents
from ._layout import Layout
from ._names import unit_of
from ._options import Options
from ._recognise import recognise
from ._symplectic import Symplectic
from ._table import Phases
from .samples import Samples, match_voltages, tables_in


def named(files: Sequence[Contents]) -> str:
    return files[0].source if len(files) == 1 else f"{len(files)} files"


def phases_in_file(file: Contents) -> Phases:
    """Return the phases in a file that is given as --phases."""
    tables = tables_in([file], Options())
    if len(tables) == 1:
        table = tables[0]
        values = table.whole(table.numeric)
        if 1 in values.shape and values.dtype.kind != "c" and np.isfinite(values).all():
            return Phases(values.reshape(-1), unit_of(table.name(table.numeric[0])), table.source)
    raise InputError(f"{file.source}, given as --phases, must hold one row or column of finite numbers.")


def _recognise_leniently(files: Sequence[Contents], options: Options) -> Layout:
    """Read files with the signal's --dataset and --columns, or without whichever does not fit them."""
    try:
        return recognise(files, options)
    except InputError:
        for looser in (replace(options, dataset=None), replace(options, columns={})):
            if (looser.dataset, looser.columns) != (options.dataset, options.columns):
                with suppress(InputError):
                    return _recognise_leniently(files, looser)
        raise


def companion(flag: str, files: Sequence[Contents], signal: Layout, options: Options) -> tuple[str, Layout]:
    """Return where the vacuum record that goes with a signal is, and its layout."""
    pooled = isinstance(signal, Samples) and signal.plans[0].is_matrix
    alike = replace(options, phases=None, stepped=False, layout=None, vacuum=True, pooled=pooled)
    layout = _recognise_leniently(files, alike)
    if isinstance(layout, Symplectic) or layout.heterodyne != signal.heterodyne:
        kind = "heterodyne outcomes" if signal.heterodyne else "homodyne quadratures"
        raise InputError(f"{flag} must hold {kind}, as the data does, but {named(files)} does not.")
    if isinstance(signal, Samples) and isinstance(layout, Samples):
        match_voltages(signal.plans + layout.plans)
    if not isinstance(layout, Samples) or len(layout.plans) > 1:
        return named(files), layout
    table, columns = layout.plans[0].table, layout.plans[0].columns
    if table.width > 1 and len(columns) == 1:
        return f"{table.source}, {table.describe(columns[0])}", layout
    return table.source, layout
