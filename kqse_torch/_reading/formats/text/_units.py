"""Units that are written in the cells, as in 30° or 12 mV."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

_STATED_UNIT = re.compile(r"\s*[(\[].*")


@dataclass(frozen=True)
class CellUnits:
    """A unit counts only in a column that has one in most rows, since "30°" may also head a column."""

    # For each spelling: what it measures, and its size.
    known: Mapping[str, tuple[str, float]]
    # The most common spelling in each column that has units. Its other cells are converted to that one.
    columns: Mapping[int, str]

    @cached_property
    def _after_number(self) -> re.Pattern[str]:
        spellings = "|".join(map(re.escape, sorted(self.known, key=len, reverse=True)))
        return re.compile(rf"(?<=\d)[ \xa0\u202f]?({spellings})(?![^\s,;|\"])")

    def removed(self, line: str) -> str:
        """Return the line without any unit that follows a number."""
        return self._after_number.sub("", line)

    def _split(self, line: str, split: Callable[[str], list[str]]) -> list[tuple[str, str | None]]:
        """Return each cell's text, and the unit that it ends in."""
        cells = split(self._after_number.sub(r"\1", line))
        matches = [self._after_number.search(cell) for cell in cells]
        return [
            (cell, m[1] if m and m.end() == len(cell) else None)
            for cell, m in zip(cells, matches, strict=True)
        ]

    def found_in(
        self, lines: Sequence[str], split: Callable[[str], list[str]], number: Callable[[str], complex | None]
    ) -> Self | None:
        """Return the units of the columns of these lines of data, or None if they have none."""
        counts: dict[int, Counter[str]] = {}
        for line in lines:
            for column, (cell, unit) in enumerate(self._split(line, split)):
                if unit and number(cell.removesuffix(unit)) is not None:
                    counts.setdefault(column, Counter())[unit] += 1
        columns = {
            i: found.most_common(1)[0][0] for i, found in counts.items() if found.total() > len(lines) / 2
        }
        return replace(self, columns=columns) if columns else None

    def cells(
        self, line: str, split: Callable[[str], list[str]], number: Callable[[str], complex | None]
    ) -> list[str]:
        """Return a line's cells, each as a bare number in the unit of its column."""
        cells = []
        for column, (cell, unit) in enumerate(self._split(line, split)):
            usual = self.columns.get(column)
            if unit and usual and self.known[unit][0] == self.known[usual][0]:
                cell = cell.removesuffix(unit)
                if unit != usual and (value := number(cell)) is not None:
                    cell = f"{value * self.known[unit][1] / self.known[usual][1]:.17e}"
            cells.append(cell)
        return cells

    def without_usual(self, text: bytes) -> bytes:
        """Take the columns' own units out of UTF-8 text, unless one column's could stand in another."""
        usual = set(self.columns.values())
        if len({self.known[unit][0] for unit in usual}) == len(usual):
            for unit in usual:
                text = text.replace(f" {unit}".encode(), b"").replace(unit.encode(), b"")
        return text

    def named(self, names: Sequence[str], width: int) -> list[str]:
        """Return the columns' names with their units, which replace any that the header states."""
        return [
            f"{_STATED_UNIT.sub('', name)} ({self.columns[i]})".lstrip() if i in self.columns else name
            for i, name in enumerate(names or [""] * width)
        ]
