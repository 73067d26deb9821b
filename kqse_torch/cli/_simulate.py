"""`kqse simulate`: write measurements of a known state, in a form that `kqse reconstruct` reads back."""

import io
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, BinaryIO

import typer

from .._core import MAX_AXIS_POINTS, MAX_SAMPLES, InputError, atomic_write, write_files
from ._startup import import_once
from ._state_names import STATE_HELP, parse_state
from ._terminal import collected_warnings, tell

if TYPE_CHECKING:
    from ._simulated import Arrays


class Kind(StrEnum):
    HOMODYNE = "homodyne"
    SCANNED = "scanned"
    AVERAGED = "averaged"
    UNRECORDED_SCAN = "unrecorded-scan"
    TRACES = "traces"
    HETERODYNE = "heterodyne"
    SYMPLECTIC = "symplectic"
    JOINT = "joint"
    PARITY = "parity"
    CHARACTERISTIC = "characteristic"
    PHOTON_COUNT = "photon-count"


_DELIMITERS = {".csv": ",", ".tsv": "\t", ".txt": "\t", ".dat": "\t"}
_AT_POINTS = (Kind.PARITY, Kind.CHARACTERISTIC, Kind.PHOTON_COUNT)
_WITH_PHASES = (Kind.HOMODYNE, Kind.SCANNED)
_QUADRATURES = (*_WITH_PHASES, Kind.AVERAGED, Kind.UNRECORDED_SCAN)
# Column names in text files that differ from the arrays'.
_HEADINGS = {"theta": "phase_rad", "x": "quadrature", "theta1": "phase1_rad", "theta2": "phase2_rad"}
_PHASES, _JOINT_PHASES, _POINTS, _SHOTS = 36, 8, 41, 200


def _endings(kind: Kind) -> tuple[str, ...]:
    """A table needs columns of one length, and an .npy file has no names for them."""
    if kind in (Kind.SYMPLECTIC, Kind.TRACES):
        return (".npz",)
    return (*_DELIMITERS, ".npz") if kind in (*_AT_POINTS, Kind.JOINT) else (*_DELIMITERS, ".npy", ".npz")


def _write(file: BinaryIO, tensors: "Arrays", suffix: str) -> None:
    import numpy as np

    arrays = {name: tensor.cpu().numpy() for name, tensor in tensors.items()}
    if suffix == ".npz":
        np.savez(file, **arrays)  # type: ignore[arg-type]
    elif suffix == ".npy":
        np.save(file, np.stack(list(arrays.values()), 1) if len(arrays) > 1 else next(iter(arrays.values())))
    else:
        columns: dict[str, np.ndarray] = {}
        for name, values in arrays.items():
            if np.iscomplexobj(values):
                parts = ("I", "Q") if len(arrays) == 1 else (f"re_{name}", f"im_{name}")
                columns |= dict(zip(parts, (values.real, values.imag), strict=True))
            else:
                columns[_HEADINGS.get(name, name)] = values
        table, delimiter = np.stack(list(columns.values()), 1), _DELIMITERS[suffix]
        np.savetxt(file, table, "%.10g", delimiter, header=delimiter.join(columns), comments="")


def _save(records: "dict[Path, Arrays]", suffix: str) -> None:
    """Write all files or none. A single one, which may be very large, goes straight to the disk."""
    if len(records) == 1:
        ((path, record),) = records.items()
        with atomic_write(path) as file:
            _write(file, record, suffix)
        return
    contents = {path: io.BytesIO() for path in records}
    for path, record in records.items():
        _write(contents[path], record, suffix)
    write_files({path: content.getvalue() for path, content in contents.items()})


def _option(placeholder: str, text: str) -> typer.models.OptionInfo:
    return typer.Option(metavar=placeholder, help=text, show_default=False)


