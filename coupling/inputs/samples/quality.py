"""Which samples are kept: quality flags, values below detection, and the counts of both."""

import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bgc_component.errors import BgcWarning, InputError
from coupling.inputs.arrays import Flags, Floats
from coupling.inputs.specs import FileSpec


class Scheme(NamedTuple):
    """The flags that mark a value as `bad` (or doubtful, or missing), and as `below` detection."""

    name: str
    bad: tuple[str, ...]
    below: tuple[str, ...] = ()
    certain: bool = True


SCHEMES = {
    scheme.name: scheme
    for scheme in (
        Scheme("WOCE", ("3", "4", "5", "9")),
        Scheme("Argo", ("3", "4", "9")),
        Scheme("OceanSITES", ("3", "4", "9")),
        Scheme("GTSPP", ("3", "4", "9")),
        Scheme("QARTOD", ("3", "4", "9")),
        Scheme("IODE", ("3", "4", "9")),
        Scheme("SeaDataNet", ("3", "4", "7", "9", "A"), below=("6", "Q")),
        Scheme("ODV", ("4", "8")),
        Scheme("WOD", tuple("123456789")),
        Scheme("PANGAEA", ("?", "/", "#", ">")),
    )
}
UNKNOWN = Scheme("unknown scheme", (), certain=False)
USUAL = Scheme("unknown scheme", ("3", "4", "9"), certain=False)  # no scheme above calls these good

_BELOW = r"below.*(detect|quantif)"
_BAD = (
    r"bad|fail|suspect|question|doubt|missing|not_(sampled|reported|drawn|good|accept|valid)|excess"
    r"|uncertain|invalid|erroneous|reject|outlier|unaccept"
)
_GOOD = r"good|pass|accept|valid|no_q|not_(eval|used)|unknown|changed|interpol|estimat|nominal|replicate"
_SHARE_OF_LIMIT = {"zero": 0.0, "half": 0.5, "limit": 1.0}
_BELOW_AS = {"zero": "zero", "half": "half the limit", "limit": "the limit"}


def scheme_of(meanings: Mapping[str, str]) -> Scheme:
    """The scheme whose flags have these meanings, as CF's `flag_meanings` words them."""

    def saying(pattern: str) -> tuple[str, ...]:
        return tuple(flag for flag, words in meanings.items() if re.search(pattern, words, re.IGNORECASE))

    below = saying(_BELOW)
    bad = tuple(flag for flag in saying(_BAD) if flag not in below)
    return Scheme("by its flag_meanings", bad, below, {*bad, *below, *saying(_GOOD)} == meanings.keys())


class Flagged(NamedTuple):
    """A flag for each sample, empty where it has none, from the column or variable `name`."""

    name: str
    scheme: Scheme
    flags: NDArray[np.str_]


