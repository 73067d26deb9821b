"""Any setting as plain JSON, equal in every process exactly when the setting is."""

import dataclasses
import dis
import hashlib
import inspect
import json
import pickle
import re
import sys
import sysconfig
from collections.abc import Callable, Mapping
from enum import Enum
from functools import cache, cached_property, partial
from importlib.util import find_spec
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import torch
from joblib.externals.loky.backend import reduction

from ...states import State

Visitor = Callable[[FunctionType | type], None]

_INSTALLED = (sysconfig.get_path("purelib"), sysconfig.get_path("platlib"))


@cache
def has_source(module: str) -> bool:
    """Whether a module can change without a new version number."""
    package = module.partition(".")[0]
    if package in ("kqse_torch", "baselines", "__main__"):
        return True
    if not package or package in sys.stdlib_module_names:
        return False
    spec = getattr(sys.modules[package], "__spec__", None) if package in sys.modules else find_spec(package)
    origin = getattr(spec, "origin", None) or ""
    return not origin.startswith(_INSTALLED) and "site-packages" not in origin


def digest(description: Any) -> str:
    return hashlib.sha256(json.dumps(description).encode()).hexdigest()[:24]


def _is_own_wrapper(value: Any) -> bool:
    return isinstance(value, FunctionType) and has_source(value.__globals__.get("__name__", ""))


def function_of(value: Any) -> FunctionType | None:
    """Return the plain function inside a decorator or descriptor, if there is one."""
    if isinstance(value, property):
        value = value.fget
    elif isinstance(value, cached_property):
        value = value.func
    # A decorator of one's own is code to follow; a cache or an installed package's is seen through.
    if not isinstance(value, type | ModuleType | MethodType):
        value = inspect.unwrap(value, stop=_is_own_wrapper)
    return value if isinstance(value, FunctionType) else None


def full_name(value: Any) -> str:
    return f"{value.__module__}.{value.__qualname__}"


def describe(value: Any, visit: Visitor = lambda _: None, within: tuple[int, ...] = ()) -> Any:
    """Describe a value, calling `visit` with each function and class met on the way."""
    if id(value) in within:
        return "itself"

    def inner(part: Any) -> Any:
        return describe(part, visit, (*within, id(value)))

    if isinstance(value, Enum | complex | bytes | range | PurePath | re.Pattern | np.dtype | torch.dtype):
        return repr(value)
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, torch.Tensor):
        return inner(value.detach().cpu().resolve_conj().numpy())
    if isinstance(value, np.ndarray | np.generic):
        content = (
            inner(value.tolist()) if value.dtype.hasobject else hashlib.sha256(value.tobytes()).hexdigest()
        )
        return {"array": f"{value.dtype}{list(value.shape)}", "content": digest(content)}
    if isinstance(value, list | tuple):
        return [inner(part) for part in value]
    if isinstance(value, set | frozenset):
        return sorted((inner(part) for part in value), key=json.dumps)
    if isinstance(value, Mapping):
        return {key if isinstance(key, str) else repr(key): inner(part) for key, part in value.items()}
    if isinstance(value, ModuleType):
        return {"module": value.__name__}
    if isinstance(value, CodeType):
        return _instructions(value)
    if isinstance(value, partial):
        return {"call": inner(value.func), "arguments": inner(value.args), "options": inner(value.keywords)}
    if isinstance(value, MethodType):
        return {"call": inner(value.__func__), "of": inner(value.__self__)}
    if isinstance(value, type):
        visit(value)
        return {"class": full_name(value)}
    if function := function_of(value):
        visit(function)
        enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
        parts = [function.__code__, function.__defaults__, function.__kwdefaults__, enclosed]
        return {"function": full_name(function), "code": digest(inner(parts))}
    visit(type(value))
    return {"class": full_name(type(value)), "settings": inner(_attributes(value))}


def _attributes(value: Any) -> Any:
    if isinstance(value, State):
        return value._arrays() | {name: part for name, part in vars(value).items() if isinstance(part, State)}
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    try:
        reduction.dumps(value)
        # What pickle would send to a worker is all that can matter there.
        reduced = value.__reduce_ex__(2)
    except (TypeError, ValueError, pickle.PicklingError):
        # A lock, an open file or a handle on a library: a resource of this process, not a setting.
        return None
    return reduced if isinstance(reduced, str) else reduced[1:3]


@cache
def _instructions(code: CodeType) -> str:
    """Digest what the code does, without its docstring, comments, layout or place in the file."""
    steps = [
        [step.opname, describe(code.co_consts[step.arg or 0] if step.opcode in dis.hasconst else step.argval)]
        for step in dis.get_instructions(code)
        if step.opname != "NOP"
    ]
    return digest([code.co_varnames, code.co_argcount, code.co_exceptiontable.hex(), steps])
