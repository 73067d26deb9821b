"""Which code a run depended on, and whether that code is still the same.

A run depends on each function that it executed, on the functions, classes and constants which those name,
and on the version of each installed package that it entered. Fingerprints are taken from the loaded objects
and not from files, so they stay true when a file is edited during a sweep.
"""

import dis
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, cached_property
from importlib import import_module, metadata, util
from types import CodeType, FrameType, FunctionType, ModuleType
from typing import Any

from ._description import Visitor, describe, digest, full_name, function_of

# "module:name" or "package" -> its fingerprint or its version.
Fingerprints = dict[str, str]

_INSTALLED = (sysconfig.get_path("purelib"), sysconfig.get_path("platlib"))
_MISSING = object()
_CACHES = (cached_property, type(cache(abs)))


def _has_source(module: str) -> bool:
    """Whether a module can change without a new version number."""
    package = module.partition(".")[0]
    if package in sys.stdlib_module_names or module.startswith(__package__):
        return False
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    return package in ("kqse_torch", "baselines", "__main__") or (
        file.endswith(".py") and not file.startswith(_INSTALLED) and "site-packages" not in file
    )


@cache
def version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return str(getattr(import_module(package), "__version__", ""))


def _find(key: str) -> Any:
    module, _, path = key.partition(":")
    value: Any = sys.modules.get(module) or import_module(module)
    for name in path.split("."):
        value = getattr(value, "__dict__", {}).get(name, _MISSING)
    return value


def _fingerprint(value: Any, visit: Visitor = lambda _: None) -> str:
    """Fingerprint a value. A class counts by its constants and by which methods it overrides."""
    if not isinstance(value, type) or not _has_source(value.__module__):
        return digest(describe(value, visit))
    visit(value)
    members = {}
    for name, member in sorted(vars(value).items()):
        if function_of(member):
            if name.startswith("__") or any(hasattr(base, name) for base in value.__bases__):
                members[name] = "method"
        elif not name.startswith(("__", "_abc_")):
            members[name] = describe(member, visit)
    return digest([full_name(value), describe(value.__bases__, visit), members])


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _imported(code: CodeType, package: str | None) -> Iterator[str]:
    """Yield the modules that the code imports for itself."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for level, step in zip(steps, steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            yield util.resolve_name("." * level.argval + step.argval, package)


class Dependencies:
    """Gathers fingerprints, following names from each function or class that it is shown."""

    def __init__(self, whole_classes: bool = False) -> None:
        self.found: Fingerprints = {}
        self._whole_classes = whole_classes
        self._visited: set[FunctionType | type] = set()

    def add(self, module: str, path: str) -> None:
        package, key = module.partition(".")[0], f"{module}:{path}"
        if not _has_source(module):
            if package in sys.modules and package not in (*sys.stdlib_module_names, "experiments"):
                self.found[package] = version(package)
        elif key not in self.found and (value := _find(key)) is not _MISSING:
            self.found[key] = ""
            self.found[key] = _fingerprint(value, self.visit)
            if not self._whole_classes and isinstance(value, _CACHES):
                # A cache hides from the trace which methods made its value, so all of them count.
                hidden = Dependencies(whole_classes=True)
                hidden.add(module, path)
                self.found |= hidden.found

    def visit(self, value: FunctionType | type) -> None:
        if value in self._visited:
            return
        self._visited.add(value)
        module = value.__module__ or "builtins"
        self.add(module, value.__qualname__)
        if not _has_source(module):
            return
        if isinstance(value, FunctionType):
            for code in _nested(value.__code__):
                for home in (module, *_imported(code, value.__globals__.get("__package__"))):
                    self._follow(home, code.co_names, set())
            return
        # A worker gets copies of a script's classes, so their methods cannot be traced there.
        whole = self._whole_classes or module == "__main__"
        for name, member in vars(value).items():
            if isinstance(member, cached_property) or (whole and function_of(member) and name != "__repr__"):
                self.add(module, f"{value.__qualname__}.{name}")

    def _follow(self, module: str, names: tuple[str, ...], entered: set[str]) -> None:
        if module in entered or module not in sys.modules or not _has_source(module):
            return
        entered.add(module)
        for name in names:
            value = vars(sys.modules[module]).get(name, _MISSING)
            if isinstance(value, ModuleType):
                self._follow(value.__name__, names, entered)
            elif not name.startswith("__"):
                self.add(module, name)


@contextmanager
def executed() -> Iterator[Fingerprints]:
    """Fill the dictionary, as the block ends, with what the calls made in this thread depended on."""
    calls: dict[int, tuple[CodeType, Any]] = {}

    def note(frame: FrameType, event: str, argument: Any) -> None:
        if id(frame.f_code) not in calls:
            calls[id(frame.f_code)] = frame.f_code, frame.f_globals.get("__name__")

    dependencies, previous = Dependencies(), sys.gettrace()
    sys.settrace(note)
    try:
        yield dependencies.found
    finally:
        sys.settrace(previous)
    places = {(module, code.co_qualname.partition(".<")[0]) for code, module in calls.values()}
    for module, path in places:
        if isinstance(module, str) and module != "__main__":
            dependencies.add(module, path)
            dependencies.add(module, path.partition(".")[0])


class Present:
    """The code that this process has, to hold stored fingerprints against."""

    def __init__(self) -> None:
        self._known: Fingerprints = {}

    def changed(self, fingerprints: Fingerprints) -> list[str]:
        """Return the names whose code or version differs here."""
        for key in fingerprints.keys() - self._known.keys():
            try:
                self._known[key] = _fingerprint(_find(key)) if ":" in key else version(key)
            except ImportError:
                self._known[key] = "missing"
        return sorted(key for key, stored in fingerprints.items() if self._known[key] != stored)
