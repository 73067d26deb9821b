"""Which columns or variables belong to which of two modes."""

import re
from collections.abc import Sequence

from ...._core import InputError
from ...contents import quoted
from .._names import is_calibration, named_roles, plain, position_of, words
from .._parsing import ROLE_WORDS

# For each mode, the position of each of its roles.
Roles = tuple[dict[str, int], dict[str, int]]

REMEDY = "--columns phase1=1,x1=2,phase2=3,x2=4 (or i1, q1 or alpha1 for a heterodyne mode)"

# What tells the first mode's names from the second's.
_MARKS = (("1", "2"), ("0", "1"), ("a", "b"), ("alice", "bob"), ("signal", "idler"))
# With one of these, a number counts repetitions and not modes.
_REPEATS = frozenset({"run", "set", "scan", "trace", "sweep", "shot", "rep", "day", "dataset", "measurement"})
_COMPLETE = ({"phase", "x"}, {"i", "q"}, {"alpha"})


def asks_for_two(columns: dict[str, str]) -> bool:
    return any(role.endswith(("1", "2")) for role in columns)


def _complete(roles: dict[str, int], phaseless: bool) -> dict[str, int] | None:
    """Return the roles that make one mode's record, if there are such."""
    options = (*_COMPLETE, {"x"}) if phaseless else _COMPLETE
    return next(
        ({role: roles[role] for role in wanted} for wanted in options if wanted <= roles.keys()), None
    )


def asked_roles(
    source: str, names: Sequence[str], count: int, columns: dict[str, str], phaseless: bool
) -> Roles:
    """Return the positions that --columns gives. A record that is `phaseless` needs no phases."""
    modes: Roles = {}, {}
    for key, wanted in columns.items():
        role = ROLE_WORDS.get(key[:-1].rstrip("_"), key[:-1].rstrip("_"))
        if key.endswith(("1", "2")) and not (phaseless and role == "phase"):
            modes[int(key[-1]) - 1][role] = position_of(source, names, count, wanted)
    whole = all(_complete(own, phaseless) == own for own in modes)
    if not whole or not all(key.endswith(("1", "2")) for key in columns):
        raise InputError(f"For two modes give {REMEDY}, but it has the roles {quoted(', '.join(columns))}.")
    samples = [position for own in modes for role, position in own.items() if role != "phase"]
    phases = {own["phase"] for own in modes if "phase" in own}
    if len({*samples, *phases}) < len(samples) + len(phases):
        raise InputError(
            "--columns names the same column twice. Only a phase can be shared by the two modes."
        )
    return modes


def _tokens(name: str) -> set[str]:
    # A unit such as (a.u.) or (1/V) marks no mode.
    bare = re.sub(r"[(\[]\s*(a\.? ?u\.?|1/\w+)\s*[)\]]", "", name)
    return {*words(bare), *(digits.lstrip("0") or "0" for digits in re.findall(r"\d+", plain(bare)))}


def roles_by_name(
    source: str, names: Sequence[str], titles: Sequence[str], among: Sequence[int], phaseless: bool
) -> Roles | None:
    """Return the roles where the names show exactly two modes. A mode may be marked by its group's name."""
    while len({name.partition("/")[0] for name in names}) == 1 and all("/" in name for name in names):
        # A group that holds both modes marks neither.
        names = [name.partition("/")[2] for name in names]
    tokens = {i: _tokens(names[i]) for i in among if phaseless or not is_calibration(names[i])}
    if any(own & _REPEATS for own in (_tokens(titles[i]) for i in tokens)):
        return None

    def marked(mark: str) -> dict[str, int] | None:
        try:
            return _complete(named_roles(source, titles, [i for i in tokens if mark in tokens[i]]), phaseless)
        except InputError:
            return None

    for marks in _MARKS:
        first, second = map(marked, marks)
        # Pairs that go on past two are the phases of one mode.
        further = marks[0].isdigit() and any(marked(mark) for mark in "0123" if mark not in marks)
        if first and second and not further and not set(first.values()) & set(second.values()):
            groups = {names[i].rpartition("/")[0] for own in (first, second) for i in own.values()}
            repeated = len(groups) > 1 and any(_tokens(group) & _REPEATS for group in groups)
            return None if repeated or (marked("c") and marks[0] == "a") else (first, second)
    return None
