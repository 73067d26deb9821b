"""Methods by name: from the entry-point group `kqse_torch.methods`, as `module:name`, or a saved model.

Importing this does not import torch.
"""

import inspect
import os
import pkgutil
import sys
from collections.abc import Callable, Mapping
from functools import partial
from importlib.metadata import EntryPoint, entry_points
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from ._core import InputError, printable

if TYPE_CHECKING:
    from .data import Data

GROUP = "kqse_torch.methods"
# What a method that is given by name may require.
_OPTIONS = "dim", "seed"
_BASELINES = Path(__file__).resolve().parents[1] / "baselines"


class Method(Protocol):
    """Anything with `fit(data) -> State`."""

    def fit(self, data: "Data") -> Any: ...


def method_names() -> list[str]:
    """Return the registered names, in alphabetical order."""
    return sorted(entry_points(group=GROUP).names)


def imported(name: str) -> Any:
    """Return the object `module:name`. The module may be a file in the working folder."""
    # A command's search path lacks that folder. It comes last, so that it hides no package.
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)
    try:
        return pkgutil.resolve_name(name)
    except Exception as error:
        raise InputError(
            f"Cannot import '{printable(name)}' ({failure_reason(error)}). Write module:name, for a module "
            "that is installed or a file module.py in this folder."
        ) from error


def require_method(name: str) -> None:
    """Refuse an unknown name. A registered method is not imported for that."""
    if ":" in name or is_model_file(name):
        source_of(name)
    else:
        _entry(name)


def is_model_file(name: str) -> bool:
    """Whether this is the path of a saved model. A file that has a registered method's name is not."""
    return name.endswith(".safetensors") or (os.path.isfile(name) and name not in method_names())  # noqa: PTH113


def _entry(name: str) -> EntryPoint:
    found = entry_points(group=GROUP, name=name)
    if not found:
        raise InputError(
            f"There is no method '{printable(name)}'. Choose from {', '.join(method_names())}, or give your "
            "own as module:name, or a trained network's file."
        )
    return found[name]


def source_of(name: str) -> Any:
    """Return what a name stands for, as `build` takes it."""
    if is_model_file(name):
        return baseline("load_model")(name)
    if ":" in name:
        return checked_source(name, imported(name))
    return _loaded(_entry(name))


def baseline(name: str) -> Any:
    """Return one of the names of the package `baselines`, which the library does not import itself."""
    return _loaded(EntryPoint(name, f"{_BASELINES.name}:{name}", GROUP))


def _loaded(entry: EntryPoint) -> Any:
    name = entry.name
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


class _Function(NamedTuple):
    fit: Callable[["Data"], Any]


def is_method(source: object) -> bool:
    return not isinstance(source, type) and callable(getattr(source, "fit", None))


def parameters(source: Any) -> Mapping[str, inspect.Parameter]:
    """Return the options that a class or a function leaves open."""
    if is_method(source):
        return {}
    fixed = source.keywords if isinstance(source, partial) else {}
    return {name: each for name, each in inspect.signature(source).parameters.items() if name not in fixed}


def _fits(source: Any) -> bool:
    """Whether this is a function of the data, and not one that makes a method."""
    first = next(iter(parameters(source).values()), None)
    if first is None or isinstance(getattr(source, "func", source), type) or first.name in _OPTIONS:
        return False
    return first.name == "data" or (first.default is first.empty and first.kind is not first.VAR_KEYWORD)


def checked_source(name: str, source: Any) -> Any:
    """Refuse what `build` can make no method of."""
    if not (is_method(source) or callable(source)):
        raise InputError(
            f"The method '{printable(name)}' must be an object with fit(data), its class, or a function of "
            f"the data, but it is {source!r}."
        )
    for each in list(parameters(source).values())[_fits(source) :]:
        named = each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        if named and each.default is each.empty and each.name not in _OPTIONS:
            raise InputError(
                f"The method '{printable(name)}' needs the argument {each.name}, but it can be given only "
                f"{' and '.join(_OPTIONS)}. Give that argument a default, or pass the finished object."
            )
    return source


def build(source: Any, **options: object) -> Method:
    """Make a method of an object with `fit`, of a function of the data, or of what returns such an object.

    It is passed those of the options that it takes and that are not `None`.
    """
    if is_method(source):
        return source
    taken = parameters(source)
    given = partial(source, **{k: v for k, v in options.items() if v is not None and k in taken})
    return _Function(given) if _fits(source) else given()


def takes(name: str, argument: str) -> bool:
    """Whether the named method has this argument, such as a Fock cutoff `dim`."""
    return argument in parameters(source_of(name))


def create_method(name: str, **options: object) -> Method:
    return build(source_of(name), **options)


def failure_reason(error: BaseException) -> str:
    """Return what a row says of this error. A Ctrl-C that a method has turned into its own is passed on."""
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, KeyboardInterrupt):
            raise cause
        cause = cause.__context__
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
