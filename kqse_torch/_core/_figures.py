"""Figures as the bytes of their files. Matplotlib is imported only when one is drawn."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from ._errors import ignoring

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Without a date, the same figure gives the same file.
_METADATA: dict[str, dict[str, None]] = {"png": {}, "pdf": {"CreationDate": None}}


@contextmanager
def plain_figures() -> Iterator[None]:
    """Make and save figures inside this block, where the user's `text.usetex` does not apply.

    TeX may be missing, and our labels and the user's file names are not written in it.
    """
    from matplotlib import rc_context

    # A file name in a script that the font lacks is drawn as boxes, which is no fault of the data.
    with rc_context({"text.usetex": False}), ignoring("Glyph .* missing from"):
        yield


def figure_files(figure: "Figure", name: str, dpi: int) -> dict[str, bytes]:
    """Return NAME.png and NAME.pdf by name."""
    # Left to itself, Matplotlib would lay the figure out and draw it twice for each file.
    figure.set_dpi(dpi)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
    files = {}
    for ending in _METADATA:
        content = io.BytesIO()
        figure.savefig(content, format=ending, dpi=dpi, metadata=_METADATA[ending])
        files[f"{name}.{ending}"] = content.getvalue()
    return files
