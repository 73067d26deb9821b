"""What attributes say about an array's values, by the netCDF User's Guide and the CF conventions."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..contents import Array, as_numbers

Attributes = Mapping[str, Any]


class Unreadable(Exception):
    """One part of a file is valid but is not read. The message continues a sentence that names the part."""


def text_of(value: Any) -> str:
    """Return an attribute as text. Programs that write bytes use UTF-8, or else a Windows code page."""
    item = value.reshape(-1)[0] if isinstance(value, np.ndarray) and value.size == 1 else value
    if not isinstance(item, bytes):
        item = str(item).encode(errors="surrogateescape")
    try:
        return item.decode().strip("\0 ")
    except UnicodeDecodeError:
        return item.decode("cp1252", errors="replace").strip("\0 ")


def unit_in(attributes: Attributes) -> str:
    return next((text_of(value) for key, value in attributes.items() if key.lower() in ("unit", "units")), "")


def numbers_in(*tables: Attributes) -> dict[str, Array]:
    """Return the numeric attributes. Where two tables have the same one, the first counts."""
    found: dict[str, Array] = {}
    for attributes in tables:
        for key, value in attributes.items():
            if isinstance(value, np.ndarray | np.number) and value.dtype.kind in "iuf" and value.size:
                found.setdefault(key, as_numbers(np.asarray(value)).reshape(-1))
    return found


def words_in(text: Array) -> list[str]:
    """Return the words in a vector of text, or in a matrix with a row of single characters for each."""
    return [text_of(b"".join(word) if text.ndim == 2 else word) for word in text]


def label_of(name: str, attributes: Attributes) -> str:
    """Quantify calls its arrays x0, x1, y0 and so on, and keeps their names in an attribute."""
    quantify = re.fullmatch(r"[xy]\d+", name) and {"name", "long_name"} <= attributes.keys()
    return text_of(attributes["name"]) if quantify else ""


def is_measurement(attributes: Attributes) -> bool:
    """Whether numbers are values, and do not stand for flags, dates or xarray's booleans."""
    flags = "flag_values" in attributes or "flag_masks" in attributes
    return not (flags or text_of(attributes.get("dtype", "")) == "bool" or " since " in unit_in(attributes))


def _numbers(attributes: Attributes, key: str, count: int | None = None) -> Array:
    values = np.asarray(attributes[key]).reshape(-1)
    try:
        if values.dtype.names:
            values = as_numbers(values)
        elif values.dtype.kind not in "iufc":
            values = np.array([float(text_of(value)) for value in values])
    except ValueError:
        values = np.zeros(0)
    if not len(values) or count not in (None, len(values)):
        raise Unreadable(f"has the attribute {key}, which is not {count or 'made of'} number(s)")
    return values


@dataclass(frozen=True)
class Packing:
    """value = scale * stored + offset, or NaN where the stored number is a mark or is out of range."""

    marks: tuple[Any, ...] = ()
    low: float = -np.inf
    high: float = np.inf
    scale: float = 1.0
    offset: float = 0.0
    # "u" or "i", where `_Unsigned` says that the stored type stands for the one of the other sign.
    sign: str = ""

    @classmethod
    def of(cls, attributes: Attributes, dtype: np.dtype[Any], fill: Any = None) -> Self:
        """Read the attributes of an array of this type, in which `fill` stands for what was not written."""
        unsigned = text_of(attributes.get("_Unsigned", "")).lower()
        sign = {("i", "true"): "u", ("u", "false"): "i"}.get((dtype.kind, unsigned), "")

        def stored(values: Array) -> Array:
            """A number such as -999.9 is compared in the array's own precision."""
            if sign and values.dtype.kind in "iu":
                return values.astype(f"{sign}{dtype.itemsize}")
            return values.astype(dtype) if dtype.kind == values.dtype.kind == "f" else values

        def one(key: str, default: float) -> Array:
            return _numbers(attributes, key, 1) if key in attributes else np.array([default])

        keys = [key for key in ("_FillValue", "missing_value") if key in attributes]
        marks = [_numbers(attributes, key) for key in keys]
        if fill is not None and "_FillValue" not in attributes:
            marks.append(np.array([fill]))
        limits = [one("valid_min", -np.inf), one("valid_max", np.inf)]
        if "valid_range" in attributes:
            limits = np.split(_numbers(attributes, "valid_range", 2), 2)
        scale = float(one("scale_factor", 1.0)[0].real)
        offset = float(one("add_offset", 0.0)[0].real)
        if not (scale and np.isfinite([scale, offset]).all()):
            raise Unreadable(f"has a scale_factor of {scale:g} and an add_offset of {offset:g}")
        # Limits on packed whole numbers that are not whole themselves speak of the unpacked values.
        if dtype.kind in "iu" and all(limit.dtype.kind == "f" for limit in limits):
            limits = [(limit - offset) / scale for limit in limits[:: 1 if scale > 0 else -1]]
        low, high = (float(stored(limit)[0].real) for limit in limits)
        kept = tuple(mark for values in marks for mark in stored(values) if not np.isnan(mark))
        return cls(kept, low, high, scale, offset, sign)

    def unpack(self, stored: Array) -> Array:
        """Return the values that the stored numbers stand for."""
        if self == Packing():
            return stored
        if self.sign:
            stored = stored.astype(f"{self.sign}{stored.dtype.itemsize}")
        values = as_numbers(stored)
        missing = np.isin(values, self.marks) | (values.real < self.low) | (values.real > self.high)
        return np.where(missing, np.nan, values * self.scale + self.offset)
