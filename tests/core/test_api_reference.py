"""docs/api.md has every public name, with the signature that it has in the code."""

import importlib
import inspect
import pkgutil
import re
from functools import reduce
from pathlib import Path

import pytest

import baselines
import kqse_torch as kq
from kqse_torch._intervals import Confidence, PairConfidence

PAGE = (Path(__file__).parents[2] / "docs" / "api.md").read_text(encoding="utf-8")
ROOTS = {
    "kq": kq,
    "kqse_torch": kq,
    "baselines": baselines,
    "state": kq.State,
    "pair": kq.TwoModeState,
    "result": kq.study.Result,
    "bounds": Confidence,
    "pair_bounds": PairConfidence,
}
ENTRIES = re.findall(rf"`((?:{'|'.join(ROOTS)})\.[\w.]+)(\(.*?\))?`", PAGE)
# The command line's interface is its flags.
SUBMODULES = [m.name for m in pkgutil.iter_modules(kq.__path__) if m.name[0] != "_" and m.name != "cli"]


def resolve(path):
    def step(owner, name):
        if owner is kq and name in SUBMODULES:
            return importlib.import_module(f"kqse_torch.{name}")
        return getattr(owner, name)

    root, *names = path.split(".")
    return reduce(step, names, ROOTS[root])


@pytest.mark.parametrize(
    "owner",
    [
        "kq",
        "baselines",
        "state",
        "pair",
        "result",
        "bounds",
        "pair_bounds",
        *(f"kq.{name}" for name in SUBMODULES),
    ],
)
def test_every_public_name_is_listed(owner):
    holder, listed = resolve(owner), [resolve(path) for path, _ in ENTRIES]
    names = holder.__all__ if inspect.ismodule(holder) else [name for name in dir(holder) if name[0] != "_"]
    assert names
    assert [name for name in names if getattr(holder, name) not in listed] == []


def test_signatures_are_current():
    def plain(path):
        parameters = inspect.signature(resolve(path)).parameters.values()
        return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters if p.name != "self"]))

    written = {path: signature for path, signature in ENTRIES if signature}
    assert written == {path: plain(path) for path in written}
    assert {path for path, _ in ENTRIES if inspect.isfunction(resolve(path))} <= set(written)
