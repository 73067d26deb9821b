"""LeCroy's .trc files. A sequence has a row for each segment."""

from pathlib import Path

from ..contents import Contents, Variable, check_whole, reading
from ._extras import library

_KIND = "a LeCroy trace"


def read_trc(source: str, path: Path) -> Contents:
    """Return the trace in volts, as voltage[segment, time]."""
    lecroyscope = library("lecroyscope", source, _KIND)
    check_whole(source, 8 * path.stat().st_size)
    with reading(source, _KIND):
        # Given a path, the library opens it for writing too.
        trace = lecroyscope.Trace(path.read_bytes())
        header, volts = trace.header, trace.voltage
        if volts.size != header["wave_array_count"]:
            raise ValueError(f"it promises {header['wave_array_count']} points and holds {volts.size}")
        if header["comm_order"] == 0 and header["comm_type"] != 0:
            raise NotImplementedError("words with the high byte first")
    return Contents(
        source, [Variable(("voltage",), volts.shape, volts.__getitem__, "V", points=volts.shape[-1])]
    )
