"""`kqse demo`: the paper's large cat, simulated and reconstructed."""

from pathlib import Path
from typing import Annotated

import typer

from ._outputs import require_folder
from ._startup import import_once
from ._terminal import collected_warnings


def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the results.")] = Path("kqse-demo"),
) -> None:
    """Simulate the paper's large cat, reconstruct it, and show the error against the truth."""
    import_once("kqse_torch._intervals")
    import numpy as np

    from .. import KQSE, simulate, states
    from ..data import prepared
    from ._description import Request
    from ._publish import publish
    from ._report import analyse

    require_folder(out)
    truth = states.cat(3 + 0.5j, legs=3)
    with collected_warnings() as messages:
        samples = simulate.homodyne(truth, np.linspace(0, 2 * np.pi, 72, endpoint=False), n=2000, seed=0)
        data = prepared(samples)
        report = analyse(KQSE().fit(data), data, Request("kqse", truth))
    report.summary.update(dim=None, subtracted_offset=None, warnings=messages)
    publish(report, "Simulated three-legged cat, alpha = 3 + 0.5i", out, as_json=False)
