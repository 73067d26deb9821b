"""What the name of a column or variable says: its role, and its unit."""

import math
import re
import unicodedata
from collections.abc import Container, Sequence

from ..._core import InputError
from ..contents import listed, quoted

# Radians in each unit of phase.
RADIANS = {"rad": 1.0, "deg": math.pi / 180, "mrad": 1e-3, "pi": math.pi, "turn": math.tau}
UNIT_WORDS = {"rad": "radians", "deg": "degrees", "mrad": "mrad", "pi": "units of pi", "turn": "turns"}
VOLTS = {"V": 1.0, "mV": 1e-3, "μV": 1e-6}
_DEGREES = ("°", "º", "˚", "deg", "Deg", "DEG", "degree", "degrees")
# How a unit may be written after a number, with what it measures and its size.
CELL_UNITS = {
    **dict.fromkeys(_DEGREES, ("angle", RADIANS["deg"])),
    **dict.fromkeys(("pi", "π"), ("angle", RADIANS["pi"])),
    **dict.fromkeys(("rad", "Rad", "radians"), ("angle", 1.0)),
    "mrad": ("angle", RADIANS["mrad"]),
    **{unit: ("voltage", size) for unit, size in VOLTS.items()},
    **dict.fromkeys(("uV", "\N{MICRO SIGN}V"), ("voltage", VOLTS["μV"])),
}


def word_set(words: str) -> frozenset[str]:
    return frozenset(words.split())


# In order of precedence, so that "pi rad" is in units of pi.
_UNITS = {
    "turn": word_set("turn turns cycle cycles"),
    "pi": word_set("pi"),
    "mrad": word_set("mrad"),
    "deg": word_set("deg degs degree degrees degre degres grados gradi"),
    "rad": word_set("rad rads radian radians"),
}
_OTHER_UNITS = word_set("v mv uv μv volt volts s ms us μs ns ps fs sec hz khz mhz ghz ma mw nm μm")
_SETTING_UNITS = _OTHER_UNITS | word_set("w uw μw nw db dbm k mk mm um min")
_REPETITIONS = word_set(
    "run runs rep reps repeat repetition repetitions shot shots sample samples trial batch block chunk frame "
    "segment record cycle iteration averages n r row index idx id timestamp date unnamed"
)
_FILLERS = word_set("in of unit units arb au a u snu norm normalised normalized counts adc")
_PHASE = word_set("phase phases theta thetas angle angles phi phis ph th θ φ fase winkel фаза 位相 相位")
_QUADRATURE = word_set("x xs quadrature quadratures quad quads quadratur xtheta xθ xvec")
_ROLES = {
    "phase": _PHASE,
    "x": _QUADRATURE,
    "i": word_set("i re real inphase"),
    "q": word_set("q im imag imaginary"),
    "alpha": word_set("alpha alphas α iq"),  # noqa: RUF001
}
# Names for the quadrature that count only where no column has a better one.
_SIGNAL = word_set("signal value values voltage homodyne samples data amplitude")
_MAGNITUDE = word_set("amplitude ampl amp magnitude mag abs modulus r radius")
_STATISTIC = word_set("variance var std power")
_VACUUM = word_set("vacuum vac shotnoise snl")
_DARK = word_set("dark electronic blocked")
_CALIBRATION = _VACUUM | _DARK
_CLOCK = word_set("time times t timestamp date index idx id unnamed zeit")
# With one of these, a name is about a role's column and is not that column: "phase error".
_ABOUT = word_set(
    "err error errors std sigma var variance mean noise lock locked step bin num number n offset flag"
)
_DRIVE = word_set("piezo pzt ramp ch channel temperature temp power voltage")


def plain(text: str) -> str:
    """Return text in lower case, with one spelling for the degree sign, the minus sign and pi."""
    marked = re.sub("[°º˚]", "deg", text)
    marked = re.sub("[\N{HYPHEN}-\N{EM DASH}\N{MINUS SIGN}]", "-", marked)
    return unicodedata.normalize("NFKC", marked).lower().replace("π", "pi")


