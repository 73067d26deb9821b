"""The `kqse` command. Commands import the numerics only when they run, so that `--help` is quick."""

import sys

import typer

from .._console import console, escape_unprintable, tell
from .._core import InputError
from ._compare import compare
from ._demo import demo
from ._plan import plan
from ._reconstruct import reconstruct
from ._simulate import simulate
from ._state_names import STATE_HELP, parse_state
from ._study import study
from ._terminal import collected_warnings, explained, show
from ._train import train

app = typer.Typer(
    help="Turn measurements of light, microwaves or motion into a quantum state.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode="rich",
    pretty_exceptions_enable=False,
)
for command in (demo, simulate, plan, reconstruct, compare, study, train):
    app.command()(command)


def main() -> None:
    """Run the command line. Bad input exits 2 with one message."""
    escape_unprintable()
    try:
        app()
    except (InputError, OSError) as error:
        tell(f"Error: {explained(error)}", "red")
        sys.exit(2)
