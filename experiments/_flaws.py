"""Real detectors: flaws of random sizes, on every kind of data that can have them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch

import kqse_torch as kq
from kqse_torch import states
from kqse_torch.data import Data

from ._coverage_cases import odd_cat

Rng = np.random.Generator

HOMODYNE = ("homodyne", "scanned", "streamed", "averaged")
SAMPLES = (*HOMODYNE, "heterodyne")
PAIRS = ("homodyne pair", "heterodyne pair", "mixed pair")
GRIDS = ("parity", "characteristic")
POINTS = (*GRIDS, "photon counts")
EVERY = (*SAMPLES, *PAIRS, *POINTS)

# The largest flaws that a careful laboratory is taken to leave. Each run draws from a third of this up.
_GAIN, _DRIFT, _OFFSET, _LEAK, _CURVATURE = 0.01, 0.02, 0.05, 0.05, 0.002
_READOUT_OFFSET, _CONTRAST, _DISPLACEMENT, _EFFICIENCY, _PHASE = 0.02, 0.1, 0.02, 0.02, 0.05


@dataclass
class Channels:
    """One mode's samples `values[channel, sample]` as quadratures, or values at `points`, before any flaw."""

    values: np.ndarray
    theta: np.ndarray | None = None
    points: np.ndarray | None = None
    efficiency: float = 1.0
    reference: np.ndarray | None = None


def _size(rng: Rng, largest: float) -> float:
    return float(rng.choice((-1, 1)) * rng.uniform(largest / 3, largest))


def _digitise(modes: list[Channels], rng: Rng) -> None:
    step = 0.01 * 20 ** rng.random()
    for mode in modes:
        phase = rng.random((len(mode.values), 1))
        mode.values = (np.floor(mode.values / step + phase) + 0.5 - phase) * step


def _clip(modes: list[Channels], rng: Rng) -> None:
    for mode in modes:
        rail = np.quantile(np.abs(mode.values), 1 - 1e-4 * 100 ** rng.random())
        mode.values = mode.values.clip(-rail * rng.uniform(1, 1.1), rail)


def _leak(modes: list[Channels], rng: Rng) -> None:
    first, second = modes
    size = _size(rng, _LEAK)
    turn = np.exp(1j * rng.uniform(0, math.tau) * (first.theta is None or second.theta is None))

    def leaked(source: np.ndarray, like: np.ndarray) -> np.ndarray:
        signal = size * turn * (np.array([1, 1j])[: len(source)] @ source)
        return np.stack([signal.real, signal.imag])[: len(like)]

    first.values, second.values = (
        a + leaked(b, a) for a, b in ((first.values, second.values), (second.values, first.values))
    )


def _amplify(modes: list[Channels], rng: Rng) -> None:
    """Add up to two photons to each mode, with up to a fifth of them shared, and take references."""
    photons, share = rng.uniform(0.3, 2), abs(_size(rng, 0.2))
    turn = np.linalg.qr(rng.normal(size=(2, 2)))[0]

    def noise() -> list[np.ndarray]:
        common, *own = rng.normal(0, math.sqrt(photons), (3, *modes[0].values.shape))
        return [
            math.sqrt(1 - share) * mine + math.sqrt(share) * both
            for mine, both in zip(own, (common, turn @ common), strict=True)
        ]

    for mode, on, off in zip(modes, noise(), noise(), strict=True):
        mode.values, mode.reference = mode.values + on, rng.normal(size=off.shape) + off


def _offset(modes: list[Channels], rng: Rng) -> None:
    for mode in modes:
        mode.values = mode.values + _size(rng, _OFFSET if mode.points is None else _READOUT_OFFSET)


def _pad(modes: list[Channels], rng: Rng) -> None:
    (mode,) = modes
    assert mode.points is not None
    reach = np.abs(mode.points.real).max()
    inside = (np.abs(mode.points.real) < reach * rng.uniform(0.5, 0.9)) & (
        np.abs(mode.points.imag) < reach * rng.uniform(0.4, 0.9)
    )
    mode.values = mode.values * inside


def _contrast(modes: list[Channels], rng: Rng) -> None:
    modes[0].values = modes[0].values * (1 + _size(rng, _CONTRAST))


