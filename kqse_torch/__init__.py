"""Kernel quantum state estimation: ``samples -> Data -> method.fit(data) -> State``.

The names in ``__all__`` are the public interface. Modules that start with an underscore are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._core import InputError, KQSEWarning

if TYPE_CHECKING:
    from . import diagnostics, error_analysis, functional, measurements, metrics, plots, simulate, states
    from ._comparison import compare
    from ._intervals import confidence
    from ._reading import load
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
    )
    from .diagnostics import diagnose
    from .estimators import KQSE, PaperKQSE
    from .states import State, TwoModeState, load_state, trace_product

__version__ = "0.1.0"

# Imported on first use, so that `kqse --help` does not wait for torch.
_MODULES = (
    "diagnostics",
    "error_analysis",
    "functional",
    "measurements",
    "metrics",
    "plots",
    "simulate",
    "states",
)
_HOMES = {
    "HeterodyneAccumulator": ".data",
    "HeterodyneData": ".data",
    "HomodyneAccumulator": ".data",
    "HomodyneData": ".data",
    "JointData": ".data",
    "SymplecticData": ".data",
    "ParityData": ".data",
    "CharacteristicData": ".data",
    "PhotonCountData": ".data",
    "measurement_model": ".data",
    "load": "._reading",
    "KQSE": ".estimators",
    "PaperKQSE": ".estimators",
    "State": ".states",
    "TwoModeState": ".states",
    "load_state": ".states",
    "trace_product": ".states",
    "compare": "._comparison",
    "confidence": "._intervals",
    "diagnose": ".diagnostics",
}

__all__ = [
    "KQSE",
    "CharacteristicData",
    "HeterodyneAccumulator",
    "HeterodyneData",
    "HomodyneAccumulator",
    "HomodyneData",
    "InputError",
    "JointData",
    "KQSEWarning",
    "PaperKQSE",
    "ParityData",
    "PhotonCountData",
    "State",
    "SymplecticData",
    "TwoModeState",
    "compare",
    "confidence",
    "diagnose",
    "diagnostics",
    "error_analysis",
    "functional",
    "load",
    "load_state",
    "measurement_model",
    "measurements",
    "metrics",
    "plots",
    "simulate",
    "states",
    "trace_product",
]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f".{name}", __name__)
    if name in _HOMES:
        return getattr(import_module(_HOMES[name], __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
