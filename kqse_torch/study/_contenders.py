"""The methods of a study: their names, their Fock cutoffs, and what a worker makes of them."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from .._comparison import recorded_warnings, suggested_dimension
from .._core import MAX_DIMENSION, InputError, printable, warn
from .._cutoffs import careful_cutoff, holding_dimension, search_cutoff
from .._methods import build, checked_source, is_method, is_model_file, parameters, source_of
from .._numerics import checks
from ..data import Data, prepared, record_of
from ..metrics import ise
from ..states import AnyState, from_density_matrix, require_state
from ._cases import Case

Methods = Mapping[str, Any] | Iterable[Any]


class Estimate(NamedTuple):
    """What a method returned, and the cutoff that it was given."""

    returned: Any
    dim: int | None


def as_state(returned: Any, modes: int) -> AnyState:
    """Return a method's result as a state. A matrix of one mode is taken as it is, physical or not."""
    if modes == 1 and (isinstance(returned, np.ndarray | Tensor) or hasattr(returned, "full")):
        returned = from_density_matrix(returned, physical=False)
    state = require_state("What the method returns", returned, modes)
    if not state.purity().isfinite():
        raise InputError("Its estimate has NaN or infinite values.")
    return state


@dataclass(frozen=True)
class _Built:
    """A method that is made inside its run, so that a slow or failing constructor is that run's affair."""

    source: Any
    dim: int | None
    # The runner fills this in.
    seed: int | None = None

    def fit(self, data: Data) -> Estimate:
        # The runner has the workers and the progress bar, so a method needs neither.
        method = build(self.source, dim=self.dim, seed=self.seed, jobs=1, progress=False)
        return Estimate(method.fit(data), self.dim)


@dataclass(frozen=True)
class _Best:
    """A method at the cutoff whose estimate is nearest the truth, which no user could know."""

    source: Any
    truth: AnyState
    seed: int | None = None

    def fit(self, data: Data) -> Estimate:
        data = prepared(data)

        @cache
        def fitted(dim: int) -> tuple[float, Estimate | InputError, list[str]]:
            try:
                with recorded_warnings() as messages:
                    estimate = _Built(self.source, dim, self.seed).fit(data)
                    error = float(ise(as_state(estimate.returned, self.truth._modes), self.truth).detach())
            except InputError as refusal:
                return math.inf, refusal, []
            return error, estimate, messages

        def better(new: int, best: int) -> bool:
            return fitted(new)[0] < fitted(best)[0]

        most = max(record_of(data).dims or [MAX_DIMENSION])
        found = search_cutoff(holding_dimension(self.truth), most, better, self.truth._modes)
        _, estimate, messages = min(map(fitted, (found, careful_cutoff(self.truth))), key=lambda fit: fit[0])
        if isinstance(estimate, InputError):
            raise estimate
        for message in messages:
            warn(message)
        return estimate


class Contender(NamedTuple):
    """What `build` makes a method of, and its `cutoff`: a number, "careful", "best", or `None`: its own."""

    source: Any
    cutoff: int | str | None

    def method(self, state: AnyState | None, careful: Callable[[], int], seed: int | None = None) -> Any:
        """Return what the runner fits to the data of this state."""
        if is_method(self.source):
            return self.source
        if self.cutoff == "best":
            if state is None:
                raise InputError(
                    "@best picks a cutoff by the true state, but a case has none. Give a number."
                )
            return _Best(self.source, state, seed)
        return _Built(self.source, careful() if isinstance(self.cutoff, str) else self.cutoff, seed)


def _estimate(method: Any, modes: int, data: Data) -> Any:
    estimate = method.fit(data)
    return as_state(estimate.returned if isinstance(estimate, Estimate) else estimate, modes)


def fitter(name: str, state: AnyState, seed: int = 0) -> Callable[[Data], Any]:
    """Return the named method as a function from this state's data to a state, for runs outside a study."""
    method = _contender(name, name).method(state, partial(careful_cutoff, state), seed)
    return partial(_estimate, method, state._modes)


def careful_for(case: Case) -> int:
    """Return the careful cutoff of the case's state, or with no state that which `kq.compare` would take."""
    if case.state is not None:
        return careful_cutoff(case.state)
    return suggested_dimension(case.draw if isinstance(case.draw, Data) else case.draw(None, seed=0))


def _contender(name: str, given: Any) -> Contender:
    if isinstance(given, str) and is_model_file(given):
        return Contender(source_of(given), None)
    spelt, marked, suffix = given.partition("@") if isinstance(given, str) else (None, "", "")
    source = checked_source(name, given) if spelt is None else source_of(spelt)
    dim = parameters(source).get("dim")
    if not marked:
        return Contender(source, "careful" if dim is not None and dim.default is dim.empty else None)
    if dim is None:
        raise InputError(
            f"The method '{printable(spelt)}' takes no Fock cutoff dim. Leave out @{printable(suffix)}."
        )
    if not (suffix.isdecimal() or suffix in ("careful", "best")):
        raise InputError(f"After the @ in '{printable(given)}' comes a number of levels, careful or best.")
    return Contender(source, checks.dimension(int(suffix)) if suffix.isdecimal() else suffix)


def _name(given: Any) -> str:
    """Return a name as it is, a function's or a class's own, or an object's class."""
    given = getattr(given, "func", given)
    return given if isinstance(given, str) else getattr(given, "__name__", type(given).__name__)


def contenders(methods: Methods) -> dict[str, Contender]:
    """Return the methods by the names of their rows, refusing before any time is spent on a fit."""
    if isinstance(methods, str) or not isinstance(methods, Iterable):
        raise InputError(f'methods must be a list, or {{"name": method, ...}}, but it is {methods!r}.')
    found: dict[str, Contender] = {}
    for name, given in methods.items() if isinstance(methods, Mapping) else ((_name(m), m) for m in methods):
        if (name := str(name)) in found:
            raise InputError(
                f"Two methods have the name '{printable(name)}'. Give each once, or name them with "
                '{"name": method, ...}.'
            )
        found[name] = _contender(name, given)
    if not found:
        raise InputError('There are no methods to compare. Give some, such as ["kqse", "maxlik"].')
    return found
