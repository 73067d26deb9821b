"""The CGAN that is trained once, on many states, and then reconstructs a new one in a single evaluation."""

import copy
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import torch
from torch import Tensor, nn

from kqse_torch import __version__
from kqse_torch._core import InputError, PathLike, printable, warn
from kqse_torch._numerics import ArrayLike, checks, untracked
from kqse_torch.data import Data, Record, cells_for, record_of, screened
from kqse_torch.functional import projection
from kqse_torch.measurements import Measurement
from kqse_torch.states import MatrixState

from ._batches import Items, digest
from ._checkpoints import GENERAL
from ._history import History
from ._loop import Callback, Loop
from ._misfit import likeliest, misfit, wider_model
from ._model_files import arguments_of, damaged, measurement_from, read_model, write_model
from ._networks import DenseGenerator, GeneratorSource, generated, own_generator, seeded, shapes_of, two_seeds
from ._objectives import Objective
from ._per_state import DEFAULTS, OnOneRecord, TrainedState
from ._pretraining import OnManyStates, require_same_measurement
from ._training import Settings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A comparison holds a fifth of the points out. Data that lacks far more is of another measurement.
_MOST_MISSING = 1 / 3


class SingleShotCGAN(nn.Module):
    """A generator for one measurement: `model(values)` gives density matrices, once `pretrain` has run.

    Args:
        measurement: Any of `kq.measurements`, of one mode. The model keeps a copy.
        dim: The Fock levels of the result.
        seed: For the first weights and the order of the batches.
        generator: Your own module from real `[batch, cells]` to `[batch, dim, dim]`, or a function of
            `(cells, dim)` that makes one. By default, three dense layers.
        width: That of those layers.

    Attributes:
        history: The losses of the last training, and its fidelities on the states for validation.
        trained: The settings of each training so far.
    """

    def __init__(
        self,
        measurement: Measurement,
        dim: int,
        seed: int | None = None,
        *,
        generator: GeneratorSource | None = None,
        width: int = 256,
    ) -> None:
        super().__init__()
        if not isinstance(measurement, Measurement) or measurement._modes != 1:
            raise InputError(
                f"measurement must be one of kq.measurements, of one mode, but it is {measurement!r}."
            )
        self.dim = checks.dimension(dim)
        if self.dim > (levels := getattr(measurement, "dims", [self.dim])[0]):
            raise InputError(f"dim is {self.dim}, but the operators have {levels} levels. Lower dim.")
        self.seed = None if seed is None else checks.integer("seed", seed, 0)
        arguments = arguments_of(measurement)
        self.measurement = (
            copy.deepcopy(measurement).requires_grad_(False)
            if arguments is None
            else measurement_from(type(measurement).__name__, arguments)
        )
        cells = len(measurement._cells("values", torch.zeros(measurement.shape)))
        first, _ = two_seeds(seed)
        if generator is None:
            probabilities = getattr(measurement, "outcomes", (0, 1)) == (0, 1)
            with seeded(first, torch.device("cpu")):
                generator = DenseGenerator(cells, self.dim, checks.integer("width", width), probabilities)
        self.generator = own_generator(generator, cells, self.dim, first)
        self.history = History.of([], [], False)
        self.trained: list[dict[str, Any]] = []

    def forward(self, values: ArrayLike) -> Tensor:
        """Return `rho[..., dim, dim]` for `values[..., *measurement.shape]`. `fit` also checks its answer."""
        cells = checks.finite("values", self.measurement._cells("values", values))
        rho = generated(self.generator, cells.reshape(-1, cells.shape[-1]).to(self._device), self.dim)
        precision = torch.complex64 if cells.dtype == torch.float32 else torch.complex128
        return rho.reshape(*cells.shape[:-1], self.dim, self.dim).to(precision)

    @property
    def _device(self) -> torch.device:
        return next(self.generator.parameters(), torch.empty(0)).device

    @contextmanager
    def _evaluating(self) -> Iterator[None]:
        earlier = self.generator.training
        self.generator.eval()
        try:
            yield
        finally:
            self.generator.train(earlier)

    @untracked
    def pretrain(
        self,
        dataset: Any,
        steps: int,
        *,
        objective: Objective = "adversarial",
        batch_size: int = 64,
        learning_rate: float = 0.005,
        betas: Sequence[float] = (0.9, 0.99),
        error_weight: float = 100.0,
        penalty: float = 10.0,
        validation: Any = None,
        validate_every: int = 250,
        callback: Callback | None = None,
        log_dir: PathLike | None = None,
        checkpoint: PathLike | None = None,
        checkpoint_every: int = 500,
        progress: bool = True,
    ) -> History:
        """Train on any torch Dataset of `(values, rho)`, from the present weights on. Return the history.

        Args:
            steps: One batch each. The rate rises during the first twentieth, and then falls to 0.
            objective: "adversarial" is the paper's, and "data" its mean absolute error alone; neither looks
                at rho. "supervised" is the infidelity with rho. Or a function of `(rho, truth, predicted,
                values)`, with values as `[batch, cells]`.
            learning_rate, betas: Adam's.
            error_weight, penalty: The weights of that error, and of the discriminator's gradient penalty.
            validation: A Dataset of other states, whose mean fidelity is taken every `validate_every` steps.
            callback: Called with the training after each step; the result `True` stops it.
            log_dir: A folder for TensorBoard's logs.
            checkpoint: A file that is written every `checkpoint_every` steps, at the end and on Ctrl-C. If it
                exists, training resumes from it, with the result that an unbroken run would have.
            progress: Whether to show a bar where standard error is a terminal or a notebook.
        """
        loop = Loop(
            steps, validate_every, callback, log_dir, checkpoint, checkpoint_every, progress
        ).checked()
        settings = Settings(objective, learning_rate, betas, error_weight, penalty).checked(has_truth=True)
        batch_size = checks.integer("batch_size", batch_size)
        items = self._items("dataset", dataset)
        held_out = None if validation is None else self._items("validation", validation)
        training = OnManyStates(
            *(self.generator, settings, self.measurement, self.dim, items, held_out),
            steps=loop.steps,
            batch_size=batch_size,
            seed=self.seed,
        )
        if isinstance(self.generator, DenseGenerator):
            self.generator.calibrate(training.examples[0].to(self._device))
        run = settings.described() | {"steps": loop.steps, "batch_size": batch_size, "seed": self.seed}
        run["dataset"] = items.described()
        identity = run | {
            "kind": GENERAL,
            "method": "SingleShotCGAN",
            "items": digest(*training.examples),
            "generator": shapes_of(self.generator),
        }
        try:
            loop.run(training, {name: str(value) for name, value in identity.items()})
        finally:
            self.eval()
            if training.step:
                self._note(run, training)
        return self.history

    def _items(self, name: str, dataset: Any) -> Items:
        require_same_measurement(dataset, self.measurement, name)
        return Items(name, dataset, self.measurement, self.dim)

    def _note(self, run: dict[str, Any], training: OnManyStates) -> None:
        """Add a training to `trained`, in place of its own beginning if it was resumed."""
        before, self.history = self.history, training.history
        if self.trained and before["error"].equal(self.history["error"][: len(before["error"])]):
            self.trained.pop()
        fidelity = training.fidelities[-1][1] if training.fidelities else None
        self.trained.append(run | {"steps_made": training.step, "fidelity": fidelity, "version": __version__})

    def plot_history(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the last training's losses against the step, and return the axes."""
        return self.history.plot(ax)

    @untracked
    def fit(
        self,
        data: Data,
        steps: int = 0,
        *,
        objective: Objective = "adversarial",
        learning_rate: float = 0.001,
        callback: Callback | None = None,
        progress: bool = True,
    ) -> MatrixState:
        """Return the network's state for this data, with a warning if the data does not bear it out.

        With `steps`, a copy of the generator goes on to train on this data alone, as `CGAN` does, and the
        state has its `history`. The model itself never changes.
        """
        steps = checks.integer("steps", steps, 0)
        settings = DEFAULTS._replace(objective=objective, learning_rate=learning_rate).checked(
            has_truth=False
        )
        cells = self._cells(record_of(data))
        record = screened(data)
        wider = wider_model(record, self.dim)
        if (missing := cells.isnan()).any():
            warn(
                f"The data lacks {int(missing.sum()):,} of the network's {len(cells):,} values. They are "
                "filled in from a maximum-likelihood fit."
            )
            cells = cells.where(
                ~missing, self.measurement._cells("values", self.measurement(likeliest(wider)))
            )
        inputs = cells[None].to(self._device)
        with self._evaluating():
            rho = generated(self.generator, inputs, self.dim, check=True)[0]
        if steps:
            training = OnOneRecord(
                copy.deepcopy(self.generator).to(record.device).eval(),
                settings,
                record.model(record.basis(self.dim)),
                (two_seeds(self.seed or 0)[1], self.seed or 0),
                inputs=inputs.to(record.device),
            )
            Loop(steps, steps, callback, progress=progress).checked().run(training, {})
            rho = training.estimate
        # Single precision leaves eigenvalues a little under 0.
        rho = projection(rho.to(record.device, torch.complex128))
        if found := misfit(wider, rho):
            warn(
                "The network's state does not fit this data: one whose fidelity with it is only "
                f"{found[1]:.2f} has a log-likelihood higher by {found[0]:.3g}. The measured state is "
                "probably unlike those that it was trained on. Use KQSE, or train on a wider family or for "
                "longer; in Python, fit(data, steps=1000) goes on to train on this data."
            )
        return TrainedState(rho)._with_training(training) if steps else MatrixState(rho)

    def _cells(self, record: Record) -> Tensor:
        """Return the network's input, refusing the data of another measurement."""
        try:
            cells = cells_for(self.measurement, record)
            if (share := cells.isnan().double().mean().item()) > _MOST_MISSING:
                raise InputError(f"The data lacks {share:.0%} of those values.")
        except InputError as error:
            raise InputError(
                f"This network was trained for {self.measurement!r}. {error} Train one for this data's "
                "measurement, as kqse train FILE does, or use another method."
            ) from error
        return cells

    def save(self, path: PathLike) -> None:
        """Write the weights, the measurement and how it was trained, atomically. See `load_model`."""
        name, arguments = type(self.measurement).__name__, arguments_of(self.measurement)
        if arguments is None:
            raise InputError(
                f"Only the measurements of kq.measurements can be saved, and {name} is your own. Give its "
                "operators to kq.measurements.Operators, or keep model.state_dict()."
            )
        description = {
            "measurement": name,
            "dim": self.dim,
            "seed": self.seed,
            "generator": type(self.generator).__name__,
            "width": self.generator.width if isinstance(self.generator, DenseGenerator) else None,
            "trained": self.trained,
        }
        groups = {"measurement": arguments, "generator": self.generator.state_dict(), "history": self.history}
        write_model(path, description, groups)


@untracked
def load_model(path: PathLike, generator: GeneratorSource | None = None) -> SingleShotCGAN:
    """Read a model written by `SingleShotCGAN.save` or `kqse train`, in this or any earlier release.

    The file holds no code. So for a `generator` of your own, give that again, and it gets the saved weights.
    """
    description, groups = read_model(path)
    if description.get("width") is None and generator is None:
        raise InputError(
            f"{printable(path)} holds the weights of a generator of your own, "
            f"{printable(description.get('generator'))}. Read it in Python, with "
            "baselines.load_model(path, generator=...)."
        )
    try:
        measurement = measurement_from(description["measurement"], groups["measurement"])
        settings = description["dim"], description["seed"]
        model = SingleShotCGAN(measurement, *settings, generator=generator, width=description["width"])
        model.history, model.trained = History(groups["history"]), description["trained"]
        weights = groups["generator"]
    except (KeyError, TypeError) as error:
        raise damaged(path, error) from error
    try:
        # The default generator takes the precision that it was saved in.
        model.generator.load_state_dict(weights, assign=generator is None)
    except RuntimeError as error:
        raise InputError(
            f"The weights in {printable(path)} are not those of this generator ({printable(error)}). Give "
            "the one that was saved."
        ) from error
    return model.eval()
