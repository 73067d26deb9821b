"""What the measurements at points of phase space share. A cell is one real value."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar, Self

import torch
from torch import Tensor

from .._core import MAX_QUADRATURE, InputError
from .._numerics import ArrayLike, checks, hermite, identity, pack
from ..states import FockBasis, FockSeries, State
from ._base import TwoOutcomes, number, plain_number
from ._tables import DenseTable, Table

SQRT2 = math.sqrt(2)
# A table of operators up to this size (8 MB) stays near the processor, and then beats every other form.
_TABLE_ENTRIES = 2**20
# Points are read off the grid of their distinct coordinates if it has at most this many nodes for each.
_SPARE_NODES = 8


class Points(TwoOutcomes):
    """values = contrast Tr(E rho) + offset, with one operator E for each cell, at `points[cell]`.

    `layers[cell]` tells apart the operators at one point: the photon number, or 1 for an imaginary part.
    """

    # The quantity's name, and the symbol of its points.
    name: ClassVar[str]
    symbol: ClassVar[str] = "alpha"
    contrast: Tensor
    offset: Tensor
    _layers: Tensor

    def __init__(
        self, points: ArrayLike, layers: Tensor | None, contrast: ArrayLike, offset: ArrayLike
    ) -> None:
        checked = torch.atleast_1d(checks.complex_(self.symbol, points))
        if not checked.numel():
            raise InputError(f"{self.symbol} is empty. At least one point is needed.")
        if SQRT2 * (farthest := plain_number(checked.abs().max())) > MAX_QUADRATURE:
            raise InputError(
                f"|{self.symbol}| reaches {farthest:.3g}, beyond the limit of {MAX_QUADRATURE / SQRT2:.0f}, "
                "so the points are probably in an instrument's units. Scale them to displacements."
            )
        layers = torch.zeros((), dtype=torch.int64) if layers is None else layers
        shape = checks.broadcast(**{self.symbol: checked.real, "r": layers})[0].shape
        own = isinstance(points, Tensor) and points.requires_grad
        numbers = {
            self.symbol: points if own else checked.resolve_conj(),
            "_layers": layers.to(checked.device),
        }
        super().__init__(
            shape, **numbers, contrast=number("contrast", contrast), offset=number("offset", offset)
        )
        if plain_number(self.contrast) == 0:
            raise InputError("contrast must not be 0: the values would then say nothing of the state.")

    @classmethod
    def _of_cells(cls, points: Tensor, layers: Tensor) -> Self:
        """Return the ideal measurement of a flat list of cells, as a record holds it."""
        self = cls.__new__(cls)
        Points.__init__(self, points, layers, 1.0, 0.0)
        return self

    def __getitem__(self, cells: Tensor) -> Self:
        return self._of_cells(self.points[cells], self.layers[cells])

    def extra_repr(self) -> str:
        contrast, offset = plain_number(self.contrast), plain_number(self.offset)
        return f"{' x '.join(map(str, self.shape))} points, contrast={contrast:g}, offset={offset:g}"

    @property
    def points(self) -> Tensor:
        return getattr(self, self.symbol).to(self._device, torch.complex128).expand(self.shape).flatten()

    @property
    def layers(self) -> Tensor:
        return self._layers.to(self._device).expand(self.shape).flatten()

    @property
    def even_only(self) -> bool:
        """Whether the values are the same for a state and for that state turned by pi."""
        return False

    @property
    def places(self) -> Tensor:
        """The q + ip that each cell looks at; 0 if it sees the whole plane."""
        return torch.zeros_like(self.points)

    def label(self, layer: int) -> str:
        """Name the values of one layer."""
        return self.name

    @abstractmethod
    def _ideal(self, state: State) -> Tensor:
        """Return Tr(E rho) for any state."""

    @abstractmethod
    def _packed(self, basis: FockBasis) -> Tensor:
        """Return Re E + Im E as [cell, dim, dim]."""

    @abstractmethod
    def _implicit(self, basis: FockBasis) -> Table:
        """Return the same operators in a form that does not take dim^2 numbers a cell."""

    def _of_state(self, state: Any) -> Tensor:
        values = self._ideal(state)
        return self.contrast.to(values) * values + self.offset.to(values)

    def _tabulate(self, basis: FockBasis) -> Table:
        points = self.points
        # The explicit operators are in polar coordinates, which have no gradient at the origin.
        small = len(points) * basis.dim**2 <= _TABLE_ENTRIES and not points.requires_grad
        table = DenseTable(self._packed(basis)) if small else self._implicit(basis)
        contrast, offset = (each.to(points.real).reshape(()) for each in (self.contrast, self.offset))
        fixed = all(checks.plain(each) and not each.requires_grad for each in (contrast, offset))
        return table if fixed and contrast == 1 and offset == 0 else _Rescaled(table, contrast, offset)

    def _series(
        self, basis: FockBasis, x: Tensor, y: Tensor, phases: Tensor, factors: Tensor | float
    ) -> Table:
        return _SeriesTable(basis.dim, x, y, phases, factors, partial(self._packed, basis))


class Pools(TwoOutcomes):
    """Each of `count` cells is the mean over a few `nodes`, which are listed as [node, cell]."""

    def __init__(self, nodes: Points, count: int) -> None:
        super().__init__((count,))
        self.nodes = nodes
        self.outcomes = nodes.outcomes

    def _tabulate(self, basis: FockBasis) -> Table:
        first, *others = torch.arange(self.nodes.shape.numel(), device=self._device).split(self.shape[0])
        total = self.nodes[first]._packed(basis)
        for cells in others:
            total += self.nodes[cells]._packed(basis)
        return DenseTable(total.div_(1 + len(others)))


class _Rescaled(Table):
    """The operators contrast E + offset."""

    def __init__(self, ideal: Table, contrast: Tensor, offset: Tensor) -> None:
        super().__init__(ideal.dims, ideal.cells)
        self._ideal, self._contrast = ideal, contrast
        self._floor = offset * identity(self.dim, offset.device)

    def predicted(self, rho: Tensor) -> Tensor:
        return self._contrast * self._ideal.predicted(rho) + (rho * self._floor).real.sum((-2, -1))[..., None]

    def adjoint(self, weights: Tensor) -> Tensor:
        return self._contrast * self._ideal.adjoint(weights) + weights.sum(-1)[..., None, None] * self._floor

    def packed(self) -> Tensor:
        return self._contrast * self._ideal.packed() + pack(self._floor)


class _SeriesTable(Table):
    """A cell's value is Re(factors sum C[j, k] phases[j, k] psi_j(x) psi_k(y)), with C of `FockSeries`."""

    def __init__(
        self,
        dim: int,
        x: Tensor,
        y: Tensor,
        phases: Tensor,
        factors: Tensor | float,
        packed: Callable[[], Tensor],
    ) -> None:
        super().__init__((dim,), len(x))
        self._series = FockSeries(dim, x.device)
        self._phases, self._factors, self._packed = phases, factors, packed
        # Each cell's flat index in the grid [x, y], if the points lie on one.
        self._node: Tensor | None = None
        if not x.requires_grad:
            (columns, column), (rows, row) = x.unique(return_inverse=True), y.unique(return_inverse=True)
            if len(rows) * len(columns) <= _SPARE_NODES * len(x):
                x, y, self._node = columns, rows, column * len(rows) + row
        self._along_x, self._along_y = (hermite(axis, self._series.terms).to(phases.dtype) for axis in (x, y))

    def predicted(self, rho: Tensor) -> Tensor:
        summed = (self._series.coefficients(rho) * self._phases) @ self._along_y
        if self._node is None:
            return ((self._along_x * summed).sum(-2) * self._factors).real
        return ((self._along_x.T @ summed).flatten(-2).index_select(-1, self._node) * self._factors).real

    def adjoint(self, weights: Tensor) -> Tensor:
        weights = weights * self._factors
        if self._node is None:
            summed = self._along_x * weights[..., None, :]
        else:
            shape = self._along_x.shape[1], self._along_y.shape[1]
            grid = weights.new_zeros(*weights.shape[:-1], math.prod(shape)).index_add(-1, self._node, weights)
            summed = self._along_x @ grid.unflatten(-1, shape)
        return self._series.matrix((summed @ self._along_y.T * self._phases).real) / math.pi

    def packed(self) -> Tensor:
        return self._packed()
