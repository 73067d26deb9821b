"""The folder of `--out`: checked before the work, and written all at once after it."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from .._core import InputError, write_files
from ._terminal import tell


def require_folder(out: Path | None) -> None:
    """Refuse, before any work is done, an output folder that cannot be made."""
    if out is None:
        return
    existing = next(path for path in (out, *out.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise InputError(f"--out must be a folder, but {existing} is a file. Name another.")


def _same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except (OSError, ValueError):
        return False


def save(
    out: Path,
    files: Mapping[str, bytes | None],
    extras: Mapping[tuple[str, ...], Callable[[], Mapping[str, bytes]]],
    inputs: Iterable[Path],
    occasional: Iterable[str] = (),
) -> None:
    """Write the results, all or none.

    Args:
        out: The folder.
        files: The results, by name. None removes an earlier file.
        extras: Functions that make more files, each under the names that it usually makes. If one fails,
            the rest is still saved, and earlier files of those names are removed as out of date.
        inputs: Measurements, which are never replaced.
        occasional: Names that only some kinds of data give. Such a file may be the user's own, so one that
            this run does not make is kept, and named.
    """
    contents: dict[str, bytes | None] = dict(files)
    failures: list[Exception] = []
    for names, make in extras.items():
        contents |= dict.fromkeys(names)
        try:
            contents |= make()
        except Exception as error:
            tell(f"Could not make {', '.join(names)}. The other results are saved.", "yellow")
            failures.append(error)
    inputs = list(inputs)
    for name in [name for name in contents if any(_same_file(out / name, path) for path in inputs)]:
        tell(f"Did not write {out / name}, which is one of the inputs. Give another --out for it.", "yellow")
        del contents[name]
    write_files({out / name: content for name, content in contents.items()})
    # A folder inside stands for its files.
    written = ("".join(name.partition("/")[:2]) for name, content in contents.items() if content is not None)
    tell(f"Wrote {', '.join(dict.fromkeys(written))} to {out}.")
    left = [name for name in occasional if name not in contents and (out / name).exists()]
    if left := [name for name in left if not any(_same_file(out / name, path) for path in inputs)]:
        tell(f"{out} also has {', '.join(left)}, which this run did not make.", "yellow")
    if failures:
        raise failures[0]