def _gain(modes: list[Channels], rng: Rng) -> None:
    for mode in modes:
        if mode.points is None:
            mode.values = mode.values * (1 + _size(rng, _GAIN))
        else:
            mode.points = mode.points * (1 + _size(rng, _DISPLACEMENT))


def _drift(modes: list[Channels], rng: Rng) -> None:
    for mode in modes:
        time = np.linspace(-0.5, 0.5, mode.values[0].size).reshape(mode.values.shape[1:])
        mode.values = mode.values * (1 + _size(rng, _DRIFT) * time) + _size(rng, _DRIFT) * time


def _bend(modes: list[Channels], rng: Rng) -> None:
    for mode in modes:
        x = mode.values
        mode.values = x + _size(rng, _CURVATURE) * x**2 - abs(_size(rng, _CURVATURE)) * x**3


def _turn(modes: list[Channels], rng: Rng) -> None:
    """Misread each phase, or set I and Q a little off their right angle."""
    for mode in modes:
        error = _size(rng, _PHASE)
        if mode.theta is None:
            mode.values = np.array([[1, 0], [math.sin(error), math.cos(error)]]) @ mode.values
        else:
            mode.theta = mode.theta + error * np.sin(2 * mode.theta + rng.uniform(0, math.tau))


def _understate(modes: list[Channels], rng: Rng) -> None:
    for mode in modes:
        mode.efficiency -= abs(_size(rng, _EFFICIENCY))


class Flaw(NamedTuple):
    """`spoil` changes the modes of these `kinds`. A verdict with the words `named` rests on it."""

    spoil: Callable[[list[Channels], Rng], None] | None
    kinds: tuple[str, ...]
    named: str | None = None


FLAWS = {
    "none": Flaw(None, EVERY),
    "none, two-mode vacuum": Flaw(None, PAIRS),
    "digitiser": Flaw(_digitise, (*SAMPLES, *PAIRS)),
    "clipping": Flaw(_clip, (*SAMPLES, *PAIRS)),
    "crosstalk": Flaw(_leak, PAIRS),
    "correlated amplifiers": Flaw(_amplify, ("heterodyne pair",)),
    "offset": Flaw(_offset, EVERY),
    "uneven averaged phases": Flaw(None, ("unevenly averaged",), "the phases are uniform"),
    "zero padding": Flaw(_pad, GRIDS),
    "contrast": Flaw(_contrast, POINTS),
    "gain": Flaw(_gain, EVERY),
    "drift": Flaw(_drift, EVERY),
    "nonlinearity": Flaw(_bend, (*SAMPLES, *PAIRS)),
    "phase errors": Flaw(_turn, ("homodyne", "scanned", "streamed", "heterodyne", *PAIRS)),
    "efficiency": Flaw(_understate, (*HOMODYNE, "homodyne pair"), "the efficiency is"),
}


def _sampled(data: Any) -> Channels:
    if isinstance(data, kq.HeterodyneData):
        alpha = math.sqrt(2) * data.alpha.numpy()
        return Channels(np.stack([alpha.real, alpha.imag]), efficiency=data.efficiency)
    return Channels(data.x.numpy()[None], data._theta.numpy(), efficiency=data.efficiency)


def _wrapped(mode: Channels, kind: str) -> Data:
    if mode.theta is None:
        alpha, reference = (
            None if part is None else [1, 1j] @ part / math.sqrt(2) for part in (mode.values, mode.reference)
        )
        return kq.HeterodyneData(alpha, mode.efficiency, reference)
    if "averaged" in kind:
        return kq.HomodyneData.phase_averaged(mode.values[0], mode.efficiency)
    if kind != "streamed":
        return kq.HomodyneData(mode.values[0], mode.theta, mode.efficiency)
    accumulator = kq.HomodyneAccumulator(mode.efficiency)
    for x, theta in zip(np.array_split(mode.values[0], 7), np.array_split(mode.theta, 7), strict=True):
        accumulator.add(x, theta)
    return accumulator


