"""The experiments. Run one from a checkout with `python -m experiments.NAME`.

`Run` and `run_all` make a study of one's own; docs/experiments.md shows how.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._runner import Run, run_all

__all__ = ["Run", "run_all"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that a benchmark of time or memory starts without torch.
    if name in __all__:
        return getattr(import_module("._runner", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
