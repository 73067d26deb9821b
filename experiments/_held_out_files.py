"""The methods' held-out likelihood on the measured homodyne files in the folder KQSE_DATA."""

import os
import warnings
from pathlib import Path

import baselines
import kqse_torch as kq
from kqse_torch._methods import Method
from kqse_torch.cli import tell

from ._report import Cell, Table
from ._study import label

# Each record's files, and the cutoffs that its owners or a careful user would try.
_RECORDS = {
    "GKP state (Konno et al.)": ("gkp/*.npy", (10, 15, 25)),
    "photon (Lvovsky group)": ("photon-qubits/Data_Canonical_V.txt", (3, 5, 10)),
    "diagonal qubit (Lvovsky group)": ("photon-qubits/Data_Diagonal_Plus.txt", (3, 5, 10)),
    "circular qubit (Lvovsky group)": ("photon-qubits/Data_Circular_Plus.txt", (3, 5, 10)),
}


def _row(name: str, paths: list[Path], cutoffs: tuple[int, ...], ours: list[str]) -> dict[str, Cell]:
    tell(f"Comparing on the {name}.")
    # Here there is no true state to take a cutoff from.
    named = {label(name): name for name in (each.partition("@")[0] for each in ours)}
    methods: dict[str, Method | str] = {**named}
    for dim in cutoffs:
        methods |= {f"MaxLik({dim})": baselines.MaxLik(dim), f"Convex({dim})": baselines.Convex(dim)}
    with warnings.catch_warnings():
        # These records have findings of their own, which `kqse reconstruct` reports.
        warnings.simplefilter("ignore", kq.KQSEWarning)
        table = kq.compare(methods, kq.load(paths))
    best = table.rows[0]
    row: dict[str, Cell] = {"record": name, "held out": table.held_out, "best method": best.method}
    for method in named:
        own, row[method] = table[method], None
        if own.log_likelihood is not None:
            behind = (best.log_likelihood or 0.0) - own.log_likelihood
            row[method] = behind / own.log_likelihood_error if own.log_likelihood_error else 0.0
    return row


def held_out_table(ours: list[str]) -> Table | None:
    """Return a row for each record that is there, or `None` if none is."""
    folder = os.environ.get("KQSE_DATA")
    rows = [
        _row(name, paths, cutoffs, ours)
        for name, (pattern, cutoffs) in _RECORDS.items()
        if folder and (paths := sorted(Path(folder).glob(pattern)))
    ]
    if not rows:
        tell("KQSE_DATA names no folder with the measured files, so their table is left out.")
        return None
    return Table("Held-out log-likelihood: standard errors behind the best method.", rows)
