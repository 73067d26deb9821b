import importlib
import sys
import uuid

import pytest

# A user's own module of methods. Workers can import it, and tests can edit it.
SOURCE = '''
import dataclasses, functools, os, pathlib

import kqse_torch as kq
from experiments import Run

SCALE = 1.0


def helper(x):
    """Its mean."""
    return x.mean() * SCALE


def unrelated():
    return 1


class Tool:
    def used(self, x):
        return helper(x) + 0

    def idle(self):
        return 2


class Subtool(Tool):
    pass


@functools.cache
def cached_offset():
    return 0.0


@dataclasses.dataclass(frozen=True)
class Average:
    shift: float = 0.0
    seed: int | None = None

    def fit(self, data):
        with pathlib.Path(__file__).with_name("calls").open("a") as calls:
            calls.write(f"{self.seed}\\n")
        return Subtool().used(data.x) + self.shift + cached_offset()


@dataclasses.dataclass(frozen=True)
class Fatal(Average):
    def fit(self, data):
        fuse = pathlib.Path(__file__).with_name("fuse")
        if self.seed == 3 and fuse.exists():
            fuse.unlink()
            os._exit(9)
        return super().fit(data)


def score(estimate, state):
    return {"value": estimate}


def runs(seeds=range(2), method=Average(), n=20, alpha=1.0):
    data = functools.partial(kq.simulate.homodyne, phases=3, n=n)
    return [Run(kq.states.coherent(alpha), data, method, seed, score) for seed in seeds]
'''


class Lab:
    """The module above in a folder of its own."""

    def __init__(self, folder):
        self.folder, self.name = folder, f"lab_{uuid.uuid4().hex}"
        self.file = folder / f"{self.name}.py"
        self.file.write_text(SOURCE)
        importlib.invalidate_caches()
        self.module = importlib.import_module(self.name)

    def edit(self, old, new):
        assert old in self.file.read_text()
        self.file.write_text(self.file.read_text().replace(old, new))
        del sys.modules[self.name]
        self.module = importlib.import_module(self.name)

    def calls(self):
        """The seeds that the method has been fitted with since the last call of this."""
        log = self.folder / "calls"
        seeds = [int(line) for line in log.read_text().split()] if log.exists() else []
        log.unlink(missing_ok=True)
        return seeds


@pytest.fixture
def lab(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    # Python would take an edit of the same length within a second for no edit.
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    own = Lab(tmp_path)
    yield own
    del sys.modules[own.name]
