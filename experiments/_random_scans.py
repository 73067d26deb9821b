"""Piezo scans drawn at random, with the flaws that labs give them. They share no code with the fit."""

import math
from dataclasses import dataclass

import numpy as np

SHAPES = ("triangle", "ramp", "flyback", "sine")


@dataclass(frozen=True)
class Scan:
    """`sweeps` sweeps of `span` radians each, from `start` of the way into the first.

    The piezo's response is bent, and lags by `hysteresis`. The phase drifts by `drift` radians in all.
    """

    shape: str
    sweeps: float
    span: float
    bend: float = 0.2
    hysteresis: float = 0.0
    drift: float = 0.5
    start: float = 0.0
    # The share of each period that the shape "flyback" takes to return.
    flyback: float = 0.1

    @classmethod
    def draw(cls, rng: np.random.Generator, fewest: float = 1, most: float = 30) -> "Scan":
        """Return a scan of any shape, with a number of sweeps that is even on a log scale."""
        return cls(
            shape=SHAPES[rng.choice(len(SHAPES), p=[0.45, 0.25, 0.2, 0.1])],
            sweeps=fewest * (most / fewest) ** rng.random(),
            span=math.pi * rng.uniform(2, 6),
            bend=rng.uniform(-0.35, 0.35),
            hysteresis=rng.uniform(0, 0.15),
            drift=rng.uniform(0, 1.5),
            start=rng.uniform(0, 2),
            flyback=rng.uniform(0.01, 0.2),
        )

    def phases(self, samples: int, rng: np.random.Generator) -> np.ndarray:
        """Return the phase of each sample."""
        time = np.arange(samples) / samples
        sweep, part = np.divmod(self.start + self.sweeps * time, 1)
        falling = sweep % 2 == 1
        if self.shape == "flyback":
            falling = part > 1 - self.flyback
            drive = np.where(falling, (1 - part) / self.flyback, part / (1 - self.flyback))
        elif self.shape == "ramp":
            falling = np.zeros(samples, bool)
            drive = part
        else:
            drive = np.where(falling, 1 - part, part)
        if self.shape == "sine":
            drive = np.sin(math.pi / 2 * drive) ** 2
        bend = self.bend + np.where(falling, -self.hysteresis, self.hysteresis)
        response = drive + bend * drive * (drive - 1) * (0.7 + 0.6 * drive)
        waves = np.arange(1, 6)[:, None]
        wander = (np.sin(math.pi * waves * time + rng.uniform(0, math.tau, (5, 1))) / waves**2).sum(0)
        return rng.uniform(0, math.tau) + self.span * response + self.drift * wander / np.ptp(wander)

    def __str__(self) -> str:
        return f"{self.shape}, {self.sweeps:.1f} sweeps of {self.span / math.pi:.1f} pi"
