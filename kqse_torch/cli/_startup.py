"""A quicker start and end for the command's process."""

import atexit
import gc
import sys
from importlib import import_module


def import_once(*modules: str) -> None:
    """Import large modules without the garbage collector, and keep their objects out of its sight.

    They make a great many objects that live as long as the process. Searching those for cycles, again and
    again as they are made and once more at exit, costs a tenth of a short command's time.
    """
    missing = [name for name in modules if name not in sys.modules]
    if not missing or not gc.isenabled():
        return
    gc.disable()
    try:
        for name in missing:
            import_module(name)
        gc.freeze()
        atexit.register(gc.freeze)
    finally:
        gc.enable()