def words(name: str) -> list[str]:
    """Split a name into lower-case words, so that LOPhase, lo_phase and 'LO phase' agree."""
    name = re.sub(r"(?i)(?<![a-z])(lo(?=phase|angle)|[iqx](?=data|val|samples|quad|raw))", r"\1 ", name)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?=[°º˚])", " ", name)
    text = re.sub(r"\b(in|shot)[\W_]+(phase|noise)", r"\1\2", plain(spaced))
    text = re.sub(r"(phase|theta|angle)(deg|rad)", r"\1 \2", re.sub(r"2\W?pi\b", " turn", text))
    return re.findall(r"[^\W\d_]+", text)


def unit_of(name: str) -> str | None:
    """Return the unit of phase that a name states, if any."""
    found = set(words(name))
    return next((unit for unit, spellings in _UNITS.items() if found & spellings), None)


def has_other_unit(name: str) -> bool:
    """Whether the name states a unit that is no angle, such as volts or seconds."""
    return unit_of(name) is None and bool(set(words(name)[1:]) & _OTHER_UNITS)


def starts_with_other_unit(text: str) -> bool:
    """Whether the text after a number makes it a voltage, a time or a power."""
    match = re.match(r" ?([^\W_]+)", text)
    return match is not None and match[1] in _OTHER_UNITS


def unit_after(title: str, name: str) -> str | None:
    """Return the unit after `name` in a title such as "delay (us)" or delay_us; None for another name."""
    pattern = rf"{re.escape(name)}(?:\s*[(\[](.*)[)\]]|[\s_/]+(\w+))?"
    match = re.fullmatch(pattern, title.strip(), re.IGNORECASE)
    if not match or (match[2] and not (plain(match[2]) in _SETTING_UNITS or unit_of(match[2]))):
        return None
    return match[1] or match[2] or ""


def setting_unit(text: str) -> str:
    """Return the unit with which the text after a number starts, if any."""
    match = re.match(r"[ _]?([^\W\d_]+)", text)
    return match[1] if match and plain(match[1]) in _SETTING_UNITS else ""


def is_repetition(name: str) -> bool:
    """Whether a name is that of a count of repetitions, which are of one state."""
    return bool(set(words(name)) & _REPETITIONS)


def voltage_unit(name: str) -> str | None:
    """Return the key of `VOLTS` that a name ends in, as "CH1 (mV)" and "signal_V" do."""
    match = re.search(r"(?:[\s_/(\[])([muμ]?)v(?:olts?)?[)\]]?\s*$", plain(name))
    return match[1].replace("u", "μ") + "V" if match else None


def _content(name: str) -> list[str]:
    units = _OTHER_UNITS.union(_FILLERS, *_UNITS.values())
    return [word for word in words(name) if word not in units]


def is_unit(cell: str) -> bool:
    """Whether a header cell holds a unit, or nothing, and so no name."""
    return not _content(cell) or re.fullmatch(r"\s*[(\[].*[)\]]\s*", cell) is not None


def is_vacuum(name: str) -> bool:
    return bool(set(words(name)) & _VACUUM)


def is_dark(name: str) -> bool:
    return bool(set(words(name)) & _DARK)


def is_calibration(name: str) -> bool:
    """Whether a name is that of a vacuum record or of a detector's dark noise, and so not of the signal."""
    return bool(set(words(name)) & _CALIBRATION)


def is_magnitude(name: str) -> bool:
    return bool(set(words(name)) & _MAGNITUDE)


def is_statistic(name: str) -> bool:
    """Whether a name is that of a variance or a noise power, as a spectrum analyser records it."""
    claim = role_of(name)
    named = bool(set(words(name)) & _STATISTIC) and not (claim and claim[1] > 1)
    return named or re.search(r"[(\[_]dbm?[)\]]?$", plain(name)) is not None


def is_clock(name: str) -> bool:
    return bool(set(words(name)) & _CLOCK)


