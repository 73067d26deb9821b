"""Whether the default invents purity: its error and its excess of purity, beside maximum likelihood's."""

from typing import Any

import kqse_torch as kq

from ._command import Options
from ._report import Cell, Table

_YARDSTICK = "maxlik@careful"


def excess(estimate: Any, state: Any) -> float:
    return float(estimate.purity() - state.purity())


def purity_table(options: Options, count: int, seed: int) -> Table:
    sets = 1 if options.quick else 4
    rows: list[dict[str, Cell]] = []
    for name in ("lab", "mixed"):
        runs = kq.study.run(
            [*options.chosen(["kqse"]), _YARDSTICK],
            kq.study.suite(name, count, seed),
            sets,
            folder=options.out,
            metrics=[excess],
            jobs=options.jobs,
            scheduler=options.scheduler,
        ).runs
        means = runs.groupby(["method", "case"])[["ise", "seconds"]].mean()
        for method, own in runs.groupby("method", sort=False):
            ratios = (means.loc[method] / means.loc[_YARDSTICK]).fillna(float("inf"))
            warned = own["warnings"].str.contains("purity")
            rows.append(
                {
                    "suite": name,
                    "method": method,
                    "median": ratios["ise"].median(),
                    "90th percentile": ratios["ise"].quantile(0.9),
                    "worst": ratios["ise"].max(),
                    "time": ratios["seconds"].median(),
                    "too pure by 0.15": int((own["excess"] > 0.15).sum()),
                    "by 0.3, unwarned": int(((own["excess"] > 0.3) & ~warned).sum()),
                    "warned": int(warned.sum()),
                }
            )
    caption = (
        f"ISE and time over those of {_YARDSTICK}, and counts of fits; {count} cases x {sets} data set(s)."
    )
    return Table(caption, rows)
