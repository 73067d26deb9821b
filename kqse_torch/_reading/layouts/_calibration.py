"""The records that calibrate one mode's detector: vacuum, dark noise, and an amplifier's reference."""

from collections.abc import Sequence
from dataclasses import replace

from ..._core import InputError
from ...data import SAVED_MARK, Calibration
from ..contents import Contents
from ._companions import find_in, named
from ._histogram import Histogram
from ._options import Companion, Options
from ._outcomes import Outcomes, Setup
from ._symplectic import Symplectic
from .samples import Samples, match_voltages

# Where a calibration record is, and its outcomes.
Placed = tuple[str, Outcomes]


def find_outcomes(files: Sequence[Contents], options: Options) -> Outcomes:
    """Work out how the files hold one mode's outcomes."""
    if any(variable.name == SAVED_MARK for file in files for variable in file.arrays):
        raise InputError(
            f"{named(files)} is a saved accumulator, but --{options.companion} needs the samples themselves."
        )
    if outcomes := Symplectic.find(files, options) or Histogram.find(files, options):
        return outcomes
    if options.samples is not None and not options.companion:
        raise InputError("--samples is the number of samples in a histogram, so it needs --axes.")
    return Samples.find(files, options)


def _place(companion: Companion, outcomes: Outcomes) -> str:
    if not isinstance(outcomes, Samples) or len(outcomes.plans) > 1:
        return named(companion.files)
    table, columns = outcomes.plans[0].table, outcomes.plans[0].columns
    if table.width > 1 and len(columns) == 1:
        return f"{table.source}, {table.describe(columns[0])}"
    return table.source


def _other_part(companion: Companion, outcomes: Outcomes) -> str:
    """Say how to name another column or variable, if the file has any."""
    file, example = companion.files[0], "NAME"
    if isinstance(outcomes, Samples):
        plan = outcomes.plans[0]
        others = [i for i in plan.table.numeric if i not in (*plan.columns, plan.ignored_phase)]
        if others and not plan.paired:
            example = plan.table.selector(others[0])
    if example == "NAME" and len(file.arrays) == 1:
        return ""
    return f" If it is another column or variable, name it: --{companion.flag} {file.source}:{example}"


def outcomes_in(companion: Companion, options: Options, signal: Outcomes) -> Placed:
    """Return where a calibration record is, and its outcomes, in the unit of voltage of `signal`."""
    like_matrix = isinstance(signal, Samples) and signal.plans[0].is_matrix
    role = "alpha" if signal.heterodyne else "x"
    outcomes = find_in(companion, find_outcomes, replace(options, pooled=like_matrix), role)
    if isinstance(outcomes, Symplectic) or outcomes.heterodyne != signal.heterodyne:
        kind = "heterodyne outcomes" if signal.heterodyne else "homodyne quadratures"
        raise InputError(
            f"--{companion.flag} must hold {kind}, as the data does, but {named(companion.files)} does not."
        )
    if signal.marks() & outcomes.marks():
        raise InputError(
            f"--{companion.flag} is {_place(companion, outcomes)}, which holds samples of the signal itself. "
            f"Give a record of its own, and leave that out of the data.{_other_part(companion, outcomes)}"
        )
    if isinstance(signal, Samples) and isinstance(outcomes, Samples):
        match_voltages(signal.plans + outcomes.plans)
    return _place(companion, outcomes), outcomes


def setup_of(
    options: Options,
    efficiency: float,
    vacuum: Placed | float,
    dark: Placed | None,
    reference: Placed | None,
) -> tuple[Setup, str]:
    """Return one mode's setup, and a phrase that says where it came from.

    `vacuum` is a record, which gives the scale and the offset, or else the known variance of vacuum.
    """
    notes = []
    if isinstance(vacuum, tuple):
        source, record = vacuum
        calibration = record.calibration(source, "vacuum")
        offset = complex(calibration.offset)
        notes.append(f"offset {offset if offset.imag else offset.real:.4g} and scale from {source}")
    else:
        calibration = Calibration(0.0, vacuum)
    reverse = options.reverse_phase
    notes.append(f"vacuum variance {calibration.variance:.4g}" + (", phase reversed" if reverse else ""))
    if dark:
        source, record = dark
        calibration = calibration.with_dark(record.calibration(source, "dark"), source)
        notes.append(f"electronic noise from {source}")
    setup = Setup(calibration, measured=isinstance(vacuum, tuple) or dark is not None, reverse=reverse)
    if reference:
        source, record = reference
        setup = replace(setup, reference=record.build(setup, options)[1])
        notes.append(f"reference {source}")
    return replace(setup, efficiency=efficiency), "; ".join(notes)
