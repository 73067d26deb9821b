"""The layouts, in the order in which they are tried."""

from collections.abc import Sequence

from ..._core import InputError
from ..contents import Contents
from ._histogram import Histogram
from ._layout import Layout
from ._options import Options
from ._symplectic import Symplectic
from .samples import Samples

# `Samples` comes after these, and takes whatever they leave.
_LAYOUTS: tuple[type[Layout], ...] = (Symplectic, Histogram)


def recognise(files: Sequence[Contents], options: Options) -> Layout:
    """Work out what the files hold together."""
    for kind in _LAYOUTS:
        if layout := kind.find(files, options):
            return layout
    if options.samples is not None and not options.vacuum:
        raise InputError("--samples is the number of samples in a histogram, so it needs --axes.")
    return Samples.find(files, options)
