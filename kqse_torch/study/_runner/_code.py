"""Fingerprints of the code that a run can reach, and of no other.

From the run's functions and classes, the search follows every global name and import in their code. A class's
method joins once any reached code mentions its name. An installed package counts by its version. Fingerprints
come from the loaded objects and not from files, so they stay true when a file is edited during a sweep.
"""

import dataclasses
import dis
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from importlib import import_module, metadata, util
from types import CodeType, FunctionType, ModuleType
from typing import Any

from ... import _methods
from ._description import describe, digest, function_of, has_source

# "module:name" -> its fingerprint, and "package" -> its version.
Fingerprints = dict[str, str]
# Marks a list, dictionary or set, which a running program may have changed.
MUTABLE = "~"

_MISSING = object()


@cache
def version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return str(getattr(_module(package), "__version__", ""))


def _module(name: str) -> ModuleType | None:
    try:
        return import_module(name)
    except ImportError:
        return None


def _attribute(module: ModuleType, name: str) -> Any:
    """Look a name up, with the same answer whatever has been imported so far."""
    try:
        return getattr(module, name)
    except (AttributeError, ImportError):
        return (hasattr(module, "__path__") and _module(f"{module.__name__}.{name}")) or _MISSING


@cache
def _mentions(code: CodeType) -> tuple[frozenset[str], frozenset[str], frozenset[str]]:
    """Return the globals, the names of any kind and the imports in the code and in its inner functions."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    globals_ = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    # A string may be a name for getattr.
    names = {
        *code.co_names,
        *(text for text in code.co_consts if isinstance(text, str) and text.isidentifier()),
    }
    pairs = zip(steps, steps[2:], strict=False)
    imports = {"." * level.argval + step.argval for level, step in pairs if step.opname == "IMPORT_NAME"}
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            for own, inner in zip((globals_, names, imports), _mentions(constant), strict=True):
                own |= inner
    return frozenset(globals_), frozenset(names), frozenset(imports)


class _Search:
    def __init__(self) -> None:
        self.found: Fingerprints = {}
        self.names = {"fit"}
        self.classes: list[type] = []
        self._visited: set[FunctionType | type] = set()

    def _enters(self, module: str) -> bool:
        """Whether the search goes into a module. If not, its package's version stands for it."""
        package = module.partition(".")[0]
        if has_source(package):
            return True
        if package not in sys.stdlib_module_names:
            self.found[package] = version(package)
        return False

    def add(self, key: str, value: Any) -> None:
        if key not in self.found and value is not _MISSING:
            self.found[key] = ""
            mark = MUTABLE if isinstance(value, list | dict | set) else ""
            self.found[key] = mark + digest(describe(value, self.visit))

    def visit(self, value: FunctionType | type) -> None:
        if value in self._visited or not self._enters(value.__module__ or "builtins"):
            return
        self._visited.add(value)
        if isinstance(value, FunctionType):
            self._function(value)
            return
        self.classes.append(value)
        constants = {
            name: member
            for name, member in sorted(vars(value).items())
            if not function_of(member) and not name.startswith(("__", "_abc_"))
        }
        fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
        outline = [value.__bases__, constants, [(field.name, field.default_factory) for field in fields]]
        self.add(f"{value.__module__}:class {value.__qualname__}", tuple(outline))

    def _function(self, function: FunctionType) -> None:
        globals_, names, imports = _mentions(function.__code__)
        self.names |= names
        for name in sorted(globals_ - {"__file__"}):
            self._follow(function.__module__, name, function.__globals__.get(name, _MISSING), names)
        for relative in sorted(imports):
            name = util.resolve_name(relative, function.__globals__.get("__package__"))
            if self._enters(name):
                self._follow(function.__module__, name, _module(name) or _MISSING, names)
        if function is _methods.source_of:
            # This one finds its code through entry points, so any registered method may run.
            self.add("registered methods:", [function(name) for name in _methods.method_names()])

    def _follow(
        self, home: str, name: str, value: Any, names: frozenset[str], via: tuple[Any, ...] = ()
    ) -> None:
        if not isinstance(value, ModuleType):
            self.add(f"{home}:{name}", value)
        elif value not in via and self._enters(value.__name__):
            for inner in sorted(name for name in names if not name.startswith("__")):
                self._follow(value.__name__, inner, _attribute(value, inner), names, (*via, value))

    def wanted_methods(self) -> Iterator[tuple[str, FunctionType]]:
        """Yield the methods that reached code names, or that Python or an installed base class calls."""
        for owner in self.classes:
            foreign = [base for base in owner.__mro__ if not self._enters(base.__module__)]
            for name, member in vars(owner).items():
                key, function = f"{owner.__module__}:{owner.__qualname__}.{name}", function_of(member)
                # What dataclass and NamedTuple write follows from the fields.
                if not function or key in self.found or function.__code__.co_filename == "<string>":
                    continue
                if name in self.names or name.startswith("__") or any(hasattr(b, name) for b in foreign):
                    yield key, function


def fingerprints(roots: Iterable[FunctionType | type]) -> Fingerprints:
    """Fingerprint everything that these functions and classes can reach."""
    search = _Search()
    for root in roots:
        search.visit(root)
    while methods := list(search.wanted_methods()):
        for key, function in methods:
            search.add(key, function)
    return search.found


def changed(first: Fingerprints, second: Fingerprints) -> list[str]:
    """Return the names that differ, with those that both have first."""
    keys = {key for key, _ in first.items() ^ second.items()}
    return sorted(keys, key=lambda key: (key not in first or key not in second, key))
