"""Tektronix's .wfm files. FastFrame gives a row for each frame."""

from pathlib import Path

from ..._core import InputError
from ..contents import Array, Contents, Index, Variable, reading
from ._extras import library

_KIND = "a Tektronix waveform"


def read_wfm(source: str, path: Path) -> Contents:
    """Return the waveform in volts, as voltage[segment, time], still on disk."""
    fftekwfm = library("fftekwfm", source, _KIND)
    with reading(source, _KIND):
        try:
            waveform = fftekwfm.TekWFM(path)
        except ValueError as error:
            if "support" not in str(error):
                raise
            raise InputError(
                f"{source} is {_KIND} that fftekwfm cannot read ({error}) Export it as CSV."
            ) from error
        # The record's length counts the points before and after the data too, which only serve the display.
        points = (waveform.post_start_offset - waveform.data_start_offset) // waveform.bps
        codes = waveform.load_frames().frames[:, :points]

    def fetch(index: Index) -> Array:
        return waveform.scale_data(codes[index])

    return Contents(source, [Variable(("voltage",), codes.shape, fetch, "V", points=codes.shape[1])])
