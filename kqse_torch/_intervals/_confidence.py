"""The public intervals: from witnesses, and from the linear estimate where witnesses would take too long."""

import math
from functools import cached_property

import torch

from .._core import NoIntervalError, warn
from .._numerics import ArrayLike, checks, untracked
from .._witnesses import basis_of
from ..data import NO_ERRORS, Data, Errors, Finding, Histogram, PointRecord
from ..diagnostics import MISFIT_REMEDY
from ..merit import decibels_below_vacuum, effective_decibels, stabiliser_points
from ..states import State, checked_operator, require_state
from ._bounds import Bounds
from ._certificate import Certificate, Judge
from ._linear import FEW_DRAWS, Linear, band_draws
from ._merit import G2, MANDEL_Q, moduli, photon_figure
from ._quadratures import Quadratures
from ._stellar import stellar_rank
from ._verdict import Verdict
from ._witnessed import Interval, Witnessed

# A grid gets a witness at each point up to this size; where the linear estimate fails, up to the second.
_FEW_POINTS, _MOST_POINTS = 25, 1024


class Confidence(Bounds):
    """Intervals at one `level`. Each method returns `(low, high)`, within the quantity's physical range.

    They are not centred on the estimate of `KQSE()`: each end is a bound of its own.
    """

    @untracked
    def __init__(self, data: Data, level: float, seed: int | None, stated: Errors = NO_ERRORS) -> None:
        super().__init__(data, level, stated)
        record = self._record
        rng = checks.generator(seed, record.device)
        # Each linear estimate starts from this seed, so no result depends on the order of the calls.
        self._seed = int(torch.randint(2**31, (), generator=rng, device=rng.device))
        found = basis_of(record)
        self._witnessed = None
        self._no_witnesses = found if isinstance(found, str) else ""
        if not isinstance(found, str):
            self._witnessed = Witnessed(record, found, self.level, rng, self._errors)
        # What `wigner_min` has found of its upper end.
        self._certificate: Certificate | None = None
        self._minimum: Interval | None = None
        self._populations: dict[int, Interval] = {}
        # The crossed bounds that were warned of; `None` where the caller reports `_findings` itself.
        self._warned_crossed: int | None = 0

    @untracked
    def wigner(self, q: ArrayLike, p: ArrayLike, simultaneous: bool = False) -> Interval:
        """Return bounds on W with shape [len(p), len(q)].

        With `simultaneous`, all points of this grid are covered at once. To certify negativity at a point
        that is not known beforehand, `wigner_min` is sharper.

        Raises:
            InputError: For over 1,024 points, where the linear estimate does not hold.
        """
        q, p = checks.axis("q", q), checks.axis("p", p)
        axes = q.to(self._record.device), p.to(self._record.device)
        points = len(q) * len(p)
        if self._witnessed and (points <= _FEW_POINTS or (points <= _MOST_POINTS and not self._linear_holds)):
            low, high = self._checked(self._witnessed.wigner(*axes, simultaneous))
        else:
            low, high = self._linear_for(f"W on {points:,} points").wigner(*axes, simultaneous)
        return low.to(q.device), high.to(q.device)

    @untracked
    def wigner_min(self) -> Interval:
        """Return bounds on the least W in the whole plane. An upper end under 0 certifies negativity.

        That end is not under 0 where a detector's usual errors could account for it, or where a finding puts
        the scale or the samples' independence in doubt.
        """
        if self._minimum is None:
            self._minimum = self._checked(
                (self._witnessed or self._linear_for("the minimum of W")).wigner_min()
            )
            if not self._withheld:
                self._certificate = self._negativity(shown=bool(self._minimum[1] < 0))
        low, high = (end.clone() for end in self._minimum)
        spare = self._certificate.spare if self._certificate else 0.0
        if spare <= 0:
            return low, high.clamp(min=0)
        return low, high if high < 0 else low.clamp(min=-spare)

    def _negativity(self, shown: bool) -> Certificate | None:
        """Judge what the upper end of min W has `shown`, or what a wrong contrast has kept it from showing.

        The sign of W does not depend on the contrast. So a scan is judged at the one that a state can have.
        """
        record = self._record
        if not self._witnessed:
            return self._linear_for("the minimum of W").negativity(self._judge) if shown else None
        if isinstance(record, PointRecord) and (weight := record.seen_weight) != 1:
            part = record.seen_part()
            if not isinstance(fit := basis_of(part), str):
                witnessed = Witnessed(
                    part, fit, self.level, checks.generator(self._seed, part.device), self._stated
                )
                found = witnessed.negativity(Judge(part, self._stated, self._z), sound=False)
                if found is None:
                    return None
                margins = found.margins | {"offset": weight * found.margins["offset"]}
                return found._replace(spare=min(weight, 1) * found.spare, margins=margins)
        if shown or ("contrast" in record.numbers and "min W" in self._witnessed.crossed):
            return self._witnessed.negativity(self._judge, sound=not self._findings())
        return None

    @untracked
    def photon_distribution(self, dim: int) -> Interval:
        """Return bounds on the probabilities of 0 to dim - 1 photons, each on its own."""
        dim = checks.dimension(dim)
        if dim not in self._populations:
            source = self._witnessed or self._linear_for("the populations")
            self._populations[dim] = self._checked(source.photon_distribution(dim))
        low, high = self._populations[dim]
        return low.clone(), high.clone()

    @untracked
    def overlap(self, target: State) -> Interval:
        """Return bounds on Tr(rho target), which is the fidelity if the target is pure."""
        target = require_state("target", target)
        return self._checked((self._witnessed or self._linear_for("the overlap")).overlap(target))

    @untracked
    def expectation(self, operator: ArrayLike) -> Interval:
        """Return bounds on Tr(rho A), for a Hermitian Fock matrix or a Qobj that is 0 beyond its levels.

        In a batch A[..., D, D] each has an interval of its own. Choose A before you see the data.
        """
        matrix, _ = checked_operator(operator, 1)
        flat = matrix.to(self._record.device).reshape(-1, *matrix.shape[-2:])
        low, high = self._checked((self._witnessed or self._linear_for("an expectation")).expectation(flat))
        return low.reshape(matrix.shape[:-2]), high.reshape(matrix.shape[:-2])

    @untracked
    def purity(self) -> Interval:
        """Return bounds on Tr(rho^2). The upper end is the linear estimate's where that holds, or else 1."""
        if not self._witnessed:
            return self._linear_for("the purity").purity()
        low = self._witnessed.least_purity()
        high = torch.ones_like(low)
        if isinstance(self._rough_linear, Linear):
            linear_low, linear_high = self._rough_linear.purity()
            # The two ends come from different estimates, and by chance can nearly meet.
            high = torch.maximum(linear_high, low + (linear_high - linear_low) / 2).clamp(max=1)
        return self._checked((low, high))

    @untracked
    def mean_photon_number(self) -> Interval:
        """Return bounds on <a^+ a>."""
        if self._witnessed:
            return self._checked(self._witnessed.mean_photon_number())
        if self._quadratures is None:
            raise NoIntervalError(f"The mean photon number has no interval. {self._no_witnesses}")
        return self._tensors(*self._quadratures.mean_photon_number())

    @untracked
    def squeezing(self) -> Interval:
        """Return bounds on `kq.merit.squeezing`, in dB. It is positive for a squeezed state.

        Raises:
            InputError: Unless the data is unclipped samples with known phases.
        """
        if self._quadratures is None:
            raise NoIntervalError(
                "The squeezing has an interval only for unclipped samples with known phases."
            )
        low, high = self._tensors(*self._quadratures.extreme_variances()[0])
        return decibels_below_vacuum(high), decibels_below_vacuum(low)

    @untracked
    def g2(self) -> Interval:
        """Return bounds on g2(0). They are 0 and infinity where the data allows vacuum."""
        return self._checked(photon_figure(self._witnessed_for(G2.name), G2))

    @untracked
    def mandel_q(self) -> Interval:
        """Return bounds on Mandel's Q. They are -1 and infinity where the data allows vacuum."""
        return self._checked(photon_figure(self._witnessed_for(MANDEL_Q.name), MANDEL_Q))

    @untracked
    def gkp_stabilisers(self, length: ArrayLike | None = None, angle: float = 0.0) -> Interval:
        """Return bounds [2] on the moduli of `kq.merit.gkp_stabilisers`, each on its own."""
        return self._checked(moduli(self._witnessed_for("the stabilisers"), stabiliser_points(length, angle)))

    @untracked
    def effective_squeezing(self, length: ArrayLike | None = None, angle: float = 0.0) -> Interval:
        """Return bounds [2] on `kq.merit.effective_squeezing`, in dB, each on its own."""
        low, high = self.gkp_stabilisers(length, angle)
        points = stabiliser_points(length, angle)
        return effective_decibels(low, points), effective_decibels(high, points)

    def stellar_rank(self) -> Interval:
        """Return the certified stellar rank, and infinity. At least 1 is quantum non-Gaussianity.

        A rank is certified by the rules of `wigner_min`: it stands a detector's usual errors, and is 0 where
        a finding puts the scale or the samples' independence in doubt.
        """
        return self._tensors(self._stellar[0], math.inf)

    @cached_property
    @untracked
    def _stellar(self) -> tuple[int, Verdict]:
        """A negative W shows rank 1 too. Each of the two may fail in half of the runs that are allowed."""
        rank, certificate = 0, None
        if self._witnessed and not self._withheld:
            rank, certificate = stellar_rank(self._witnessed, self._judge, sound=not self._findings())
        if not (rank or self._withheld) and self.wigner_min()[1] < 0:
            rank, certificate = 1, self._certificate
        return rank, self._verdict(rank > 0, certificate)

    def _witnessed_for(self, quantity: str) -> Witnessed:
        if self._witnessed is None:
            raise NoIntervalError(f"There are no bounds on {quantity}. {self._no_witnesses}")
        return self._witnessed

    def _findings(self) -> list[Finding]:
        """Return those of the data, and a misfit if any bounds so far have crossed."""
        if not (self._witnessed and self._witnessed.crossed):
            return self._data_findings
        evidence = (
            f"No state fits the data: the bounds on {', '.join(self._witnessed.crossed)} cross, so the "
            "whole range is given there."
        )
        return [*self._data_findings, Finding("misfit", evidence, MISFIT_REMEDY)]

    def _checked(self, interval: Interval) -> Interval:
        """Warn if more bounds have crossed."""
        crossed = len(self._witnessed.crossed) if self._witnessed else 0
        if self._warned_crossed is not None and crossed > self._warned_crossed:
            self._warned_crossed = crossed
            warn(str(self._findings()[-1]))
        return interval

    @cached_property
    def _quadratures(self) -> Quadratures | None:
        offset = self._errors.plus(self._record.errors).offset
        moments = self._record.source_moments(offset) if isinstance(self._record, Histogram) else None
        return moments and Quadratures(moments, self._record.total, self._z, self._ranges[0])

    def _linear_with(self, draws: int) -> Linear | str:
        """Return the linear estimate, or why it does not hold."""
        rng = checks.generator(self._seed, self._record.device)
        try:
            return Linear(self._record, self.level, draws, rng, self._errors)
        except NoIntervalError as error:
            return str(error)

    @cached_property
    def _linear(self) -> Linear | str:
        return self._linear_with(band_draws(self.level))

    @cached_property
    def _rough_linear(self) -> Linear | str:
        return self._linear_with(FEW_DRAWS)

    @property
    def _linear_holds(self) -> bool:
        return isinstance(self._linear, Linear)

    def _neither(self) -> str:
        """Say why there are neither witnesses nor a linear estimate."""
        if str(self._linear) in self._no_witnesses:
            return self._no_witnesses
        return f"{self._no_witnesses} The linear estimate does not hold either. {self._linear}"

    def _linear_for(self, quantity: str) -> Linear:
        if isinstance(self._linear, Linear):
            return self._linear
        if not self._witnessed:
            raise NoIntervalError(f"There are no bounds on {quantity}. {self._neither()}")
        raise NoIntervalError(
            f"Bounds on {quantity} need the linear estimate, which does not hold here. {self._linear} "
            f"Ask for at most {_MOST_POINTS:,} points, or for wigner_min()."
        )