def may_be_phase(name: str) -> bool:
    """Whether a column of this name could hold the phase, if its values look like one."""
    return not (set(words(name)) & (_CLOCK | _DRIVE | _ABOUT) or has_other_unit(name))


def role_of(name: str) -> tuple[str, int] | None:
    """Return the role that a name suggests, and how surely: 3 for the bare word, down to 1."""
    content = _content(name)
    found = set(content)
    if found & (_ABOUT | _CLOCK | _CALIBRATION):
        return None
    # "I quadrature" is I, "x(theta)" is x, and "quadrature angle" is the phase.
    order = ["i", "q", "x", "phase", "alpha"]
    if found & _PHASE and content[0] != "x":
        order.insert(0, "phase")
    for role in order:
        if found & _ROLES[role]:
            return role, 3 if len(content) == 1 else 2
    if unit_of(name):
        return "phase", 1
    return ("x", 1) if found & _SIGNAL else None


def without_roles(name: str) -> str:
    """Return what is left of a name without its words for a role or a unit: run7, of run7_theta_deg."""
    pieces = re.findall(r"[^\W\d_]+|\d+", plain(name))
    known = frozenset().union(*_ROLES.values(), *_UNITS.values())
    return " ".join(piece for piece in pieces if piece not in known)


def names_phase(name: str) -> bool:
    """Whether a name says "phase" in so many words, and does not only state a unit of angle."""
    return role_of(name) in (("phase", 2), ("phase", 3))


def named_roles(
    source: str, names: Sequence[str], among: Sequence[int], only: Container[str] = _ROLES
) -> dict[str, int]:
    """Return the position that the names give each role, or stop where two have the same claim."""
    claims: dict[str, list[tuple[int, int]]] = {}
    for position in among:
        if (claim := role_of(names[position])) and claim[0] in only:
            claims.setdefault(claim[0], []).append((claim[1], position))
    # Q is "quadrature" beside "in-phase", and q is the quadrature beside a phase.
    if "i" in claims and "q" not in claims and "x" in claims and "phase" not in claims:
        claims["q"] = claims.pop("x")
    elif "q" in claims and "i" not in claims and "x" not in claims and "phase" in claims:
        claims["x"] = claims.pop("q")
    if not ("i" in claims and "q" in claims):
        claims = {role: found for role, found in claims.items() if role not in ("i", "q")}
    roles = {}
    for role, found in claims.items():
        surest = max(found)[0]
        best = [position for sureness, position in found if sureness == surest]
        units = {unit_of(names[position]) for position in best}
        if len(best) == 1 or (role == "phase" and len(units - {None}) == len(best)):
            roles[role] = best[0]
        elif surest > 1 and role != "x":
            raise InputError(
                f"{source} has several candidates for {role}: {listed(quoted(names[i]) for i in best)}. "
                f"Choose with --columns {'i=NAME,q=NAME' if role in ('i', 'q') else f'{role}=NAME'}."
            )
    return roles


def position_of(source: str, names: Sequence[str], count: int, wanted: str, flag: str = "--columns") -> int:
    """Return the position that the user means by a name, or by a number from 1."""
    if wanted.isdecimal():
        if not 1 <= int(wanted) <= count:
            raise InputError(f"{flag} asks for number {wanted}, but {source} has numbers 1 to {count}.")
        return int(wanted) - 1
    whole = [plain(name).strip() for name in names]
    without_unit = [re.sub(r"\s*[(\[].*", "", name) for name in whole]
    for spellings in (list(names), whole, without_unit, [name.rpartition("/")[2] for name in without_unit]):
        found = [i for i, name in enumerate(spellings) if name in (wanted, plain(wanted).strip("/"))]
        if len(found) == 1:
            return found[0]
    known = f"the names {listed(map(quoted, names))}" if any(names) else "no names; use numbers from 1"
    raise InputError(
        f"{flag} asks for {quoted(wanted)}, which is not one of a kind in {source}: it has {known}."
    )
