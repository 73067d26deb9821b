"""The layout of values at points."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...._core import InputError
from ....data import CharacteristicData, ParityData, PhotonCountData, PointData, calibrated_by
from ...contents import Contents, quoted
from .._companions import find_in, pooled
from .._layout import Layout, Loaded
from .._options import Options
from ._fields import names_in
from ._roles import kind_of
from ._scan import Scan, scan_in
from ._units import KINDS, Units, units_of

_SPELLINGS = {"photon-counts": "photon-count", "photons": "photon-count", "counts": "photon-count"}


def _data(scan: Scan, units: Units, options: Options) -> PointData:
    """Make the data, with --contrast and --offset applied to the values in the package's units."""
    data = _converted(scan, units, options)
    if units.shift:
        data._leave_out_padding(units.shift)
    return data


def _converted(scan: Scan, units: Units, options: Options) -> PointData:
    assert scan.points is not None
    points = (scan.points.conj() if options.reverse_phase else scan.points) * units.point
    values = scan.values * 1
    for part in (values.real, values.imag) if np.iscomplexobj(values) else (values,):
        part[...] = units.gain * part + units.shift
    shots = options.shots if isinstance(options.shots, int) else scan.shots
    # What is to be fitted waits for any scan of vacuum.
    contrast = options.contrast if isinstance(options.contrast, float) else 1.0
    readout = (shots, contrast, options.offset if isinstance(options.offset, float) else 0.0)
    try:
        if options.kind == "characteristic":
            return CharacteristicData(points, values, *readout)
        if options.kind in ("parity", "wigner"):
            return ParityData(points, values, *readout)
        photons = (
            0 if options.kind == "husimi" else scan.photons if options.photons is None else options.photons
        )
        if photons is None:
            raise InputError("Which photon number was counted? Give --photons R, or a column named r.")
        return PhotonCountData(points, photons, values, *readout)
    except InputError as error:
        raise InputError(f"{scan.source}: {error}") from error


def _vacuum(signal: Scan, options: Options) -> Scan:
    """Read the scan of vacuum, which has the signal's units, and its points unless it gives its own."""
    if {options.contrast, options.offset} - {None, "fit"}:
        raise InputError("--vacuum gives the contrast and the offset. Leave out --contrast and --offset.")
    vacuum = find_in(pooled(options.vacuum), scan_in, options, "value")
    if np.array_equal(vacuum.values, signal.values, equal_nan=True):
        raise InputError(
            f"The vacuum in {vacuum.source} is the signal itself. Name its own column or variable, as in "
            "--vacuum FILE:NAME."
        )
    if vacuum.points is None:
        if vacuum.values.shape != signal.values.shape:
            raise InputError(
                f"{vacuum.source}, given as --vacuum, has no axes, and not the shape of the signal."
            )
        vacuum = replace(vacuum, points=signal.points)
    if vacuum.photons is None and signal.photons is not None and np.ptp(signal.photons) == 0:
        vacuum = replace(vacuum, photons=signal.photons.flat[0])
    return vacuum


@dataclass(frozen=True)
class Points(Layout):
    """Parities, a characteristic function or photon counts, by --kind or by labels that leave no doubt."""

    title = "values at points of phase space (--kind)"
    takes = frozenset(
        {"kind", "coordinates", "values", "photons", "shots", "contrast", "offset", "vacuum"}
        | {"axes", "layout", "reverse_phase"}
    )

    files: Sequence[Contents]
    kind: str

    @classmethod
    def find(cls, files: Sequence[Contents], options: Options) -> Self | None:
        if options.kind is not None:
            kind = _SPELLINGS.get(word := options.kind.replace("_", "-"), word)
            if kind not in KINDS:
                raise InputError(
                    f"kind (--kind) must be one of {', '.join(KINDS)}, but it is {quoted(word)}."
                )
            return cls(files, kind)
        # A file that cannot be parsed is reported by the layout that takes it.
        with suppress(InputError):
            if not options.columns and (labelled := kind_of(names_in(files[0]))):
                return cls(files, labelled)
        return None

    def read(self, options: Options) -> Loaded:
        notes = [f"{self.kind} data" + ("" if options.kind else ", as labelled")]
        options = replace(options, kind=self.kind)
        if options.photons is not None and self.kind != "photon-count":
            raise InputError("--photons is for --kind photon-count. Leave it out.")
        scan = scan_in(self.files, options)
        units = units_of(scan, options)
        data = _data(scan, units, options)
        notes += [*scan.notes, *units.notes]
        if options.reverse_phase:
            notes.append("Im reversed")
        if missing := scan.values.size - len(data):
            notes.append(f"{missing} points not measured")
        if options.vacuum:
            vacuum = _vacuum(scan, options)
            data, note = calibrated_by(data, _data(vacuum, units, options), vacuum.source)
            notes.append(note)
        elif options.contrast is None and options.offset is None:
            notes.append("contrast 1 and offset 0 assumed")
        data._fit_readout(contrast=options.contrast == "fit", offset=options.offset == "fit")
        if data.shots is None:
            notes.append("noise estimated from the values")
        return Loaded(data, notes, counted="points")
