"""Results as CSV, in plain numbers that Origin, MATLAB and NumPy read with no options."""

import io
import math
from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor

# Far past the accuracy of any estimate. Rounding errors become a short 0, as is most of a large matrix.
_DECIMALS = 12


def matrix_file(values: Tensor, header: str = "") -> bytes:
    """Return a real matrix, by default with no headings."""
    content = io.StringIO()
    # Adding 0 takes the sign off a negative zero.
    rounded = values.detach().cpu().numpy().round(_DECIMALS) + 0.0
    np.savetxt(content, rounded, "%.10g", ",", header=header, comments="")
    return content.getvalue().replace("nan", "NaN").encode()


def column_file(columns: Mapping[str, Tensor]) -> bytes:
    """Return columns of one length under a line of their names."""
    return matrix_file(
        torch.stack([column.cpu().double() for column in columns.values()], 1), ",".join(columns)
    )


def grid_file(q: Tensor, p: Tensor, values: Tensor) -> bytes:
    """Return `values[len(p), len(q)]` under a row of q and beside a column of p; the corner is NaN."""
    top = torch.cat([q.new_tensor([math.nan]), q])
    return matrix_file(torch.cat([top[None], torch.cat([p[:, None], values], 1)]))


def matrix_files(rho: Tensor) -> dict[str, bytes]:
    """Return the two parts of a density matrix; row m and column n hold <m|rho|n>."""
    return {
        "density_matrix_real.csv": matrix_file(rho.real),
        "density_matrix_imag.csv": matrix_file(rho.imag),
    }
