"""The warning that a parameter's values are being pooled into one state."""

import shlex
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...._core import InputError, warn
from ...contents import Array, ArrayColumns, Columns, Contents, Variable, listed, quoted
from .._names import is_repetition, role_of
from .._options import Options
from .._parts import attached_phases, chosen_arrays, inside
from ._parameter import Value, in_order, shown, tidy

# With fewer samples than this at each of its values, a parameter gives no states to tell apart.
_FEWEST = 50
# A setting stays, or repeats itself, in this share of the rows. A survey has a jump between its stretches.
_REGULAR = 0.9
# A column that is called just "phase" or "re" is a setting of the measurement, and not of the state.
_SURE = 3


class _Swept(NamedTuple):
    title: str
    values: Sequence[Value]


def _is_stepped(values: Array, rows: int) -> bool:
    """Whether a column holds each of its values for a while, or runs through them again and again."""
    values = values[np.isfinite(values)]
    counts = np.unique(values, return_counts=True)[1]
    if len(counts) < 2 or counts.min() * rows < _FEWEST * len(values):
        return False
    # A flag that is nearly always set stays too, but no more than it would in a random order.
    chance = float(np.square(counts / len(values)).sum())
    lags = (1, len(counts), len(counts) * int(np.argmax(values != values[0])))
    stays = (np.mean(values[lag:] == values[:-lag]) for lag in lags if lag < len(values))
    return max(stays) - chance > _REGULAR * (1 - chance)


def _goes_with(first: Array, second: Array) -> bool:
    """Whether two columns change together, as a phase and the voltage that sets it do."""
    return len(np.unique(first)) == len(np.unique(second)) == len(np.unique(first + 1j * second))


def _columns(table: Columns, said: str) -> Iterator[_Swept]:
    used = [i for i, name in enumerate(table.names) if name and quoted(name) in said]
    for column, name in enumerate(table.names):
        values = table.survey[column].real
        stepped = name and column not in used and _is_stepped(values, table.rows)
        if stepped and not any(_goes_with(values, table.survey[other].real) for other in used):
            yield _Swept(name, in_order(np.unique(tidy(values)).tolist()))


def _arrays(source: str, variables: list[Variable], options: Options, said: str) -> Iterator[_Swept]:
    used = [
        v for v in variables if quoted(v.title) in said or quoted(v.name) in said or quoted(v.label) in said
    ]
    samples = max(used or variables, key=lambda variable: variable.size)
    vectors = [v for v in variables if v.shape == (v.size,) and v.size > 1]
    if rows := [v for v in vectors if v.size == max(samples.shape) >= 2 * _FEWEST]:
        table = ArrayColumns.of_columns(source, rows)
        table.names = [variable.title for variable in rows]
        yield from _columns(table, ", ".join(quoted(variable.title) for variable in used))
    if len(samples.shape) == 1:
        return
    # An axis may serve without a name in the notes: as that of the given phases, or of a trace's times.
    taken = {max(samples.shape), min(samples.shape) if options.stepped else 0}
    taken |= {len(phases.values) for phases in (options.phases, attached_phases(samples)) if phases}
    taken |= {samples.shape[0 if options.layout == "columns" else -1]} if options.traces else set()
    for axis, length in enumerate(samples.shape):
        name = samples.axes[axis] if samples.axes else ""
        along = [v for v in vectors if v.size == length and (not (name and v.axes) or v.axes == (name,))]
        if length in taken or samples.size < _FEWEST * length:
            continue
        if (words := samples.ticks.get(name)) and not any(role_of(w) or quoted(w) in said for w in words):
            yield _Swept(name, words)
        elif not any(vector in used for vector in along):
            for vector in along:
                values = tidy(vector.read())
                if vector.is_axis or (np.diff(values) > 0).all():
                    yield _Swept(vector.title, in_order(values.tolist()))


def _swept_in(file: Contents, options: Options, said: str) -> Iterator[_Swept]:
    if not file.tables:
        yield from _arrays(file.source, chosen_arrays(file, options), options, said)
    for title in inside(options.dataset, file.tables) if options.dataset else file.tables:
        if table := file.tables[title]():
            yield from _columns(table, said)


def warn_of_pooling(files: Sequence[Contents], options: Options, notes: Sequence[str]) -> None:
    """Name each labelled axis or stepped column that the `notes` on the reading make no use of."""
    found: dict[str, list[Value]] = {}
    for file in files:
        with suppress(InputError):
            for title, values in _swept_in(file, options, "; ".join(notes)):
                claim = role_of(title)
                if len(values) > 1 and not is_repetition(title) and not (claim and claim[1] == _SURE):
                    found.setdefault(title, []).extend(values)
    for title, values in found.items():
        name, values = title.partition(" (")[0], in_order(values)
        warn(
            f"The data is pooled over {len(values)} values of {quoted(title)}: {listed(map(shown, values))}. "
            "If the state depends on it, the result is their mixture. For a state at each value give "
            f"--over {shlex.quote(name)}, or for one give "
            f"--select {shlex.quote(f'{name}={shown(values[0])}')}."
        )
