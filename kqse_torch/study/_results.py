"""A study's results: the table of runs, what follows from it, and its file.

pandas is imported only where a table is made, since workers have no use for it.
"""

import json
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .._core import InputError, PathLike, plain_figures, printable, write_files
from .._numerics import checks
from . import _statistics
from ._cases import as_label
from ._tables import Cell, Interval, Share, Table, report_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

FORMAT_VERSION = 1
# Every table of runs has these. The labels and the metrics stand after the first three.
FIXED_COLUMNS = "case", "method", "seed", "seconds", "error", "warnings"
_FILE = "study.json"
_HEADINGS = {"ise": "Wigner ISE", "log_likelihood": "held-out log-likelihood"}
_RATIOS = {"fidelity": "1 - fidelity", "log_likelihood": "exp(-log-likelihood)"}

By = str | Sequence[str] | None


class Result:
    """What `kq.study.run` returns. `result[mask]` keeps some runs, and `first + second` joins two studies.

    In tables and figures, `by` names one label or several, whose values get rows or panels of their own.

    Attributes:
        runs: A pandas DataFrame with a row for each run: `case`, `method`, `seed`, the labels, the metrics,
            `seconds`, `error` and `warnings`; and `dim` and `iterations`, where a method has them.
    """

    def __init__(self, runs: "DataFrame", metrics: Sequence[str]) -> None:
        self.runs, self._metrics = runs.reset_index(drop=True), list(metrics)
        if runs.empty:
            raise InputError("No runs are left. Check the condition against result.runs.")
        if runs.duplicated(list(FIXED_COLUMNS[:3])).any():
            raise InputError(
                "Two runs have the same case, method and seed. To join studies of other cases, give those "
                "names of their own: run(methods, {name: case, ...})."
            )

    @classmethod
    def _of_rows(cls, rows: list[list[Any]], columns: list[str], metrics: list[str]) -> Self:
        import pandas as pd

        cells = pd.DataFrame(rows, columns=columns, dtype=object)
        runs = pd.DataFrame(rows, columns=columns).astype(dict.fromkeys([*metrics, "seconds"], float))
        # A run with no error has None there, which is false, where pandas would put NaN.
        return cls(runs.assign(error=cells["error"]), metrics)

    def __getitem__(self, mask: Any) -> "Result":
        if isinstance(mask, str):
            raise InputError(
                f'A result takes a mask, as in result[result.runs.method == "{printable(mask)}"].'
            )
        return Result(self.runs[mask], self._metrics)

    def __add__(self, other: "Result") -> "Result":
        import pandas as pd

        runs = pd.concat([self.runs, other.runs])
        shared = [name for name in self._labels if name in other._labels]
        if runs.drop_duplicates(["case", *shared])["case"].duplicated().any():
            raise InputError(
                "These studies have different cases under one name or position. Name the cases: "
                "run(methods, {name: case, ...})."
            )
        return Result(runs, [*dict.fromkeys(self._metrics + other._metrics)])

    def __repr__(self) -> str:
        return self._table().text()

    @property
    def _labels(self) -> list[str]:
        return [
            name for name in self.runs if name not in (*FIXED_COLUMNS, *self._metrics, "dim", "iterations")
        ]

    @property
    def _main_metric(self) -> str:
        return (
            "log_likelihood" if "log_likelihood" in self._metrics and self.runs["ise"].isna().all() else "ise"
        )

    def _column(self, name: str, numeric: bool = False) -> str:
        known = list(self.runs.select_dtypes("number") if numeric else self.runs)
        if name not in known:
            what = "column of numbers" if numeric else "column"
            raise InputError(f"The runs have no {what} {name!r}. Choose from {', '.join(known)}.")
        return name

    def _groups(self, by: By) -> Iterator[tuple[dict[str, Any], "DataFrame"]]:
        """Yield each set of values of the labels `by`, with its runs. A missing label is a value too."""
        names = [self._column(name) for name in ([by] if isinstance(by, str) else by or [])]
        groups = self.runs.groupby(names, sort=False, dropna=False) if names else [((), self.runs)]
        for values, runs in groups:
            yield {k: None if v != v else as_label(v) for k, v in zip(names, values, strict=True)}, runs

    def _paired(
        self, runs: "DataFrame", baseline: str, metric: str, level: float
    ) -> dict[str, dict[str, Any]]:
        """Return each other method's statistics, over the cases and seeds shared with the baseline."""
        # A case to which the metric does not apply, such as the ISE where there is no state, is no failure.
        applies = (runs[metric].notna() | runs["error"].notna()).groupby(runs["case"]).transform("any")
        runs = runs.assign(_loss=_statistics.losses(runs, metric))[applies][
            ["case", "seed", "method", "_loss"]
        ]
        theirs, found = runs[runs["method"] == baseline], {}
        for method, own in runs[runs["method"] != baseline].groupby("method", sort=False):
            pairs = own.merge(theirs, on=["case", "seed"]).groupby("case", sort=False)
            if cases := [case[["_loss_x", "_loss_y"]].to_numpy() for _, case in pairs]:
                failed = np.isinf(np.concatenate(cases)).sum(0).tolist()
                found[method] = _statistics.paired(cases, level) | {
                    "failed": failed[0],
                    "baseline_failed": failed[1],
                }
        return found

    def _require_method(self, name: str) -> None:
        if name not in (known := list(self.runs["method"].unique())):
            raise InputError(f"The study has no method {name!r}. Choose from {', '.join(known)}.")

    def versus(
        self, baseline: str, metric: str | None = None, *, by: By = None, level: float = 0.95
    ) -> "DataFrame":
        """Return each other method's error over the baseline's on the same samples, with a row a method.

        A pair is a case, with each error a mean over its seeds; for a single case, the pairs are the seeds.
        A failed run counts as an infinite error, so no method gains by failing where the case is hard.

        Args:
            baseline: A method's name.
            metric: A column that is better when smaller, such as "seconds"; by default "ise", or with no true
                states "log_likelihood". That counts as exp(-log_likelihood), and "fidelity" as 1 - fidelity.
            by: Labels whose values get rows of their own.
            level: Of the confidence interval.

        Returns:
            `pairs`; the `median` ratio, with its interval from `low` to `high`; the 90th percentile `p90` and
            the `worst`; the share of `wins`; and the runs that `failed`, and where the `baseline_failed`.
        """
        import pandas as pd

        self._require_method(baseline)
        metric = self._column(metric or self._main_metric, numeric=True)
        if not 0 < checks.scalar("level", level) < 1:
            raise InputError(f"level must be between 0 and 1, such as 0.95, but it is {level:g}.")
        rows = [
            labels | {"method": method} | figures
            for labels, runs in self._groups(by)
            for method, figures in self._paired(runs, baseline, metric, level).items()
        ]
        if not rows:
            raise InputError(f"No other method shares a case and a seed with {baseline!r} that has {metric}.")
        return pd.DataFrame(rows).set_index(list(rows[0])[: list(rows[0]).index("method") + 1])

    def _table(self, by: By = None, versus: str | None = None) -> Table:
        main, rows = self._main_metric, []
        shown = [name for name in self._metrics if self.runs[name].notna().any()]
        if versus is not None:
            self._require_method(versus)
        for labels, group in self._groups(by):
            ratios = {} if versus is None else self._paired(group, versus, main, 0.95)
            for method, runs in group.groupby("method", sort=False):
                row: dict[str, Cell] = {
                    name: "" if value is None else str(value) for name, value in labels.items()
                }
                row |= {"method": method, "runs": len(runs), "failed": int(runs["error"].notna().sum())}
                row |= {_HEADINGS.get(name, name): _statistics.mean(runs, name) for name in shown}
                row["seconds"] = _statistics.median(runs, "seconds")
                rows.append(row if versus is None else row | ratio_cells(ratios.get(method)))
        caption = (
            "Means ± standard errors over the cases, or over the seeds of a single case, and the median "
            "processor time. These leave out failed runs."
        )
        if versus is not None:
            caption += (
                f" Ratios are of {_RATIOS.get(main, _HEADINGS[main])} to that of {versus} on the same "
                "samples: their median with a 95% interval, their tail, and the share under 1. In them, a "
                "run that failed or has no value counts as an infinite error."
            )
        return Table(caption, rows)

    def to_latex(self, *, by: By = None, versus: str | None = None) -> str:
        """Return a `table` that needs no package: each method's means, and its ratios to `versus`."""
        return self._table(by, versus).latex()

    def to_markdown(self, *, by: By = None, versus: str | None = None) -> str:
        """Return the same table in Markdown."""
        return self._table(by, versus).markdown()

    def to_csv(self, *, by: By = None, versus: str | None = None) -> str:
        """Return the same table with every digit, and with errors and intervals in columns of their own."""
        return self._table(by, versus).csv()

    def _draw(self, new: Any, x: str, y: str | None, by: By) -> "Figure":
        from ._figures import draw

        x, y = self._column(x), self._column(y or self._main_metric, numeric=True)
        panels = {
            ", ".join(
                value if isinstance(value, str) else f"{name} {value}" for name, value in labels.items()
            ): runs
            for labels, runs in self._groups(by)
        }
        return draw(new(layout="constrained"), panels, x, y, _HEADINGS.get(y, y))

    def plot(self, x: str = "seconds", y: str | None = None, *, by: By = None) -> "Figure":
        """Draw each method's mean `y` against the label `x`, in a band of one standard error.

        Against "seconds", each run is a dot, and each method's medians a large one. `y` is by default the
        ISE, or with no true states the log-likelihood.
        """
        import matplotlib.pyplot as plt

        return self._draw(plt.figure, x, y, by)

    def _json(self) -> str:
        def cell(value: Any) -> Any:
            """JSON has no NaN, which is null here, and no infinity, which is written as text."""
            return None if isinstance(value, float) and math.isnan(value) else as_label(value)

        rows = [list(map(cell, row)) for row in self.runs.to_numpy(object)]
        head = {"format_version": FORMAT_VERSION, "metrics": self._metrics, "columns": list(self.runs)}
        lines = ",\n".join(json.dumps(row, allow_nan=False) for row in rows)
        return f'{json.dumps(head)[:-1]}, "runs": [\n{lines}\n]}}\n'

    def _table_files(self, by: By, versus: str | None) -> dict[str, bytes]:
        rows = self.runs.astype(object).where(self.runs.notna(), None).to_dict("records")
        files = {_FILE: self._json().encode(), "runs.csv": Table("", rows).csv().encode()}
        return files | report_files({"table": self._table(by, versus)})

    def _figure_files(self, by: By) -> dict[str, bytes]:
        from matplotlib.figure import Figure

        axes = {"time": "seconds"} | ({"shots": "shots"} if "shots" in self.runs else {})
        with plain_figures():
            return report_files(
                {f"error_against_{k}": self._draw(Figure, x, None, by) for k, x in axes.items()}
            )

    def save(self, folder: PathLike, *, by: By = None, versus: str | None = None) -> None:
        """Write study.json, runs.csv, the table in its three forms and the figures, all of them or none."""
        files = self._table_files(by, versus) | self._figure_files(by)
        write_files({Path(folder, name): content for name, content in files.items()})


