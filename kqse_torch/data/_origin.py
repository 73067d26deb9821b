"""What a step from a raw record to quadratures and phases has found, for the report."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from torch import Tensor

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Panel(NamedTuple):
    """One plot in a report's figure."""

    title: str
    draw: Callable[["Axes"], object]


class Origin(NamedTuple):
    """The plots, and the tables as {file's name: {heading: column}}."""

    panels: list[Panel]
    tables: dict[str, dict[str, Tensor]]

    def joined(self, other: "Origin") -> "Origin":
        return Origin(self.panels + other.panels, self.tables | other.tables)
