"""Which field holds the points, which the values, and what their names say of the units."""

from collections.abc import Sequence
from math import prod

from ...._core import InputError
from ...contents import listed, quoted
from .._names import is_calibration, is_clock, position_of, word_set, words
from .._options import Options
from ._fields import Field

_AMPLITUDE = word_set("alpha alphas α beta betas β displacement displacements disp")  # noqa: RUF001
_REAL, IMAGINARY = word_set("re real"), word_set("im imag imaginary")
_AXIS_FILLERS = word_set("axis vec values vals grid list points mesh part")
# Pairs of names for the two axes, with the coordinates that they state. The first pair that is found is used.
_AXES = (
    (word_set("mu μ"), word_set("nu ν"), "munu"),  # noqa: RUF001
    (word_set("q qs qvec position"), word_set("p ps pvec momentum"), "qp"),
    (word_set("x xs xvec"), word_set("y ys yvec"), None),
    (word_set("x xs xvec"), word_set("p ps pvec"), "qp"),
    (word_set("i"), word_set("q"), None),
)
# The --kind that a name of the values states.
KIND_WORDS = {
    "parity": word_set("parity parities"),
    "wigner": word_set("wigner w wig"),
    "characteristic": word_set("characteristic chi χ cf charfunc"),
    "husimi": word_set("husimi qfunc qfunction"),
}
PROBABILITY = word_set("probability probabilities prob pe pg population")
_VALUE = PROBABILITY.union(*KIND_WORDS.values(), word_set("value values signal data z"))
_SHOTS = word_set("shots nshots repetitions reps averages navg")
_PHOTONS = word_set("r n photons photon")
_ABOUT = word_set("err error errors std sigma var variance fit theory ideal")
# What --columns calls each role here. It has turned re into i, and im into q, already.
_ASKED = {"i": "re", "x": "re", "q": "im", "y": "im", "p": "im", "beta": "alpha", "values": "value"}
_ROLES = ("re", "im", "alpha", "value", "imag", "shots", "r")


def kind_of(names: Sequence[str]) -> str | None:
    """Return the kind that these names state beyond doubt: they name both the points and the values."""
    named = [frozenset(words(name)) - _AXIS_FILLERS for name in names]

    def has(spellings: frozenset[str], others: frozenset[str] = frozenset()) -> bool:
        return any(name & spellings and name <= spellings | others for name in named)

    amplitudes = any(name & _AMPLITUDE for name in named)
    if not amplitudes and not any(has(first) and has(second) for first, second, _ in _AXES):
        return None
    for kind, spellings in KIND_WORDS.items():
        # Beside amplitudes, a lone w may be a sample's weight.
        if has(
            spellings - {"w"} if amplitudes else spellings, _REAL | IMAGINARY | PROBABILITY | {"function"}
        ):
            return kind
    return "photon-count" if has(_PHOTONS) and has(PROBABILITY) else None


