"""The figures of `--merit`, as rows of the table, keys of the summary and their intervals."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import torch

from .. import merit
from .._core import InputError
from .._intervals import Confidence
from ..states import State
from ._description import Line, certificate_keys

_STELLAR = "stellar_rank"


class _Figure(NamedTuple):
    """`rows` are the labels by the summary's keys, and the two functions give a number for each."""

    rows: dict[str, str]
    values: Callable[[State], Any]
    interval: Callable[[Confidence], Any] | None = None


def _cat(state: State) -> list[float]:
    cat = merit.closest_cat(state)
    return [cat.amplitude, cat.db, cat.sign, cat.fidelity]


_FIGURES = {
    "g2": _Figure({"g2": "g2(0)"}, merit.g2, lambda bounds: bounds.g2()),
    "mandel_q": _Figure({"mandel_q": "Mandel's Q"}, merit.mandel_q, lambda bounds: bounds.mandel_q()),
    "gkp_stabilisers": _Figure(
        {f"gkp_stabiliser_{x}": f"|GKP stabiliser| of {x}" for x in "qp"},
        lambda state: merit.gkp_stabilisers(state).abs(),
        lambda bounds: bounds.gkp_stabilisers(),
    ),
    "effective_squeezing": _Figure(
        {f"effective_squeezing_{x}_db": f"effective squeezing of {x} (dB)" for x in "qp"},
        merit.effective_squeezing,
        lambda bounds: bounds.effective_squeezing(),
    ),
    "fisher_information": _Figure(
        {f"fisher_{kind}": f"Fisher information, {kind}" for kind in ("displacement", "rotation")},
        lambda state: [merit.fisher_information(state, kind) for kind in ("displacement", "rotation")],
    ),
    "wigner_log_negativity": _Figure(
        {"wigner_log_negativity": "Wigner log negativity"}, merit.wigner_log_negativity
    ),
    "closest_cat": _Figure(
        {
            "cat_amplitude": "closest cat's |alpha|",
            "cat_squeezing_db": "closest cat's squeezing (dB)",
            "cat_sign": "closest cat's sign",
            "cat_fidelity": "fidelity with closest cat",
        },
        _cat,
    ),
}
_NAMES = (*_FIGURES, _STELLAR)


class Merits(NamedTuple):
    """What the figures add to each part of a report."""

    summary: dict[str, Any]
    intervals: dict[str, Any]
    lines: list[Line]
    remarks: list[str]


def merit_names(text: str | None, modes: int = 1) -> list[str]:
    """Return the figures that `--merit` names, each once."""
    if text is None:
        return []
    if modes != 1:
        raise InputError("--merit has figures of one mode, but this data has two. Leave it out.")
    names = [name.strip().lower().replace("-", "_") for name in text.split(",")]
    for name in names:
        if name not in (*_NAMES, "all"):
            raise InputError(f"--merit has no figure {name!r}. Choose from {', '.join(_NAMES)}, or all.")
    return list(_NAMES if "all" in names else dict.fromkeys(names))


def _listed(values: Any) -> list[float]:
    return torch.as_tensor(values, dtype=torch.float64).reshape(-1).tolist()


def _add_figure(found: Merits, figure: _Figure, state: State, bounds: Confidence | None) -> None:
    values: list[Any] = [None] * len(figure.rows)
    ends = list(values)
    try:
        values = _listed(figure.values(state))
        if bounds is not None and figure.interval is not None:
            ends = [list(pair) for pair in zip(*map(_listed, figure.interval(bounds)), strict=True)]
    except InputError as error:
        found.remarks.append(str(error))
    for (key, label), value, interval in zip(figure.rows.items(), values, ends, strict=True):
        found.summary[key], found.intervals[key] = value, interval
        style = "+.0f" if key == "cat_sign" else "z.2f" if key.endswith("_db") else "z.4f"
        found.lines.append(Line(label, value, interval, style))


def _add_rank(found: Merits, bounds: Confidence | None) -> None:
    """The estimate has no rank worth stating, since any noise makes it infinite. Only the bound is given."""
    found.summary.update({_STELLAR: None, "stellar_certificate": None})
    if bounds is None:
        found.remarks.append("The stellar rank is not tested, as there are no intervals.")
        return
    try:
        rank, verdict = bounds._stellar
    except InputError as error:
        found.remarks.append(f"The stellar rank is not tested. {error}")
        return
    claim = f"The state is quantum non-Gaussian, of stellar rank at least {rank}"
    sentence = verdict.sentence(claim, "quantum non-Gaussianity", bounds.level)
    found.summary[_STELLAR] = None if verdict.certified is None else rank
    found.summary["stellar_certificate"] = {"verdict": sentence, **certificate_keys(verdict)}
    found.intervals[_STELLAR] = [rank, math.inf]
    found.lines.append(Line("certified stellar rank", found.summary[_STELLAR], style="d"))
    found.remarks.insert(0, sentence)


def merits(names: list[str], state: State, bounds: Confidence | None, whole: bool) -> Merits:
    """Work out the figures. Unless the state is `whole`, it is a part that the bounds do not speak of."""
    found = Merits({}, {}, [], [])
    figures = {name: _FIGURES[name] for name in names if name != _STELLAR}
    for figure in figures.values():
        _add_figure(found, figure, state, bounds if whole else None)
    if figures and not whole:
        found.remarks.append("The figures of merit are those of the part seen, and so have no intervals.")
    elif unbounded := [name for name, figure in figures.items() if figure.interval is None]:
        found.remarks.append(
            f"For an approximate error of {', '.join(unbounded)}, use kq.bootstrap in Python."
        )
    if _STELLAR in names:
        _add_rank(found, bounds)
    return found._replace(remarks=list(dict.fromkeys(found.remarks)))