def simulate(
    state: Annotated[str, typer.Argument(metavar="STATE", help=STATE_HELP, show_default=False)],
    out: Annotated[Path, _option("FILE", "A .csv, .tsv, .txt, .dat, .npy or .npz file.")],
    kind: Annotated[Kind, typer.Option("--kind", metavar="KIND", help=f"{', '.join(Kind)}.")] = Kind.HOMODYNE,
    phases: Annotated[
        int | None, _option("N", f"Phases on [0, pi): {_PHASES}, or {_JOINT_PHASES} for each of two modes.")
    ] = None,
    samples: Annotated[
        int, typer.Option(metavar="N", help="Samples in all, rounded up to the same number at each setting.")
    ] = 72_000,
    efficiency: Annotated[float, typer.Option(metavar="ETA", help="The detector's efficiency.")] = 1.0,
    phase_noise: Annotated[str | None, _option("RMS", "The phases' error: radians, or such as 8deg.")] = None,
    dark_noise: Annotated[
        float | None, _option("DB", "Electronic noise this far under vacuum; also writes a record of each.")
    ] = None,
    points: Annotated[int | None, _option("N", f"Points on each axis of a grid: {_POINTS}.")] = None,
    radius: Annotated[float | None, _option("R", "The grid's half width; by default past the state.")] = None,
    shots: Annotated[int | None, _option("N", f"Repetitions at each point of a grid: {_SHOTS}.")] = None,
    photons: Annotated[int | None, _option("R", "The photon number that is counted: 0.")] = None,
    seed: Annotated[int | None, _option("N", "Makes the samples repeatable.")] = None,
) -> None:
    """Simulate measurements of a known state, and write them to a file."""
    import_once("kqse_torch._reading")
    from .._numerics import checks
    from .._reading import parse_phase_noise
    from ..states import require_state
    from ._simulated import Plan, draw, with_dark_noise

    suffix = out.suffix.lower()
    if suffix not in _endings(kind):
        raise InputError(f"--out must end in {' or '.join(_endings(kind))} for {kind} data, but it is {out}.")
    for flag, value, kinds in (
        ("--efficiency", None if efficiency == 1 else efficiency, [k for k in Kind if k not in _AT_POINTS]),
        ("--phase-noise", phase_noise, _WITH_PHASES),
        ("--dark-noise", dark_noise, _QUADRATURES),
        ("--points", points, _AT_POINTS),
        ("--radius", radius, _AT_POINTS),
        ("--shots", shots, _AT_POINTS),
        ("--photons", photons, [Kind.PHOTON_COUNT]),
    ):
        if value is not None and kind not in kinds:
            raise InputError(f"{flag} does not apply to {kind} data. It is for --kind {', '.join(kinds)}.")
    joint = kind is Kind.JOINT
    plan = Plan(
        require_state(f"The state for {kind} data", parse_state(state), 2 if joint else 1),
        (_JOINT_PHASES if joint else _PHASES) if phases is None else checks.integer("--phases", phases, 2),
        checks.integer("--samples", samples, 1, MAX_SAMPLES),
        efficiency,
        parse_phase_noise(phase_noise or 0.0),
        checks.integer("--points", _POINTS if points is None else points, 2, MAX_AXIS_POINTS),
        radius,
        checks.integer("--shots", _SHOTS if shots is None else shots, 1),
        checks.integer("--photons", photons or 0, 0),
        seed,
    )
    with collected_warnings():
        arrays = draw(kind, plan)
    records = {"": arrays} if dark_noise is None else with_dark_noise(arrays, dark_noise, seed)
    paths = {ending: out.with_stem(out.stem + ending) for ending in records}
    _save({paths[ending]: record for ending, record in records.items()}, suffix)

    # What the file does not hold.
    flags = {
        "--phases averaged": kind is Kind.AVERAGED,
        "--phases fit": kind is Kind.UNRECORDED_SCAN,
        f"--traces --vacuum {out}": kind is Kind.TRACES,
        f"--efficiency {efficiency:g}": efficiency < 1,
        f"--phase-noise {phase_noise}": phase_noise is not None,
        f"--vacuum {paths.get('-vacuum')} --dark {paths.get('-dark')}": dark_noise is not None,
    }
    needed = " ".join(flag for flag, applies in flags.items() if applies)
    count = arrays["x"].numel() if "x" in arrays else len(next(iter(arrays.values())))
    what = "traces" if kind is Kind.TRACES else f"{kind} {'values' if kind in _AT_POINTS else 'samples'}"
    tell(f"Wrote {count:,} {what} to {out}." + (f" Read it with {needed}" if needed else ""))
