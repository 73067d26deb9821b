"""The course of a training, and its plot."""

from typing import TYPE_CHECKING, Self

import torch
from torch import Tensor

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LOSSES = ("generator", "discriminator", "error")
_LABELS = {"generator": "generator loss", "discriminator": "discriminator loss", "error": "error"}


class History(dict[str, Tensor]):
    """One value a step under "generator", "error" and, if there is one, "discriminator".

    With validation it also has the "fidelity" at each "validation_step".
    """

    @classmethod
    def of(cls, losses: list[list[float]], fidelities: list[list[float]], adversarial: bool) -> Self:
        columns = torch.tensor(losses, dtype=torch.float64).reshape(-1, len(LOSSES)).T
        history = cls(zip(LOSSES, columns, strict=True))
        if not adversarial:
            del history["discriminator"]
        if fidelities:
            steps, history["fidelity"] = torch.tensor(fidelities, dtype=torch.float64).T
            history["validation_step"] = steps.long()
        return history

    def plot(self, ax: "Axes | None") -> "Axes":
        from kqse_torch.plots import _axes

        ax = _axes(ax)
        for name, label in _LABELS.items():
            if name in self:
                ax.plot(range(1, len(self[name]) + 1), self[name].numpy(), label=label, linewidth=1)
        # A discriminator that has won sinks without end, and would flatten the other curves.
        shown = [self["generator"], self["error"]]
        if "fidelity" in self:
            shown.append(1 - self["fidelity"])
            ax.plot(self["validation_step"].numpy(), shown[-1].numpy(), "k.-", label="1 - fidelity")
        ax.set(xlabel="step", ylabel="loss", yscale="log")
        if len(positive := (values := torch.cat(shown))[values > 0]):
            ax.set_ylim(positive.min().item() / 10, 3 * positive.max().item())
        ax.legend(frameon=False, fontsize="small")
        return ax
