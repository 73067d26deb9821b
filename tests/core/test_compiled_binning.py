"""The compiled loop and the torch path fill the same table."""

import pickle

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

import kqse_torch as kq
from kqse_torch.data import record_of
from kqse_torch.data._homodyne import _binning

compiled = pytest.importorskip("kqse_torch.data._homodyne._compiled", exc_type=ImportError)


def test_both_paths_give_the_same_record(monkeypatch):
    rng = np.random.default_rng(0)
    x, theta = rng.normal(0.5, 2, 30_000), rng.uniform(-20, 20, 30_000)
    # Bin edges, whole turns, samples outside the guessed range, and one beyond the limit.
    x[:3000] = rng.integers(-40, 40, 3000) / 32 / 0.7
    theta[3000:6000] = rng.integers(-2880, 2880, 3000) * (np.pi / 1440)
    x[[1, 9001, 29_999]] = 14, -60, 1e9
    columns = torch.tensor(x, dtype=torch.float32), torch.tensor(theta)
    monkeypatch.setattr(compiled, "_BLOCK", 7000)
    records = []
    for fewest in (10**9, 1):
        monkeypatch.setattr(_binning, "_WORTH_COMPILING", fewest)
        table = _binning.QuadratureTable()
        table.add(*(column[:100] for column in columns), 0.7)
        table.add(*columns, 0.7)
        records.append(table.record(1.0))
    plain, fast = records
    assert compiled._count.signatures
    assert torch.equal(plain.counts, fast.counts)
    assert_allclose(plain.phases, fast.phases, atol=1e-12)
    assert (len(plain), plain.outliers) == (len(fast), fast.outliers) == (30_100, 2)


@pytest.mark.parametrize("fault", [pickle.UnpicklingError, EOFError, OSError, "NUMBA_DISABLE_JIT"])
def test_torch_takes_over_where_numba_fails(monkeypatch, request, fault):
    x, theta = np.random.default_rng(0).normal(0, 1, (2, 3000))
    expected = record_of(kq.HomodyneData(x, theta)).counts
    calls = []

    def loop(*_):
        """Stands for a loop whose cache is faulty, or for the plain function that Numba leaves."""
        calls.append(fault)
        raise fault

    if fault != "NUMBA_DISABLE_JIT":
        loop.enable_caching = None
    monkeypatch.setattr(compiled, "_count", loop)
    monkeypatch.setattr(_binning, "_WORTH_COMPILING", 1)
    _binning._compiled_loop.cache_clear()
    request.addfinalizer(_binning._compiled_loop.cache_clear)
    assert torch.equal(record_of(kq.HomodyneData(x, theta)).counts, expected)
    assert bool(calls) == (fault != "NUMBA_DISABLE_JIT")
