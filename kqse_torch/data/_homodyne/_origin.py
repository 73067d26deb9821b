"""What a step from a raw record to quadratures and phases has found, for the report."""

from typing import NamedTuple

from torch import Tensor

from .._interface import Panel


class Origin(NamedTuple):
    """The plots, and the tables as {file's name: {heading: column}}."""

    panels: list[Panel]
    tables: dict[str, dict[str, Tensor]]

    def joined(self, other: "Origin") -> "Origin":
        return Origin(self.panels + other.panels, self.tables | other.tables)
