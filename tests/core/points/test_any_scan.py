"""Whatever is scanned, every step gives a result or an `InputError`."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import baselines
import kqse_torch as kq

POINTS = {
    "grid": lambda rng, n: np.linspace(-3, 3, n) + 1j * np.linspace(-2, 3, n)[:, None],
    "quadrant": lambda rng, n: np.linspace(0, 2, n) + 1j * np.linspace(0, 2, n)[:, None],
    "far": lambda rng, n: np.linspace(20, 24, n) + 1j * np.linspace(0, 4, n)[:, None],
    "line": lambda rng, n: np.linspace(-3, 3, n) + 0j,
    "origin": lambda rng, n: np.zeros(n, complex),
    "scattered": lambda rng, n: rng.normal(size=(4 * n, 2)) @ [1, 1j],
}
VALUES = {
    "zero": lambda rng, z: np.zeros(z.shape),
    "stuck": lambda rng, z: np.ones(z.shape),
    "noise": lambda rng, z: rng.random(z.shape),
    "peak": lambda rng, z: np.exp(-(abs(z) ** 2)),
    "gaps": lambda rng, z: np.where(rng.random(z.shape) < 0.5, np.nan, np.exp(-(abs(z - 0.5) ** 2))),
}
KINDS = {
    "parity": kq.ParityData,
    "real": kq.CharacteristicData,
    "complex": lambda z, values, shots: kq.CharacteristicData(z, values * (0.8 + 0.3j), shots),
    "counts": lambda z, values, shots: kq.PhotonCountData(z, 1, values, shots),
}


@pytest.mark.filterwarnings("ignore::kqse_torch.KQSEWarning")
@settings(max_examples=12)
@given(*map(st.sampled_from, map(list, (KINDS, POINTS, VALUES, (1, 2, 13), (None, 1, 100)))))
def test_a_result_or_a_message(kind, points, values, count, shots):
    rng = np.random.default_rng(0)
    z = POINTS[points](rng, count)
    for method in (kq.KQSE(), kq.KQSE(refine=False), baselines.MaxLik(4, max_iterations=100)):
        with suppress(kq.InputError):
            assert max(method.fit(KINDS[kind](z, VALUES[values](rng, z), shots)).physicality()) < 1e-6
