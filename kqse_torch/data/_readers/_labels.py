"""Phases written in the names of files, folders, sheets, variables or columns."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ._names import RADIANS, plain
from ._table import Array, Phases

_NUMBER = re.compile(
    r"(\d+(?:[.,p]\d+)?(?:e[-+]\d+)?)(?:[ _(\[-]*(deg|mrad|rad)(?:rees?|ians?|s)?(?![a-z]))?"
)
_PI = re.compile(r"(?:(\d+(?:[.p]\d+)?)[ *]?|(?<![a-z]))pi(?:(?:/|_?over_?|_?by_?|_)?([1-9]\d*)|(?![a-z]))")
_SIGN_WORD = r"(?:minus|neg|plus|pos|m|n|p)"
_KEYWORD = re.compile(
    rf"(?:(?:phase|theta|angle|θ|φ|(?<![a-z])(?:phi|ph|th|lo))[\W_]*(deg|rad)?|(?<![a-z\d])(deg|rad))"
    rf"[\W_]*{_SIGN_WORD}?_?$"
)
# What follows the underscore when it stands for a decimal point, as in 22_5deg.
_FRACTIONS = {0, 5, 25, 50, 75}


@dataclass(frozen=True)
class _Number:
    before: str
    size: float
    unit: str | None
    # 2 with a unit, 1 after a word such as "phase", 0 for a bare number.
    mark: int


def _value(text: str) -> float:
    return float(re.sub("[,p]", ".", text))


def _numbers(label: str) -> list[_Number]:
    text = _PI.sub(lambda m: f"{_value(m[1] or '1') * math.pi / float(m[2] or 1):.17f}rad", plain(label))
    found = []
    for match in _NUMBER.finditer(text):
        before = text[: match.start()]
        # "LO 5mW" is no phase.
        keyword = None if text[match.end() :][:1].isalpha() else _KEYWORD.search(before)
        unit = match[2] or (keyword and (keyword[1] or keyword[2])) or None
        found.append(_Number(before, _value(match[1]), unit, 2 if unit else int(keyword is not None)))
    return found


def _chosen(numbers: list[list[_Number]]) -> list[_Number] | None:
    """Pick from each label the number that is best marked as a phase, and that varies if several are."""
    if len({len(found) for found in numbers}) == 1:
        places = list(zip(*numbers, strict=True))
        marks = [max(number.mark for number in place) for place in places]
        best = [place for place, mark in zip(places, marks, strict=True) if mark == max(marks)]
        if len(best) > 1:
            best = [place for place in best if len({number.size for number in place}) > 1]
        return list(best[0]) if len(best) == 1 else None
    marked = [[n for n in found if 0 < n.mark == max(other.mark for other in found)] for found in numbers]
    return [found[0] for found in marked] if all(len(found) == 1 for found in marked) else None


def _signs(numbers: list[_Number]) -> list[int]:
    """A dash or an m is a minus sign, unless every name has one there, as run-30deg and arm30deg do."""
    befores = [number.before for number in numbers]
    if all(re.search(r"[^\W_]-+$| - -?$", before) for before in befores):
        return [-1 if before.endswith(("--", "- -")) else 1 for before in befores]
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
    """Whether the numbers may be only the decimals of the phases, as in 22_5deg."""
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
    if numbers is None or _split_decimal(numbers):
        return None
    values = np.array([n.size * sign for n, sign in zip(numbers, _signs(numbers), strict=True)]) + 0.0
    if not np.isfinite(values).all() or not (any(n.mark for n in numbers) or is_phase_grid(values)):
        return None
    units = {number.unit for number in numbers if number.size}
    if len(units) <= 1:
        return Phases(values, units.pop() if units else None, origin)
    if None in units:
        return None
    return Phases(values * [RADIANS[number.unit or "rad"] for number in numbers], "rad", origin)
