"""The command line that every experiment shares.

def experiment(options: Options) -> Report:
    results = options.run({name: [Run(...), ...] for name in options.chosen(METHODS)})
    return {"errors": Table("The caption.", [{"method": name, "ISE": Mean.of(...)}, ...])}

if __name__ == "__main__":
    main(parser("my_name", __doc__), experiment)
"""

import argparse
import sys
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from kqse_torch import InputError, study
from kqse_torch._core import plain_figures
from kqse_torch._methods import method_names, require_method
from kqse_torch.cli import collected_warnings, explained, show, tell

from ._report import Report, Table, write_report
from ._runner import Result, Run, run_all

Key = TypeVar("Key", bound=Hashable)


class Options(argparse.Namespace):
    """The shared flags, and any that an experiment adds to its parser."""

    out: Path
    quick: bool = False
    methods: str | None = None
    jobs: int | None = None
    scheduler: str | None = None

    def run(self, groups: Mapping[Key, Sequence[Run]]) -> dict[Key, list[Result]]:
        """Make or reuse the runs, which are kept in `out`/runs."""
        runs = [run for group in groups.values() for run in group]
        results = iter(run_all(runs, self.out / "runs", jobs=self.jobs, scheduler=self.scheduler))
        return {key: [next(results) for _ in group] for key, group in groups.items()}

    def study(self, methods: Any, cases: Any, seeds: int | Iterable[int]) -> study.Result:
        """The same for a study."""
        return study.run(methods, cases, seeds, folder=self.out, jobs=self.jobs, scheduler=self.scheduler)

    def chosen(self, names: Iterable[str], others: Iterable[str] = ()) -> list[str]:
        """Return what --methods picks, from `names`, `others` and any method at all; without it, `names`."""
        if self.methods is None:
            return list(names)
        known, picked = (
            {*names, *others},
            list(dict.fromkeys(name.strip() for name in self.methods.split(","))),
        )
        for name in picked:
            try:
                if name not in known:
                    require_method(name.partition("@")[0])
            except InputError as error:
                own = ", ".join(sorted(each for each in known - {*method_names()} if "@" not in each))
                raise InputError(f"{error} This experiment also takes {own}." if own else error) from error
        return picked


def parser(name: str, description: str | None) -> argparse.ArgumentParser:
    """Return a parser with the shared flags."""
    flags = argparse.ArgumentParser(
        f"python -m experiments.{name}", description=description, allow_abbrev=False
    )
    flags.set_defaults(name=name)
    flags.add_argument("--quick", action="store_true", help="a small form, which takes under a minute")
    flags.add_argument(
        "--out", type=Path, metavar="DIR", help=f"default: results/{name}, or results/{name}-quick"
    )
    flags.add_argument("--methods", metavar="A,B", help="these methods: registered names, or module:name")
    workers = flags.add_mutually_exclusive_group()
    workers.add_argument("--jobs", type=int, metavar="N", help="local processes; default: one for each core")
    workers.add_argument("--scheduler", metavar="ADDRESS", help="make the runs on this Dask cluster")
    return flags


def main(
    flags: argparse.ArgumentParser,
    experiment: Callable[[Options], Report],
    arguments: Sequence[str] | None = None,
) -> None:
    """Run the experiment, write its report and print its tables. Bad input exits with status 2."""
    options = flags.parse_args(arguments, Options())
    options.out = options.out or Path("results", options.name + ("-quick" if options.quick else ""))
    try:
        with collected_warnings(), plain_figures():
            report = experiment(options)
            write_report(options.out, report)
    except (InputError, OSError) as error:
        tell(f"Error: {explained(error)}", "red")
        sys.exit(2)
    except KeyboardInterrupt:
        tell("Stopped. Finished runs are kept, and the same command goes on from there.")
        sys.exit(130)
    show("\n".join(item.markdown() for item in report.values() if isinstance(item, Table)))
    tell(f"Wrote the tables and figures to {options.out}.")
