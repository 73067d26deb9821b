"""The variants of `KQSE` that are registered by name."""

from ._adaptive import KQSE


def default() -> KQSE:
    return KQSE()


def direct() -> KQSE:
    return KQSE(refine=False)


def linear() -> KQSE:
    return KQSE(physical=False)


def refined() -> KQSE:
    return KQSE(refine=True)
