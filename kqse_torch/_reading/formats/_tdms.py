"""LabVIEW's TDMS files. A channel is one vector, which knows the length of its segments."""

from pathlib import Path
from typing import Any

import numpy as np

from ..._core import warn
from ..contents import Contents, Variable, check_count, check_whole, reading
from ._conventions import numbers_in
from ._extras import library

_KIND = "a TDMS file"


def _variable(channel: Any, group: Any, file: Any) -> Variable:
    chunks = [chunk[:] for chunk in channel.data_chunks()]
    values, lengths = np.concatenate(chunks), {len(chunk) for chunk in chunks}
    # LabVIEW notes the length of the waveforms that it appends. Otherwise each write is a segment.
    stated = int(channel.properties.get("wf_samples", 0))
    points = stated if stated > 1 else lengths.pop() if len(lengths) == 1 else 0
    properties = (
        {key: np.float64(value) for key, value in each.properties.items() if type(value) in (int, float)}
        for each in (channel, group, file)
    )
    unit = str(channel.properties.get("unit_string", ""))
    place = (group.name, channel.name)
    return Variable(place, values.shape, values.__getitem__, unit, (), numbers_in(*properties), points=points)


def read_tdms(source: str, path: Path) -> Contents:
    """Return each numeric channel as group/channel, with the file's own scaling applied."""
    nptdms = library("nptdms", source, _KIND)
    check_whole(source, path.stat().st_size)
    with reading(source, _KIND), nptdms.TdmsFile.open(path) as file:
        channels = [(channel, group) for group in file.groups() for channel in group.channels()]
        check_count(source, len(channels), "channels")
        if file.file_status.incomplete_final_segment:
            warn(
                f"{source} is cut short, or still being written. Its last segment is read as far as it goes."
            )
        numeric = [
            (channel, group) for channel, group in channels if len(channel) and channel.dtype.kind in "iufc"
        ]
        return Contents(source, [_variable(channel, group, file) for channel, group in numeric])