def ratio_cells(ratios: Any) -> dict[str, Cell]:
    """Return a table's cells for one row of `versus`, or empty ones for `None`."""
    names = "ratio", "90th percentile", "worst", "wins"
    if ratios is None:
        return dict.fromkeys(names)
    median = Interval(*(float(ratios[name]) for name in ("median", "low", "high")))
    cells: list[Cell] = [median, float(ratios["p90"]), float(ratios["worst"]), Share(ratios["wins"])]
    return dict(zip(names, cells, strict=True))


def load(path: PathLike) -> Result:
    """Return the results that `save` or `kqse study` wrote, from their folder or from its study.json."""
    file = Path(path, _FILE) if Path(path).is_dir() else Path(path)
    try:
        content = json.loads(file.read_bytes())
        if (version := content["format_version"]) == FORMAT_VERSION:
            if missing := {*FIXED_COLUMNS, "ise"} - set(content["columns"]):
                raise KeyError(min(missing))
            return Result._of_rows(content["runs"], content["columns"], content["metrics"])
    except OSError as error:
        raise InputError(
            f"Cannot read '{printable(file)}': {error.strerror}. Give the folder that result.save wrote."
        ) from error
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"'{printable(file)}' is damaged, or is no study ({type(error).__name__}: {printable(error)}). "
            "Run the study again: its stored runs are reused."
        ) from error
    raise InputError(
        f"'{printable(file)}' has format {printable(version)}, but this release reads format "
        f"{FORMAT_VERSION}. Update kqse-torch."
    )
