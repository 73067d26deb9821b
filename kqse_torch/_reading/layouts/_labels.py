"""Phases written in the names of files, folders, sheets, variables or columns."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._core import InputError
from ..contents import Array, Vocabulary, listed, quoted
from ._names import (
    CELL_UNITS,
    RADIANS,
    is_clock,
    is_unit,
    plain,
    role_of,
    setting_unit,
    starts_with_other_unit,
)
from ._table import Phases

_NUMBER = re.compile(
    r"((?:\d+(?:[.,p]\d+)?|(?<=[-_ =])\.\d+)(?:e[-+]\d+)?)"
    r"(?:[ _(\[-]*(deg|mrad|rad)(?:rees?|ians?|s)?(?![a-z]))?"
)
_PI = re.compile(r"(?:(\d+(?:[.p]\d+)?)[ *]?|(?<![a-z]))pi(?:(?:/|_?over_?|_?by_?|_)?([1-9]\d*)|(?![a-z]))")
_SIGN_WORD = r"(?:minus|neg|plus|pos|m|n|p)"
_KEYWORD = re.compile(
    rf"(?:(?:phase|theta|angle|θ|φ|(?<![a-z])(?:phi|ph|th|lo))[\W_]*(deg|rad)?|(?<![a-z\d])(deg|rad))"
    rf"[\W_]*{_SIGN_WORD}?_?$"
)
# In x_3_pi_4 the 3 may multiply pi, or count the runs.
_LOOSE_FACTOR = re.compile(r"(?<![a-z\d])[1-9]\d?_pi(?![a-z])")
# What follows the underscore when it stands for a decimal point, as in 22_5deg.
_FRACTIONS = {0, 5, 25, 50, 75}


@dataclass(frozen=True)
class _Number:
    before: str
    size: float
    after: str
    unit: str | None
    # 2 for a unit, plus 1 after a word such as "phase"; 0 for a bare number.
    mark: int


def _value(text: str) -> float:
    return float(re.sub("[,p]", ".", text))


def _numbers(label: str) -> list[_Number]:
    text = _PI.sub(lambda m: f"{_value(m[1] or '1') * math.pi / float(m[2] or 1):.17f}rad", plain(label))
    found = []
    for match in _NUMBER.finditer(text):
        before, after = text[: match.start()], text[match.end() :]
        # "LO 5mW" is no phase.
        keyword = None if after[:1].isalpha() else _KEYWORD.search(before)
        unit = match[2] or (keyword and (keyword[1] or keyword[2])) or None
        found.append(_Number(before, _value(match[1]), after, unit, 2 * bool(unit) + bool(keyword)))
    return found


def _chosen(numbers: list[list[_Number]]) -> list[_Number] | None:
    """Pick from each label the number that is marked as a phase and varies, or else the best marked."""
    if len({len(found) for found in numbers}) == 1:
        places = list(zip(*numbers, strict=True))
        marks = [max(number.mark for number in place) for place in places]
        sizes = [sorted({number.size for number in place}) for place in places]
        varying = [i for i, found in enumerate(sizes) if len(found) > 1 and (marks[i] or not any(marks))]
        best = [i for i in varying or range(len(places)) if varying or marks[i] == max(marks)]
        if len(best) > 1 and varying:
            # In phase2_60deg the first number only counts, and in hwp10deg_phase60deg the second is surer.
            counting = [i for i in best if marks[i] == 1 and set(np.diff(sizes[i])) == {1}]
            best = [i for i in best if marks[i] == 3] or [i for i in best if i not in counting]
        return list(places[best[0]]) if len(best) == 1 else None
    marked = [[n for n in found if 0 < n.mark == max(other.mark for other in found)] for found in numbers]
    return [found[0] for found in marked] if all(len(found) == 1 for found in marked) else None


def _dashes(numbers: list[_Number]) -> list[int]:
    """Count the dashes between each number and the word before it."""
    found = (re.search(r"(?<=[^\W_])-+$| - -?$", number.before) for number in numbers)
    return [match[0].count("-") if match else 0 for match in found]


def _doubt(numbers: list[_Number]) -> str:
    """One dash in every name may be a minus sign after all, unless a 0 or another word has it too."""
    lone = all(n.size and re.fullmatch(r"[^-]*[^\W_]-", n.before) and "-" not in n.after for n in numbers)
    if not lone or len(numbers) < 2:
        return ""
    return "The dash before every phase is not read as a minus sign. If it is one, give --reverse-phase."


def _signs(numbers: list[_Number]) -> list[int]:
    """A dash or an m is a minus sign, unless every name has one there, as run-30deg and arm30deg do."""
    befores = [number.before for number in numbers]
    if shared := min(dashes := _dashes(numbers)):
        return [-1 if count > shared else 1 for count in dashes]
    lettered = [re.search(r"(minus_?|neg_?|m|n)$", before) for before in befores]
    stems = {re.sub(r"(plus_?|pos_?|p|\+)$", "", before) for before in befores} | set(befores)
    signs = []
    for before, letters in zip(befores, lettered, strict=True):
        stem = before[: letters.start()] if letters else ""
        by_letter = letters and (
            len(letters[0]) > 1 or (not all(lettered) and (stem in stems or not stem[-1:].isalpha()))
        )
        signs.append(-1 if before.endswith("-") or by_letter else 1)
    return signs


def _split_decimal(numbers: list[_Number]) -> bool:
    """Whether the numbers may be only a part of the phases, as in 22_5deg and theta_0_52."""
    if all(n.mark and n.size in range(7) and re.match(r"_\d", n.after) for n in numbers):
        return True
    joined = [number for number in numbers if re.search(r"(?<![a-z\d])\d{1,3}_$", number.before)]
    if not joined or len({number.before for number in numbers}) == 1:
        return False
    return all(
        number.size.is_integer() and (number.size in _FRACTIONS or number.size < 10 or number.unit == "rad")
        for number in joined
    )


def is_phase_grid(values: Array) -> bool:
    """Whether bare numbers rise in equal steps across half a turn or a whole one, unlike run numbers."""
    levels = np.unique(values)
    if len(levels) < 3 or not np.isfinite(levels).all():
        return False
    steps = np.diff(levels)
    step, span = steps.mean(), levels[-1] - levels[0]
    half_turn = 180 if np.abs(levels).max() > 7 else math.pi
    whole = bool((levels == levels.round()).all())
    if np.ptp(steps) > (0 if whole and step < 5 else 0.1) * step or (whole and half_turn != 180):
        return False
    ends = (span / half_turn, (span + step) / half_turn)
    return abs(levels[0]) <= 1.01 * half_turn and any(abs(end - n) < 0.01 * n for end in ends for n in (1, 2))


def phases_in(labels: Sequence[str], origin: str) -> Phases | None:
    """Return one phase for each label, or None unless they all clearly hold one."""
    numbers = _chosen([_numbers(label) for label in labels])
    if (
        numbers is None
        or _split_decimal(numbers)
        or any(_LOOSE_FACTOR.search(plain(label)) for label in labels)
    ):
        return None
    # The V in phase30_V may be a polarisation.
    afters = (n.after if n.mark else n.after.removeprefix("_") for n in numbers if not n.unit)
    if any(map(starts_with_other_unit, afters)):
        return None
    values = np.array([n.size * sign for n, sign in zip(numbers, _signs(numbers), strict=True)]) + 0.0
    if not np.isfinite(values).all() or not (any(n.mark for n in numbers) or is_phase_grid(values)):
        return None
    units = {number.unit for number in numbers if number.size}
    # In run1.30deg and run1.60deg the point is no decimal point.
    if units == {"deg"} and 0 < np.ptp(values) < 1:
        return None
    if len(units) <= 1:
        return Phases(values, units.pop() if units else None, origin, _doubt(numbers))
    if None in units:
        return None
    return Phases(values * [RADIANS[number.unit or "rad"] for number in numbers], "rad", origin)


def _named_number(found: list[_Number], name: str) -> _Number | None:
    """Return the number that follows the word, as in delay_10, or else that it follows, as in 10us."""
    word = re.escape(plain(name))
    after = (n for n in found if re.search(rf"(?<![a-z]){word}[\W_]*{_SIGN_WORD}?_?$", n.before))
    before = (n for n in found if n.unit == name or re.match(rf"[ _]?{word}(?![a-z])", n.after))
    return next(after, None) or next(before, None)


def settings_in(labels: Sequence[str], name: str | None) -> tuple[list[float | None], str]:
    """Return the number that goes with `name` in each label, or None where it has none; and their unit.

    Without a name, it is the one number that differs between the labels, if that is no phase.
    """
    found = [_numbers(label) for label in labels]
    numbers = [_named_number(each, name) if name else None for each in found]
    if name is None and len({len(each) for each in found}) == 1:
        places = zip(*found, strict=True)
        varying = [p for p in places if len({n.size for n in p}) > 1 and not any(n.mark for n in p)]
        numbers = list(varying[0]) if len(varying) == 1 else numbers
    if not (present := [number for number in numbers if number]):
        return [None] * len(labels), ""
    units = {n.unit or setting_unit(n.after) for n in present if n.size}
    if (
        len(units) > 1
        or _split_decimal(present)
        or any(setting_unit(re.sub(r"^_\d+", "", n.after)) != setting_unit(n.after) for n in present)
    ):
        raise InputError(
            f"The values in the names {listed(map(quoted, labels))} differ in their units, or may have an "
            "underscore for a decimal point. Write them in one unit, as in pump_1.5mW or pump_1p5mW."
        )
    signed = iter(number.size * sign + 0.0 for number, sign in zip(present, _signs(present), strict=True))
    # The numbers were found in lower case, in which mW and MW are alike.
    unit = re.search(rf"(?i)(?<=\d)[ _]?({re.escape(units.pop() if units else '')})", " ".join(labels))
    return [next(signed) if number else None for number in numbers], unit[1] if unit else ""


VOCABULARY = Vocabulary(
    role_of, is_clock, is_unit, lambda cells: phases_in(cells, "") is not None, CELL_UNITS
)