class Roles:
    """The fields for "re" and "im", or "alpha"; "value", and "imag" beside it; "shots" and "r"."""

    def __init__(self, source: str, fields: Sequence[Field], options: Options) -> None:
        self._source = source
        self._fields = list(fields)
        self.of: dict[str, Field] = {}
        # "alpha", "qp" or "munu", where the names say so.
        self.coordinates: str | None = None
        self._take_asked(options)
        self._take("shots", [f for f in self._left() if set(f.words) & _SHOTS])
        self._take("r", [f for f in self._left() if f.words and set(f.words) - {"number"} <= _PHOTONS])
        if not self.of.keys() & {"alpha", "re", "im"}:
            left = [f for f in self._left() if prod(f.shape) > 1]
            if not self._take_named_points(left):
                self._take_points_by_shape(left)
        elif not self.coordinates:
            self.coordinates = _stated([self.of[r] for r in ("alpha", "re", "im") if r in self.of])
        if "value" not in self.of:
            self._take_values(options)

    def _left(self) -> list[Field]:
        unused = [f for f in self._fields if f not in self.of.values() and 0 not in f.shape]
        return [f for f in unused if not set(f.words) & _ABOUT] or unused

    def _take(self, role: str, candidates: Sequence[Field]) -> bool:
        if role not in self.of and len(candidates) > 1:
            raise InputError(
                f"{self._source} has several candidates for {role}: {listed(map(str, candidates))}. "
                f"Choose with --columns {role}=NAME."
            )
        if candidates:
            self.of.setdefault(role, candidates[0])
        return role in self.of

    def _take_asked(self, options: Options) -> None:
        asked = dict(options.columns)
        if "p" in asked and "q" in asked:
            asked["x"] = asked.pop("q")
            self.coordinates = "qp"
        if isinstance(options.shots, str):
            asked["shots"] = options.shots
        names = [field.name for field in self._fields]
        if options.dataset in names:
            asked.setdefault("value", options.dataset)
        for role, name in asked.items():
            if _ASKED.get(role, role) not in _ROLES:
                raise InputError(
                    f"--columns has no role {quoted(role)} for values at points. Use {', '.join(_ROLES)}."
                )
            name = next((f.name for f in self._fields if f.label == name and name not in names), name)
            self.of[_ASKED.get(role, role)] = self._fields[position_of(self._source, names, len(names), name)]

    def _take_named_points(self, left: Sequence[Field]) -> bool:
        amplitudes = [f for f in left if set(f.words) & _AMPLITUDE]
        paired = self._take_pair(amplitudes, _REAL | word_set("x i"), IMAGINARY | word_set("y q"))
        if paired or self._take("alpha", amplitudes):
            self.coordinates = "alpha"
            return True
        for first, second, coordinates in _AXES:
            if self._take_pair(_named_only(left, first | second), first, second):
                self.coordinates = coordinates
                return True
        # A bare "re" and "im" are the points if they are smaller than the values, or if others can be the
        # values.
        bare = _named_only(left, _REAL | IMAGINARY)
        smaller = [f for f in bare if f not in _largest(left)]
        return self._take_pair(smaller or (bare if len(left) > len(bare) else []), _REAL, IMAGINARY)

    def _take_points_by_shape(self, left: Sequence[Field]) -> None:
        """Take a matrix's border, the vectors that fit its sides, or the first two of a few bare columns."""
        sides = {length for f in left if len(f.shape) > 1 for length in f.shape}
        axes = [f for f in left if f.runs is not None] or [
            f for f in left if len(f.shape) == 1 and f.shape[0] in sides
        ]
        if not sides and len(left) in (3, 4) and not any(f.name for f in left):
            axes = list(left[:2])
        if len(axes) == 1:
            self.of["alpha"] = axes[0]
        elif len(axes) == 2:
            self.of |= {"re": axes[0], "im": axes[1]}

    def _take_pair(self, fields: Sequence[Field], first: frozenset[str], second: frozenset[str]) -> bool:
        re, im = ([f for f in fields if set(f.words) & names] for names in (first, second))
        return bool(re and im) and self._take("re", re) and self._take("im", im)

    def _take_values(self, options: Options) -> None:
        left = [f for f in self._left() if f.runs is None and not is_clock(f.name)] or self._left()
        signals = [f for f in left if not is_calibration(f.name)]
        left = _largest([f for f in left if options.seeks(f.name)] or signals or left)
        if options.kind == "characteristic":
            if self._take("imag", [f for f in left if set(f.words) & IMAGINARY]):
                left = [f for f in left if f is not self.of["imag"]]
                left = [f for f in left if set(f.words) & _REAL] or left
            elif len(left) == 2 and not any(f.name for f in left):
                self.of["imag"] = left.pop()
        if not self._take("value", [f for f in left if set(f.words) & _VALUE] or left):
            raise InputError(
                f"{self._source} has no values beside its points; it has {listed(map(str, self._fields))}. "
                "Name them with --columns re=NAME,im=NAME,value=NAME."
            )


def _named_only(fields: Sequence[Field], spellings: frozenset[str]) -> list[Field]:
    """Return the fields whose names have these words, and no others but such as "axis"."""
    return [f for f in fields if set(f.words) & spellings and set(f.words) <= spellings | _AXIS_FILLERS]


def _largest(fields: Sequence[Field]) -> list[Field]:
    size = max((prod(f.shape) for f in fields), default=0)
    return [f for f in fields if prod(f.shape) == size]


def _stated(fields: Sequence[Field]) -> str | None:
    """Return the coordinates that the names of the points' fields state."""
    if any(set(field.words) & _AMPLITUDE for field in fields):
        return "alpha"
    for first, second, coordinates in _AXES:
        if len(fields) == 2 and set(fields[0].words) & first and set(fields[1].words) & second:
            return coordinates
    return None
