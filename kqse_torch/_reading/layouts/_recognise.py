"""The layouts, in the order in which they are tried."""

from collections.abc import Sequence

from ..._core import InputError
from ..contents import Contents
from ._layout import Layout
from ._one_mode import OneMode
from ._options import Options
from ._saved import Saved
from .joint import Joint
from .points import Points
from .traces import Traces

# `OneMode` comes after these, and takes whatever they leave.
_LAYOUTS: tuple[type[Layout], ...] = (Saved, Traces, Points, Joint)
# Fields of `Options` that suit every layout, and those that only qualify --phases.
_ALWAYS = {"columns", "dataset", "decimal", "stream", "progress", "stepped", "phases_file"}


def _require_use(kind: type[Layout], options: Options) -> None:
    """Refuse a flag that would have no effect. Those at their defaults have not been given."""
    for field, default in vars(Options()).items():
        name = "phases" if field == "unknown_phases" else field
        if name not in _ALWAYS | kind.takes and getattr(options, field) != default:
            every: list[type[Layout]] = [*_LAYOUTS, OneMode]
            others = " or ".join(other.title for other in every if name in other.takes)
            raise InputError(
                f"--{name.replace('_', '-')} does not apply to {kind.title}"
                f"{others and f', only to {others}'}. Leave it out."
            )


def recognise(files: Sequence[Contents], options: Options) -> Layout:
    """Work out what the files hold together."""
    for kind in _LAYOUTS:
        if layout := kind.find(files, options):
            _require_use(kind, options)
            return layout
    _require_use(OneMode, options)
    return OneMode.find(files, options)
