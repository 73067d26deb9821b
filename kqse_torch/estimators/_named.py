"""The variants of `KQSE` that are registered by name."""

from functools import partial

from ._adaptive import KQSE

default = KQSE
direct = partial(KQSE, refine=False)
linear = partial(KQSE, physical=False)
refined = partial(KQSE, refine=True)
