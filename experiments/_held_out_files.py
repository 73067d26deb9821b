"""The methods' held-out likelihood on the measured homodyne files in the folder KQSE_DATA."""

import os
import warnings
from pathlib import Path

import baselines
import kqse_torch as kq
from kqse_torch._methods import Method
from kqse_torch.cli import tell

from ._report import Cell, Table

# Each record's files, and the cutoffs that its owners or a careful user would try.
_RECORDS = {
    "GKP state (Konno et al.)": ("gkp/*.npy", (10, 15, 25)),
    "photon (Lvovsky group)": ("photon-qubits/Data_Canonical_V.txt", (3, 5, 10)),
    "diagonal qubit (Lvovsky group)": ("photon-qubits/Data_Diagonal_Plus.txt", (3, 5, 10)),
    "circular qubit (Lvovsky group)": ("photon-qubits/Data_Circular_Plus.txt", (3, 5, 10)),
}


def _row(name: str, paths: list[Path], cutoffs: tuple[int, ...]) -> dict[str, Cell]:
    tell(f"Comparing on the {name}.")
    methods: dict[str, Method] = {"KQSE()": kq.KQSE(), "KQSE(refine=False)": kq.KQSE(refine=False)}
    for dim in cutoffs:
        methods |= {f"MaxLik({dim})": baselines.MaxLik(dim), f"Convex({dim})": baselines.Convex(dim)}
    with warnings.catch_warnings():
        # These records have findings of their own, which `kqse reconstruct` reports.
        warnings.simplefilter("ignore", kq.KQSEWarning)
        table = kq.compare(methods, kq.load(paths))
    best = table.rows[0]
    row: dict[str, Cell] = {"record": name, "held out": table.held_out, "best method": best.method}
    for label in ("KQSE()", "KQSE(refine=False)"):
        own = table[label]
        behind = (best.log_likelihood or 0.0) - (own.log_likelihood or 0.0)
        row[label] = behind / own.log_likelihood_error if own.log_likelihood_error else 0.0
    return row


def held_out_table() -> Table | None:
    """Return a row for each record that is there, or `None` if none is."""
    folder = os.environ.get("KQSE_DATA")
    rows = [
        _row(name, paths, cutoffs)
        for name, (pattern, cutoffs) in _RECORDS.items()
        if folder and (paths := sorted(Path(folder).glob(pattern)))
    ]
    if not rows:
        tell("KQSE_DATA names no folder with the measured files, so their table is left out.")
        return None
    return Table("Held-out log-likelihood: standard errors behind the best method.", rows)