class Screening:
    """Leaves samples out, by setting their values to NaN, and counts them over all files of one `spec`."""

    def __init__(self, spec: FileSpec) -> None:
        self._spec = spec
        self._notes: dict[str, None] = {}
        self._counts: Counter[str] = Counter()
        self._kept: defaultdict[tuple[str, Scheme], Counter[str]] = defaultdict(Counter)
        self._refused: defaultdict[tuple[str, Scheme], Counter[str]] = defaultdict(Counter)
        self._adjusted: dict[str, None] = {}
        self._raw: dict[str, None] = {}

    def note(self, clause: str) -> None:
        """Record a decision."""
        self._notes[clause] = None

    def count(self, where: Flags, clause: str) -> None:
        """Record of how many a `clause` holds."""
        self._counts[clause] += int(where.sum())

    def leave_out(self, values: Floats, where: Flags, reason: str) -> None:
        """Leave out some values."""
        self.count(where & ~np.isnan(values), f"left out for {reason}")
        values[where] = np.nan

    def by_flags(self, values: Floats, flagged: Sequence[Flagged]) -> Flags:
        """Leave out the values whose own flags are not wanted. Return which are below detection."""
        wanted, below = self._spec.flags, np.zeros(values.shape, dtype=bool)
        if isinstance(wanted, list) and not flagged:
            raise InputError("`flags` is set, but no flags of these values were found. Remove the setting.")
        for name, scheme, flags in flagged:
            if isinstance(wanted, list):
                refused = ~np.isin(flags, [*wanted, *(scheme.below if self._spec.below_detection else ())])
            else:
                refused = np.isin(flags, () if wanted else scheme.bad)
            present = ~np.isnan(values) & (flags != "")
            self._kept[name, scheme].update(flags[present & ~refused].tolist())
            self._refused[name, scheme].update(flags[present & refused].tolist())
            values[present & refused] = np.nan
            below |= np.isin(flags, scheme.below)
        return below

    def by_flags_of_place(self, values: Floats, flagged: Iterable[Flagged]) -> None:
        """Leave out the values whose time, depth or position is flagged as bad."""
        for name, scheme, flags in () if self._spec.flags == "all" else flagged:
            self.leave_out(values, np.isin(flags, scheme.bad), f"a bad {name!r}")

    def below_detection(
        self, values: Floats, below: Flags, describe: Callable[[int], str] | None = None
    ) -> None:
        """Replace the values `below` detection. They hold their limit, or infinity if that is not known."""
        below, choice = below & ~np.isnan(values), self._spec.below_detection
        if not below.any():
            return
        describe = describe or (lambda index: f"The value {values[index]:g} is flagged as")
        if choice is None:
            raise InputError(
                f"{describe(int(below.argmax()))} below detection. Say what such values count as, with "
                "`below_detection`: zero, half (of the limit), limit, or skip."
            )
        if choice == "skip":
            self.leave_out(values, below, "being below detection")
            return
        if choice != "zero" and (unknown := below & np.isinf(values)).any():
            raise InputError(
                f"{describe(int(unknown.argmax()))} below detection, and names no limit. "
                "Set `below_detection` to zero or skip."
            )
        values[below] = _SHARE_OF_LIMIT[choice] * np.nan_to_num(values[below])
        self.count(below, f"below detection taken as {_BELOW_AS[choice]}")

    def beside_adjusted(self, name: str, adjusted: Floats) -> None:
        """Record that raw values were asked for, although Argo's calibrated ones, `name`, are there too."""
        if np.isfinite(adjusted).any():
            self._adjusted[name] = None
            self.note(f"raw values, not those of {name!r}")

    def beside_raw(self, name: str, raw: Floats, adjusted: Floats) -> None:
        """Record how many of the raw values `name` have not been adjusted."""
        if (lacking := np.isfinite(raw) & np.isnan(adjusted)).any():
            self._raw[name] = None
            self.count(lacking, f"left out for having only a raw value in {name!r}")

    def conclude(self, origin: str, count: int) -> list[str]:
        """The notes, given that `count` samples remain. Warn of what is in doubt, and refuse if none do."""
        notes = [*self._notes]
        for (name, scheme), kept in self._kept.items():
            refused = self._refused[name, scheme]
            parts = [f"kept {_listed(kept)}"] * bool(kept)
            parts += [f"{refused.total()} left out for {_listed(refused)}"] * bool(refused)
            notes += [f"flags of {name!r} ({scheme.name}): {' and '.join(parts)}"] * bool(parts)
        notes += [f"{number} {clause}" for clause, number in self._counts.items() if number]
        if not count:
            raise InputError(self._nothing_left(origin, notes))
        for (name, scheme), kept in self._kept.items():
            refused = self._refused[name, scheme]
            if not scheme.certain and self._spec.flags is None and len(kept + refused) > 1:
                _warn(
                    f"It is not known what the flags {name!r} of {origin} mean. Values with {_listed(kept)} "
                    f"are kept{f', and those with {_listed(refused)} are left out' * bool(refused)}. "
                    "List the flags to keep under `flags`, or set `flags: all`."
                )
        for name in self._adjusted:
            _warn(f"{origin} holds raw values. For the calibrated ones, set `variable: {name}`.")
        return notes

    def _nothing_left(self, origin: str, notes: list[str]) -> str:
        remedies = [f"Set `variable: {name}` for the calibrated values." for name in self._adjusted]
        remedies += [f"Set `variable: {name}` for the raw values." for name in self._raw]
        if any(self._refused.values()):
            remedies.append("To use flagged values, list their flags under `flags`.")
        if self._counts["left out for having no depth"]:
            remedies.append("Name another `depth`, or set `depth: false` if all are from the surface.")
        if not remedies and not self._counts.total():
            return f"{origin} holds only missing values."
        return " ".join([f"{origin} has no value left: {'; '.join(notes)}.", *remedies])


def _listed(flags: Iterable[str]) -> str:
    return ", ".join(sorted(flags))


def _warn(message: str) -> None:
    warnings.warn(message, BgcWarning, stacklevel=3)
