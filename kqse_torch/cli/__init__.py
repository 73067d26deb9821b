"""The `kqse` command. Commands import the numerics only when they run, so that `--help` is quick."""

import sys

import typer

from .._core import InputError, printable
from ._compare import compare
from ._demo import demo
from ._reconstruct import reconstruct
from ._simulate import simulate
from ._state_names import STATE_HELP as STATE_HELP, parse_state as parse_state
from ._terminal import collected_warnings as collected_warnings, console as console, tell as tell

app = typer.Typer(
    help="Turn homodyne or heterodyne samples into a quantum state.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode="rich",
    pretty_exceptions_enable=False,
)
for command in (demo, simulate, reconstruct, compare):
    app.command()(command)


def main() -> None:
    """Run the command line. Bad input exits 2 with one message."""
    try:
        app()
    except InputError as error:
        tell(f"Error: {error}", "red")
        sys.exit(2)
    except OSError as error:
        where = f" ({printable(error.filename2 or error.filename)})" if error.filename else ""
        tell(
            f"Error: {error.strerror or error}{where}. Check the path, its permissions and the free space.",
            "red",
        )
        sys.exit(2)
