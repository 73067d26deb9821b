import os
from pathlib import Path

# The tests run in parallel processes, where threads would only compete. Subprocesses inherit this.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["MPLBACKEND"] = "Agg"

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def measured():
    """The folder of published measurements, which are not part of the repository."""
    folder = os.environ.get("KQSE_DATA")
    if not folder:
        pytest.skip("KQSE_DATA is not set to the folder of measured data")
    return Path(folder)
