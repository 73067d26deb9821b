"""Running the methods, each shielded from the others' failures."""

import logging
import time
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress

from .._core import InputError, KQSEWarning, printable, warn
from .._methods import Method, create_method, failure_reason, is_method, method_names, require_method, takes
from .._numerics import checks
from ..data import Data, prepared, record_of, screened, split
from ..states import AnyState, require_state
from ._dimension import suggested_dimension
from ._scores import Judge
from ._table import Comparison, Row

_log = logging.getLogger("kqse_torch")

# The customary share: the fits lose little, and the scores' errors stay small.
HELD_OUT = 0.2
# Fewer held-out samples than this cannot tell methods apart.
_FEWEST = 20

Methods = Mapping[str, Method | str] | Iterable[str]


def compare(
    methods: Methods,
    data: Data,
    reference: AnyState | None = None,
    *,
    dim: int | None = None,
    seed: int | None = 0,
) -> Comparison:
    """Fit several methods to the same data, and return a table of their errors and times.

    A method's warnings go into its row, and so does its failure, which does not affect the others.

    Args:
        methods: `{"name": method}`, where a method has `fit(data) -> State`; or names, which are
            registered or `module:name`.
        data: Any kind of data.
        reference: The true state, to rank by Wigner ISE. Without it, a fifth of the samples is held out of
            every fit, and the ranking is by their likelihood.
        dim: The Fock cutoff for methods given by name; by default it is chosen from the data.
        seed: For holding samples out, and for methods given by name.

    >>> import kqse_torch as kq
    >>> truth = kq.states.fock(1)
    >>> data = kq.simulate.homodyne(truth, phases=12, n=1000, seed=0)
    >>> kq.compare(["kqse-paper", "maxlik"], data, truth).rows[0].method
    'maxlik'
    """
    named = checked_methods(methods)
    dim = None if dim is None else checks.dimension(dim)
    checks.generator(seed)
    data = prepared(data)
    record = record_of(data)
    reference = None if reference is None else require_state("reference", reference, record.modes)
    with recorded_warnings() as doubts:
        screened(data)
    for doubt in doubts:
        warn(doubt)
    if reference is None and record.total * HELD_OUT < _FEWEST:
        raise InputError(
            f"{record.total:.0f} samples are too few to hold some out. Give at least "
            f"{_FEWEST / HELD_OUT:.0f}, or a reference state (--target)."
        )
    fitted, scored = split(data, HELD_OUT, seed) if reference is None else (data, None)
    fitted, held_out = prepared(fitted), None if scored is None else record_of(scored)
    # Every method repeats the screening of the data, and those warnings are none of its own.
    with recorded_warnings() as repeated:
        screened(fitted)

    if not any(map(takes_dimension, named.values())):
        if dim is not None:
            warn(f"dim = {dim} is not used: none of the methods given by name has a Fock cutoff.")
        dim = None
    elif dim is None:
        dim = suggested_dimension(fitted)
        _log.info("Fock cutoff %d, chosen from the data; --dim (dim= in Python) sets another.", dim)

    judge, rows = Judge(reference, held_out), []
    for number, (name, method) in enumerate(named.items(), 1):
        _log.info("Fitting %s (%d of %d).", name, number, len(named))
        with recorded_warnings() as own:
            row = _attempt(name, method, fitted, judge, dim=dim, seed=seed)
        row.notes += [message for message in own if message not in repeated]
        rows.append(row)
    samples, kept, counted = len(data), len(fitted), record.counted
    if held_out is not None and kept == samples:
        # Every point is in both parts, with some of its shots.
        samples, kept, counted = round(record.total), round(record_of(fitted).total), "shots"
    return Comparison(
        judge.ranked(rows),
        reference,
        samples=samples,
        held_out=samples - kept,
        dim=dim,
        warnings=doubts,
        assumptions=list(record.notes.assumptions),
        _modes=record.modes,
        _counted=counted,
    )


def checked_methods(methods: Methods) -> dict[str, Method | str]:
    """Return the methods by the names of their rows, refusing before any time is spent on a fit."""
    if isinstance(methods, str) or not isinstance(methods, Iterable):
        raise InputError(
            f'methods must be {{"name": method, ...}} or a list of registered names, but it is {methods!r}.'
        )
    pairs = list(methods.items()) if isinstance(methods, Mapping) else [(name, name) for name in methods]
    named = {}
    for name, method in pairs:
        if not isinstance(name, str):
            raise InputError(f'Each method needs a name, but one is {name!r}. Give {{"name": method, ...}}.')
        if name in named:
            raise InputError(f"The method '{printable(name)}' is given twice. Give it once.")
        if isinstance(method, str):
            require_method(method)
        elif not is_method(method):
            raise InputError(
                f"The method '{printable(name)}' must be an object with fit(data), such as kq.KQSE(), "
                f"but it is {method!r}."
            )
        named[name] = method
    if not named:
        raise InputError(f"There are no methods to compare. Choose from {', '.join(method_names())}.")
    return named


def takes_dimension(method: Method | str) -> bool:
    # A plug-in that cannot be imported fails later, in its own row.
    with suppress(Exception):
        return isinstance(method, str) and takes(method, "dim")
    return False


def _attempt(name: str, method: Method | str, data: Data, judge: Judge, **options: object) -> Row:
    try:
        made = create_method(method, **options) if isinstance(method, str) else method
        # The binning is shared, but a method's time includes all that it works out from the record.
        record_of(data).forget()
        start = time.perf_counter()
        state = made.fit(data)
        seconds = time.perf_counter() - start
        row = Row(
            name, seconds=seconds, state=require_state("What fit returns", state, record_of(data).modes)
        )
        judge.score(row, state)
    except Exception as error:
        return Row(name, error=failure_reason(error))
    return row


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """Yield a list that holds, once the block ends, the distinct messages of its warnings."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True, action="always", category=KQSEWarning) as caught:
        yield messages
    messages += dict.fromkeys(str(warning.message) for warning in caught)
