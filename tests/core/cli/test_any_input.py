"""Whatever the record and however it is saved, the command gives a result or one message."""

import os

import h5py
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import HealthCheck, given, note, settings, strategies as st
from pyarrow import parquet
from scipy.io import savemat

# For a longer search: KQSE_EXAMPLES=1000 pytest tests/core/cli/test_any_input.py
EXAMPLES = int(os.environ.get("KQSE_EXAMPLES", 20))

SIGNALS = {
    "noise": lambda z, theta: z + np.cos(theta - 0.4),
    "stuck": lambda z, theta: np.full_like(z, 0.2),
    "zero": lambda z, theta: 0 * z,
    "two values": lambda z, theta: np.sign(z),
    "noiseless": lambda z, theta: 2 * np.cos(theta),
    "stuck at some phases": lambda z, theta: np.where(theta < 1, 0.3, z),
    "clipped": lambda z, theta: np.clip(z, -1.2, 1.2),
    "coarse": lambda z, theta: np.round(z),
    "one glitch": lambda z, theta: np.where(z == z.max(), 1e9, z),
    "gaps": lambda z, theta: np.where(z > 0.5, np.nan, np.where(z < -1.5, np.inf, z)),
    "tiny": lambda z, theta: 1e-200 * z,
    "huge": lambda z, theta: 1e200 * z,
    "far off": lambda z, theta: z + 8,
    "sorted": lambda z, theta: np.sort(z),
}
PHASES = {
    "steps": lambda n: np.arange(n) * 6 // n * np.pi / 6,
    "scan": lambda n: np.linspace(0, 2 * np.pi, n),
    "two": lambda n: np.arange(n) % 2 * 1.1,
    "one": lambda n: np.full(n, 0.5),
    "all but one": lambda n: 0.5 + 1e-3 * (np.arange(n) % 3),
    "opposite": lambda n: np.arange(n) % 2 * np.pi,
    "a stray": lambda n: (np.arange(n) == 0) * 1.5,
}
FLAGS = [
    [],
    ["--stream"],
    ["--efficiency", "0.3"],
    ["--subtract-offset"],
    ["--vacuum", "noise.npy"],
    ["--vacuum-variance", "0.1"],
    ["--dark", "noise.npy", "--vacuum-variance", "2"],
    ["--phase-noise", "20deg"],
    ["--method", "maxlik", "--dim", "4"],
]


def save_text(columns):
    np.savetxt("a.csv", np.transpose([*columns.values()]), delimiter=",", header=",".join(columns))
    return "a.csv"


def save_hdf5(columns):
    with h5py.File("a.h5", "w") as file:
        file.update(columns)
    return "a.h5"


SAVERS = {
    "text": save_text,
    "hdf5": save_hdf5,
    "npy": lambda columns: np.save("a.npy", np.transpose([*columns.values()])) or "a.npy",
    "npz": lambda columns: np.savez("a.npz", **columns) or "a.npz",
    "mat": lambda columns: savemat("a.mat", columns) or "a.mat",
    "parquet": lambda columns: parquet.write_table(pa.table(columns), "a.parquet") or "a.parquet",
}


def test_a_dead_channel_gets_one_message(kqse):
    result = kqse(
        "reconstruct", save_text({"phase": np.tile([0.1, 1.1], 1000), "x": np.tile([0.2, 0.3], 1000)})
    )
    assert (result.code, result.err.count("Error: The signal does not vary")) == (2, 1)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=EXAMPLES, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(seed=st.integers(0, 2**32))
def test_a_result_or_one_message(kqse, seed):
    # One seed spreads the cases evenly, where Hypothesis would dwell on the first of each list.
    rng = np.random.default_rng(seed)
    kind = rng.choice(
        ["homodyne", "homodyne", "homodyne", "heterodyne", "one channel twice", "averaged", "fit"]
    )
    n, flags = rng.choice([1, 2, 5, 40, 40, 600, 600, 600]), FLAGS[rng.integers(len(FLAGS))]
    signal, other, phases, form = (rng.choice(list(names)) for names in (SIGNALS, SIGNALS, PHASES, SAVERS))
    # Most faults of the phases are refused at once, and would hide those of the signal.
    phases = rng.choice([phases, "steps", "scan"])
    note(f"{kind}, {n} samples, {signal}, {other}, phases {phases}, {form}, {flags}")
    theta, (z, w) = PHASES[phases](n), rng.normal(0, 1.2, (2, n))
    x, noise = SIGNALS[signal](z, theta), rng.normal(0, 0.7, (2, 300))
    if kind == "homodyne":
        columns = {"phase": theta, "x": x}
    elif kind in ("averaged", "fit"):
        columns, flags = {"x": x}, [*flags, "--phases", kind]
    else:
        columns = {"I": x, "Q": SIGNALS[other](w, theta) if kind == "heterodyne" else x}
    np.save("noise.npy", noise[0] + 1j * noise[1] if "I" in columns else noise[0])
    result = kqse("reconstruct", SAVERS[form](columns), "--json", *flags)
    errors = [line for line in result.err.splitlines() if line.startswith("Error: ")]
    assert (result.code, len(errors)) in ((0, 0), (2, 1)), result.err
    if not errors:
        assert result.json["samples"] <= n
