"""The runs of `experiments.cgan`: what is trained, and how it is scored."""

import math
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import Dataset, TensorDataset

import baselines
import kqse_torch as kq

# The seeds of the states for validation and for the scores. Nothing was developed on them.
_VALIDATION, _NEW = 2026, 3_000_000
CAT, CAT_LEVELS = kq.states.cat(2), 32


def husimi(beta: Any) -> kq.measurements.Measurement:
    """Return the measurement of <beta|rho|beta>."""
    return kq.measurements.PhotonCount(-beta, 0)


def square(radius: float, side: int) -> np.ndarray:
    axis = np.linspace(-radius, radius, side)
    return axis + 1j * axis[:, None]


class Examples(NamedTuple):
    """The states to train on, and the processor time that simulating them took."""

    dataset: Dataset[Any]
    seconds: float


@dataclass(frozen=True)
class Task:
    """A family of states and its measurement. Called, it gives `size` examples."""

    family: str
    measurement: kq.measurements.Measurement
    dim: int
    shots: int | None
    size: int

    def items(self, size: int, seed: int) -> TensorDataset:
        dataset = kq.datasets.Simulated(self.family, self.measurement, self.dim, self.shots, size, seed)
        return TensorDataset(*map(torch.stack, zip(*(dataset[k] for k in range(size)), strict=True)))

    def __call__(self, state: None, seed: int) -> Examples:
        start = time.process_time()
        return Examples(self.items(self.size, seed), time.process_time() - start)

    def new(self, family: str, count: int) -> Iterator[tuple[kq.State, Tensor]]:
        """Yield whole states, which no cutoff has touched, and their values."""
        for seed in range(_NEW, _NEW + count):
            state = kq.states.random(family, seed)
            yield state, self.measurement.sample(state, self.shots, seed)


@dataclass(frozen=True)
class Pretraining:
    task: Task
    objective: str
    steps: int
    network_seed: int = 0

    def fit(self, examples: Any) -> tuple[baselines.SingleShotCGAN, float]:
        task = self.task
        model = baselines.SingleShotCGAN(task.measurement, task.dim, self.network_seed)
        model.pretrain(
            examples.dataset,
            self.steps,
            objective=self.objective,
            validation=task.items(min(task.size, 128), _VALIDATION),
            validate_every=max(1, self.steps // 20),
            progress=False,
        )
        return model, examples.seconds


@dataclass(frozen=True)
class Scores:
    """A network's fidelities on `count` new states.

    Its warnings are counted on `checked` states of each of the `families`, and it is held against other
    methods on `compared` states of the first two.
    """

    task: Task
    count: int
    families: tuple[str, ...] = ()
    checked: int = 0
    compared: int = 0
    further_steps: int = 0

    @torch.no_grad()
    def __call__(self, trained: tuple[baselines.SingleShotCGAN, float], state: None) -> dict[str, Any]:
        model, simulation = trained
        values, truth = self.task.items(self.count, _NEW).tensors
        scores = {"new": kq.functional.fidelity(model(values), truth), "simulation": simulation}
        scores |= {name: model.history[name] for name in ("validation_step", "fidelity")}
        for family in self.families if self.checked else ():
            scores[f"checked {family}"] = [
                self._checked(model, *each) for each in self.task.new(family, self.checked)
            ]
        for family in self.families[:2] if self.compared else ():
            scores |= {f"{name} on {family}": rows for name, rows in self._compared(model, family)}
        return scores

    def _checked(self, model: baselines.SingleShotCGAN, state: kq.State, values: Tensor) -> list[float]:
        """Return the fidelity, and whether there was any warning."""
        with warnings.catch_warnings(record=True, action="always", category=kq.KQSEWarning) as caught:
            estimate = model.fit(self.task.measurement.data(values, self.task.shots))
        return [estimate.fidelity(state).item(), bool(caught)]

    def _compared(self, model: baselines.SingleShotCGAN, family: str) -> Iterator[tuple[str, np.ndarray]]:
        """Yield each method's fidelity, Wigner ISE and seconds, as [state, 3]."""
        m, shots, dim = self.task.measurement, self.task.shots, self.task.dim
        states, rows = zip(*self.task.new(family, self.compared), strict=True)

        def one_by_one(fit: Callable[..., Any], **options: Any) -> Callable[[Tensor], Any]:
            return lambda batch: [fit(m.data(values, shots), **options) for values in batch]

        methods: dict[str, Callable[[Tensor], Any]] = {
            "pass": model,
            "fit": one_by_one(model.fit),
            "further": one_by_one(model.fit, steps=self.further_steps, progress=False),
            "layer": lambda batch: kq.nn.KQSE(m, dim)(batch, shots),
            "stepped layer": lambda batch: kq.nn.KQSE(m, dim, 100)(batch, shots),
            "kqse": one_by_one(kq.KQSE().fit),
        }
        for name, method in methods.items():
            with warnings.catch_warnings(action="ignore", category=kq.KQSEWarning):
                start = time.process_time()
                found = method(torch.stack(rows))
                seconds = (time.process_time() - start) / len(rows)
            if isinstance(found, Tensor):
                found = map(kq.states.from_density_matrix, kq.functional.projection(found))
            pairs = zip(found, states, strict=True)
            yield (
                name,
                np.array([[a.fidelity(b).item(), kq.metrics.ise(a, b).item(), seconds] for a, b in pairs]),
            )


def on_grid(side: int, state: kq.State, seed: int) -> Any:
    """The data of the paper's Figure 3a: exact values on a square that reaches 3."""
    m = husimi(square(3, side))
    return m.data(m(state))


def at_random_points(count: int, state: kq.State, seed: int) -> Any:
    """That of its Figure 3b: the radii are uniform up to 5."""
    rng = np.random.default_rng([_NEW, seed])
    m = husimi(rng.uniform(0, 5, count) * np.exp(1j * rng.uniform(0, math.tau, count)))
    return m.data(m(state))


def course(estimate: Any, state: kq.State) -> dict[str, Any]:
    """Return the root fidelity, and for a CGAN that was watched, those on the way."""
    scores = {"root": estimate.fidelity(state).sqrt()}
    if "fidelity" in (history := getattr(estimate, "history", {})):
        scores |= {"steps": history["validation_step"], "roots": history["fidelity"].sqrt()}
    return scores
