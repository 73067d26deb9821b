"""States written on the command line, such as `cat(3+0.5j, 3)` or a saved file."""

import ast
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._core import InputError

if TYPE_CHECKING:
    from ..states import State

_CONSTRUCTORS = ("vacuum", "fock", "coherent", "thermal", "squeezed", "cat", "kitten", "gkp")
_SHORT_NAMES: dict[str, tuple[str, list[complex]]] = {
    "small-cat": ("cat", [1 + 0.5j, 3]),
    "large-cat": ("cat", [3 + 0.5j, 3]),
    "two-mode-squeezed": ("two_mode_squeezed", []),
}
STATE_HELP = (
    "vacuum, fock:N, coherent:ALPHA, thermal:NBAR, squeezed:DB,ANGLE, cat:ALPHA,LEGS,SIGN, kitten, "
    "gkp:DELTA, small-cat, large-cat, two-mode-squeezed:DB, a saved state.npz, "
    "or a Fock matrix or ket in a .npy file. "
    "Add loss=ETA for the state after a loss: fock:1,loss=0.6."
)


def _arguments(text: str) -> tuple[list[Any], dict[str, Any]]:
    """Read numbers and name=number pairs. Only literals are accepted; nothing is executed."""
    # Physicists write 1+2i, and a bare i for 1i.
    text = re.sub(r"(?<![\w.])[ij]\b", "1j", re.sub(r"(?<=[\d.])i\b", "j", text))
    call = ast.parse(f"f({text})", mode="eval").body
    if not isinstance(call, ast.Call) or not isinstance(call.func, ast.Name):
        raise SyntaxError
    named = {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in call.keywords}
    return [ast.literal_eval(argument) for argument in call.args], named


def _matrix(path: str) -> "State":
    """Return the state whose Fock matrix or ket is in a .npy file."""
    from .. import states
    from .._reading import read_array

    rho = read_array(path)
    try:
        return states.from_density_matrix(rho)
    except InputError as error:
        raise InputError(f"{path} holds no state's Fock matrix or ket: {error}") from error


def parse_state(text: str) -> "State":
    """Return the state written as `name:arguments`, as `name(arguments)`, or as the path of a saved state."""
    from .. import states

    written = re.fullmatch(r"([\w-]+)(?::(.*)|\((.*)\))?", text.strip())
    name = written[1].lower().replace("_", "-") if written else ""
    if not written or name not in (*_CONSTRUCTORS, *_SHORT_NAMES):
        if text.lower().endswith(".npy"):
            return _matrix(text)
        if text.lower().endswith(".npz") or Path(text).is_file():
            return states.load_state(text)
        raise InputError(f"'{text}' is not a state. Give one of {STATE_HELP}")
    name, fixed = _SHORT_NAMES.get(name, (name, []))
    try:
        numbers, named = _arguments(written[2] or written[3] or "")
        loss = named.pop("loss", None)
        state = getattr(states, name)(*fixed, *numbers, **named)
    except InputError:
        raise
    # Python's parser raises the last two on deep nesting.
    except (SyntaxError, ValueError, TypeError, MemoryError, RecursionError) as error:
        raise InputError(
            f"The arguments of the state '{text}' do not fit. Give one of {STATE_HELP}"
        ) from error
    return state if loss is None else state.with_loss(loss)