@dataclass(frozen=True)
class Flawed:
    """Data of one `kind` from a detector with this `flaw`, whose size and whose samples each run draws."""

    flaw: str
    kind: str

    def __call__(self, state: Any, seed: int) -> Data:
        rng = np.random.default_rng([seed, 2])
        modes = self._points(state, rng, seed) if self.kind in POINTS else self._samples(state, rng, seed)
        if spoil := FLAWS[self.flaw].spoil:
            spoil(modes, rng)
        if self.kind in POINTS:
            (values, *imaginary), points = modes[0].values, modes[0].points
            if self.kind == "characteristic":
                return kq.CharacteristicData(points, values + 1j * imaginary[0])
            return (
                kq.ParityData(points, values)
                if self.kind == "parity"
                else kq.PhotonCountData(points, 1, values)
            )
        wrapped = [_wrapped(mode, self.kind) for mode in modes]
        return kq.JointData(*wrapped) if self.kind in PAIRS else wrapped[0]

    def _samples(self, state: Any, rng: Rng, seed: int) -> list[Channels]:
        count = round(20_000 * 4 ** rng.random())
        eta = rng.uniform(0.8, 0.95) if self.flaw == "efficiency" or rng.random() < 0.3 else 1.0
        if self.kind in PAIRS:
            phases, settings = {
                "homodyne pair": (4, 16),
                "heterodyne pair": (None, 1),
                "mixed pair": ((6, None), 6),
            }[self.kind]
            pair = kq.simulate.joint(state, phases, count // settings, eta, seed)
            return [_sampled(pair.first), _sampled(pair.second)]
        if self.kind == "heterodyne":
            return [_sampled(kq.simulate.heterodyne(state, 4 * count, eta, seed))]
        theta: np.ndarray
        if self.kind == "unevenly averaged":
            theta = rng.uniform(0.5, 2) * math.pi / 2 * np.sin(np.linspace(-math.pi / 2, math.pi / 2, 60))
        elif self.kind in ("scanned", "averaged"):
            theta = np.arange(120) * (math.tau / 120)
        else:
            theta = np.arange(12) * (math.pi / 12)
        mode = _sampled(kq.simulate.homodyne(state, theta, count // len(theta), eta, seed))
        if "averaged" in self.kind:
            mode.values = rng.permutation(mode.values, axis=1)
        return [mode]

    def _points(self, state: Any, rng: Rng, seed: int) -> list[Channels]:
        """The values' noise is left to be estimated, since a flawed value is no mean of whole shots."""
        axis = np.linspace(-1, 1, 31) * rng.uniform(2.5, 3.5) * (1.4 if self.kind == "characteristic" else 1)
        points, shots = axis + 1j * axis[:, None], round(300 * 10 ** rng.random())
        if self.kind == "photon counts":
            return [
                Channels(
                    kq.simulate.photon_counts(state, points, 1, shots, seed=seed).values.numpy()[None],
                    points=points,
                )
            ]
        values = getattr(kq.simulate, self.kind)(state, points, shots, seed=seed).values.numpy()
        return [Channels(np.stack([values.real, values.imag])[: 1 + np.iscomplexobj(values)], points=points)]


def _product(first: kq.State, second: kq.State) -> Any:
    rho = torch.kron(first.density_matrix(8).contiguous(), second.density_matrix(8).contiguous())
    return states.from_density_matrix(rho / rho.trace(), dims=(8, 8))


def boundary_state(flaw: str, kind: str, rng: Rng) -> Any:
    """Return a state whose least W is 0, or a separable one on the edge of entanglement."""
    alpha = rng.uniform(0.6, 1.3) * np.exp(1j * rng.uniform(0, math.tau))
    choice = rng.integers(4)
    if kind in PAIRS:
        if choice < 2 or "vacuum" in flaw:
            return states.two_mode_squeezed(0)
        if choice == 2:
            return _product(
                states.squeezed(2, rng.uniform(0, math.pi)), states.squeezed(2, rng.uniform(0, math.pi))
            )
        return _product(states.fock(1).with_loss(0.7), states.coherent(alpha / 2))
    if choice == 3 or (choice == 2 and kind == "unevenly averaged"):
        return states.coherent(alpha)
    return (odd_cat(alpha) if choice == 2 else states.fock(1)).with_loss(0.5)


def clear_state(kind: str) -> Any:
    """Return a state that every detector here should certify."""
    return states.two_mode_squeezed(6) if kind in PAIRS else states.fock(1).with_loss(0.7)
