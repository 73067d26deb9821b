"""MATLAB's classes, which are the same in both of its file formats."""

from ..contents import quoted

_INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
# Numbers, and what may contain them.
PLAIN_CLASSES = frozenset(["double", "single", *_INTEGERS, "struct", "cell"])
# These are stored as numbers too, but are never measured values.
NO_MEASUREMENTS = frozenset(
    ["char", "logical", "function_handle", "inline", "string", "datetime", "duration", "categorical"]
)


def unreadable_class(name: str) -> str:
    """Say what to do about a variable of a class that only MATLAB can decode."""
    remedy = (
        "Save it with writetable or parquetwrite" if "table" in name else "Save its values as plain arrays"
    )
    return f"is of the MATLAB class {quoted(name)}, which only MATLAB can decode. {remedy}"
