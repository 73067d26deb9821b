"""`kqse simulate`: write samples of a known state, in a form that `kqse reconstruct` reads with no flags."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .._core import InputError, atomic_write
from ._state_names import STATE_HELP, parse_state
from ._terminal import collected_warnings, tell

if TYPE_CHECKING:
    import numpy as np

_DELIMITERS = {".csv": ",", ".tsv": "\t", ".txt": "\t", ".dat": "\t"}


class Kind(StrEnum):
    HOMODYNE = "homodyne"
    SCANNED = "scanned"
    HETERODYNE = "heterodyne"
    SYMPLECTIC = "symplectic"


def _arrays(
    state: str, kind: Kind, phases: int, samples: int, efficiency: float, seed: int | None
) -> "dict[str, np.ndarray]":
    import numpy as np

    from .. import PaperKQSE, simulate as draw
    from .._core import MAX_SAMPLES
    from .._numerics import checks

    truth = parse_state(state)
    checks.integer("--samples", samples, 1, MAX_SAMPLES)
    if kind is Kind.HETERODYNE:
        return {"alpha": draw.heterodyne(truth, samples, efficiency, seed).alpha.numpy()}
    if kind is Kind.SYMPLECTIC:
        mu, nu = PaperKQSE().settings()
        x = draw.symplectic(truth, mu, nu, _share(samples, len(mu)), efficiency, seed).x
        return {"x": x.numpy(), "mu": mu.numpy(), "nu": nu.numpy()}
    if kind is Kind.SCANNED:
        data = draw.homodyne(truth, np.linspace(0, 2 * np.pi, samples, endpoint=False), 1, efficiency, seed)
    else:
        data = draw.homodyne(
            truth, phases, _share(samples, checks.integer("--phases", phases, 2)), efficiency, seed
        )
    return {"theta": data.theta.numpy(), "x": data.x.numpy()}


def _share(samples: int, settings: int) -> int:
    """Return the samples at each setting, rounded up."""
    return -(-samples // settings)


def _write(arrays: "dict[str, np.ndarray]", out: Path, suffix: str) -> None:
    import numpy as np

    alpha = arrays.get("alpha")
    with atomic_write(out) as file:
        if suffix == ".npz":
            np.savez(file, **arrays)  # type: ignore[arg-type]
            return
        table = np.stack([arrays["theta"], arrays["x"]] if alpha is None else [alpha.real, alpha.imag], 1)
        if suffix == ".npy":
            np.save(file, table if alpha is None else alpha)
            return
        header = _DELIMITERS[suffix].join(("phase_rad", "quadrature") if alpha is None else ("I", "Q"))
        np.savetxt(file, table, "%.10g", _DELIMITERS[suffix], header=header, comments="")


def simulate(
    state: Annotated[str, typer.Argument(metavar="STATE", help=STATE_HELP, show_default=False)],
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .csv, .tsv, .txt, .dat, .npy or .npz file.")],
    kind: Annotated[
        Kind, typer.Option(help="The measurement; symplectic uses the paper's grid.")
    ] = Kind.HOMODYNE,
    phases: Annotated[int, typer.Option(metavar="N", help="Homodyne phases, evenly spaced on [0, pi).")] = 36,
    samples: Annotated[
        int, typer.Option(metavar="N", help="Samples in all, rounded up to the same number at each setting.")
    ] = 72_000,
    efficiency: Annotated[float, typer.Option(metavar="ETA", help="The detector's efficiency.")] = 1.0,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Makes the samples repeatable.")] = None,
) -> None:
    """Simulate measurements of a known state, and write them to a file."""
    suffix = out.suffix.lower()
    allowed = (".npz",) if kind is Kind.SYMPLECTIC else (*_DELIMITERS, ".npy", ".npz")
    if suffix not in allowed:
        raise InputError(f"--out must end in {' or '.join(allowed)} for {kind} data, but it is {out}.")
    with collected_warnings():
        arrays = _arrays(state, kind, phases, samples, efficiency, seed)
    _write(arrays, out, suffix)
    count = arrays["alpha" if kind is Kind.HETERODYNE else "x"].size
    lossy = (
        f" The file does not hold the efficiency: read it with --efficiency {efficiency:g}."
        if efficiency < 1
        else ""
    )
    tell(f"Wrote {count:,} {kind} samples to {out}.{lossy}")
