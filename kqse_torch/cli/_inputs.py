"""The FILE... argument and the reading flags, declared once for every command that reads data.

Nothing here imports torch, NumPy or pyarrow until a file is read, so that `kqse --help` answers at once.
"""

import functools
import inspect
import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from .._core import InputError
from ._terminal import tell

if TYPE_CHECKING:
    from .._reading import Loaded

_PANEL = "Reading the files"
_PART = "FILE[:NAME]"


class _Flag(NamedTuple):
    placeholder: str | None
    help: str
    kind: Any = str | None
    default: object = None


# By keyword of `kq.load`. The flag is the keyword with dashes.
_FLAGS = {
    "efficiency": _Flag(
        "ETA",
        "The detector's efficiency, or one for each mode; the state before this loss is estimated.",
        str,
        1.0,
    ),
    "vacuum": _Flag(_PART, "A record of vacuum, which gives the scale and the offset.", list[str] | None),
    "vacuum_variance": _Flag("V", "The variance of vacuum in the file's units, if not 1/2."),
    "reference": _Flag(
        _PART, "Heterodyne data with vacuum in, to take amplifier noise out.", list[str] | None
    ),
    "phases": _Flag(
        "LIST",
        "One phase for each file, row or column: 0,30,60 or START:STEP or FILE[:NAME]. "
        "Without recorded phases: averaged, or fit for a scan.",
    ),
    "phase_unit": _Flag("deg|rad", "The unit of phases that do not state theirs."),
    "reverse_phase": _Flag(None, "The phase runs the other way: change its sign, or that of Q.", bool, False),
    "columns": _Flag(
        "ROLES",
        "Columns or variables, by name or by number from 1: phase=2,x=CH1 or i=1,q=2 or x=3. "
        "For two modes: phase1=1,x1=2,phase2=3,x2=4.",
    ),
    "dataset": _Flag("NAME", "The sheet, variable or group to read, where a file has several."),
    "layout": _Flag("rows|columns", "Whether a matrix has a row or a column for each phase."),
    "decimal": _Flag("point|comma", "The decimal mark, where a text file does not show it."),
    "axes": _Flag(
        "START:STEP",
        "The axes of a heterodyne histogram, or of a matrix of --kind; give two, Re then Im, if they differ.",
    ),
    "samples": _Flag("N", "The number of samples in a scaled or normalised histogram.", int | None),
    "stream": _Flag(None, "Bin the samples while reading; the default for very large files.", bool | None),
    "subtract_offset": _Flag(None, "Remove a constant offset from the quadratures.", bool, False),
    "phase_noise": _Flag("ANGLE", "The rms error of the phases, such as 8deg, to be undone.", str, 0.0),
    "dark": _Flag(_PART, "A record of the electronic noise, to be undone.", list[str] | None),
    "traces": _Flag(None, "Each row is one shot's detector trace; needs --vacuum traces.", bool, False),
    "mode": _Flag(_PART, "The temporal mode of the traces, if it is known."),
    "kind": _Flag(
        "KIND",
        "What was measured at points of phase space: parity, wigner, characteristic, husimi or photon-count.",
    ),
    "coordinates": _Flag("alpha|qp|munu", "The axes of those points; qp is sqrt(2) alpha."),
    "values": _Flag("SCALE", "Each value is a mean (of +1 and -1), a probability or a density."),
    "photons": _Flag("R", "The photon number that was counted at the points.", int | None),
    "shots": _Flag("N", "The repetitions behind each value at a point."),
    "contrast": _Flag("C", "The factor by which the readout scales the values at points, or fit."),
    "offset": _Flag("B", "What the readout adds to the values at points, or fit."),
    "reverse_mode": _Flag("1|2", "The phase of only this one of two modes runs the other way.", int | None),
    "select": _Flag(
        "NAME=VALUE",
        "Read one value of a parameter that was swept. A vacuum or reference follows, or has its own as "
        "FILE:NAME=VALUE.",
        list[str] | None,
    ),
}


@dataclass(frozen=True)
class Source:
    """The files named on the command line, with the flags that say how to read them."""

    paths: list[Path]
    options: dict[str, Any] = field(default_factory=dict)

    def inputs(self) -> list[Path]:
        """Return the files, with whatever the flags may name as FILE or FILE:NAME."""
        values = [
            item for value in self.options.values() for item in (value if type(value) is list else [value])
        ]
        texts = [str(value) for value in values if isinstance(value, str | Path)]
        return [*self.paths, *map(Path, texts), *(Path(text.rpartition(":")[0]) for text in texts)]

    def read(self) -> "Loaded":
        """Read the files, saying on standard error what was inferred and how far a long read has come."""
        from .._reading import read

        def with_notes() -> "Loaded":
            with _notes(), _progress_bar() as advance:
                return read(self.paths, progress=advance, **self.options)

        return in_scale(with_notes)


def in_scale(read: Callable[[], "Loaded"]) -> "Loaded":
    """Return what is read, or stop where no state comes near the data.

    The reader's warnings wait for that check, so that a refusal is not preceded by its own symptoms.
    """
    from ..data import record_of, require_scale

    caught: list[warnings.WarningMessage] = []
    symptoms: list[str] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            loaded = read()
        try:
            require_scale(loaded.data)
        except InputError:
            symptoms = [str(finding) for finding in record_of(loaded.data).doubts]
            raise
    finally:
        for warning in caught:
            if str(warning.message) not in symptoms:
                warnings.showwarning(warning.message, warning.category, warning.filename, warning.lineno)
    return loaded


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Printed plainly, so that nothing in a file's name or header is taken for markup.
        tell(record.getMessage())


@contextmanager
def _notes() -> Iterator[None]:
    logger, handler = logging.getLogger("kqse_torch"), _Notes()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextmanager
def _progress_bar() -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share read so far. The bar appears at its first call."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    bar = Progress(console=console, transient=True, redirect_stdout=False)
    task = bar.add_task("Reading", total=1.0)

    def advance(share: float) -> None:
        if console.is_terminal:
            bar.start()
            bar.update(task, completed=share)

    try:
        yield advance
    finally:
        if bar.live.is_started:
            bar.stop()


def _parameter(name: str) -> inspect.Parameter:
    placeholder, text, kind, default = _FLAGS[name]
    flag = "--stream/--no-stream" if name == "stream" else f"--{name.replace('_', '-')}"
    option = typer.Option(flag, metavar=placeholder, help=text, rich_help_panel=_PANEL, show_default=False)
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option]
    )


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a Typer command's first parameter, `source: Source`, with FILE... and the reading flags."""
    own = list(inspect.signature(command, eval_str=True).parameters.values())[1:]
    argument = typer.Argument(
        metavar="FILE",
        help="Text, .npy, .npz, .mat, HDF5, Parquet, .xlsx or oscilloscope files.",
        show_default=False,
    )
    parameters = [
        inspect.Parameter(
            "files", inspect.Parameter.KEYWORD_ONLY, annotation=Annotated[list[Path], argument]
        ),
        *(parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in own),
        *map(_parameter, _FLAGS),
    ]

    @functools.wraps(command)
    def with_flags(*, files: list[Path], **values: Any) -> None:
        options = {name: values.pop(name) for name in _FLAGS}
        command(Source(files, options), **values)

    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags
