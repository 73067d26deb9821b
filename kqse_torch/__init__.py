"""Kernel quantum state estimation: ``samples -> Data -> method.fit(data) -> State``.

The names in ``__all__`` are the public interface. Modules that start with an underscore are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._core import InputError, KQSEWarning

if TYPE_CHECKING:
    from . import (
        datasets,
        diagnostics,
        error_analysis,
        functional,
        measurements,
        merit,
        metrics,
        nn,
        plots,
        simulate,
        states,
        study,
    )
    from ._comparison import compare
    from ._intervals import confidence
    from ._planning import plan
    from ._reading import load
    from ._resampling import bootstrap
    from .data import (
        CharacteristicData,
        HeterodyneAccumulator,
        HeterodyneData,
        HomodyneAccumulator,
        HomodyneData,
        JointData,
        ParityData,
        PhotonCountData,
        SymplecticData,
        measurement_model,
        split,
    )
    from .diagnostics import diagnose
    from .estimators import KQSE, PaperKQSE
    from .states import State, TwoModeState, load_state, trace_product

__version__ = "0.1.0"

# Imported on first use, so that `kqse --help` does not wait for torch.
_MODULES = (
    "datasets",
    "diagnostics",
    "error_analysis",
    "functional",
    "measurements",
    "merit",
    "metrics",
    "nn",
    "plots",
    "simulate",
    "states",
    "study",
)
_CONTENTS = {
    ".data": "HomodyneData HomodyneAccumulator SymplecticData HeterodyneData HeterodyneAccumulator JointData "
    "ParityData CharacteristicData PhotonCountData measurement_model split",
    "._reading": "load",
    "._planning": "plan",
    ".estimators": "KQSE PaperKQSE",
    ".states": "State TwoModeState load_state trace_product",
    "._comparison": "compare",
    "._intervals": "confidence",
    "._resampling": "bootstrap",
    ".diagnostics": "diagnose",
}
_HOMES = {name: home for home, names in _CONTENTS.items() for name in names.split()}

__all__ = ["InputError", "KQSEWarning", *_HOMES, *_MODULES]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f".{name}", __name__)
    if name in _HOMES:
        return getattr(import_module(_HOMES[name], __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
