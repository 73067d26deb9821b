"""Methods by name, from the entry-point group `kqse_torch.methods`. Importing this does not import torch."""

import inspect
from collections.abc import Callable
from importlib.metadata import EntryPoint, entry_points
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from ._core import InputError, printable

if TYPE_CHECKING:
    from .data import Data

GROUP = "kqse_torch.methods"
_BASELINES = Path(__file__).resolve().parents[1] / "baselines"


class Method(Protocol):
    """Anything with `fit(data) -> State`."""

    def fit(self, data: "Data") -> Any: ...


def method_names() -> list[str]:
    """Return the registered names, in alphabetical order."""
    return sorted(entry_points(group=GROUP).names)


def require_registered(name: str) -> EntryPoint:
    """Refuse an unknown name, without importing the method."""
    found = entry_points(group=GROUP, name=name)
    if not found:
        raise InputError(f"There is no method '{printable(name)}'. Choose from {', '.join(method_names())}.")
    return found[name]


def _factory(name: str) -> Callable[..., Method]:
    entry = require_registered(name)
    if entry.module != _BASELINES.name:
        return entry.load()
    # The name is a common one. A stranger is refused before its code runs, unless it was installed over ours.
    found = find_spec(entry.module)
    if found is None:
        return entry.load()
    place = Path(next(iter(found.submodule_search_locations or [found.origin or "."]))).resolve()
    if place != _BASELINES:
        raise _clash(name, place, "Rename that, or run the command from another folder or environment.")
    try:
        return entry.load()
    except AttributeError as error:
        raise _clash(name, place, "Install kqse-torch again, in an environment of its own.") from error


def _clash(name: str, place: Path, remedy: str) -> InputError:
    return InputError(
        f"The method {name} is in kqse-torch's package 'baselines', but another package, file or folder "
        f"of that name hides it: {printable(place)}. {remedy}"
    )


def takes(name: str, argument: str) -> bool:
    """Whether the named method has this argument, such as a Fock cutoff `dim`."""
    return argument in inspect.signature(_factory(name)).parameters


def create_method(name: str, **options: object) -> Method:
    """Make the named method, passing it those of the options that it takes and that are not `None`."""
    factory = _factory(name)
    taken = inspect.signature(factory).parameters
    return factory(**{k: v for k, v in options.items() if v is not None and k in taken})
