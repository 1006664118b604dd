"""Which column or variable holds the samples' depths. One that is in doubt is never passed over."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bgc_component.errors import InputError
from coupling.inputs.arrays import Floats
from coupling.inputs.netcdf import levels

# Each pattern is matched against a name in lower case, with one blank between its words.
_FLOOR = re.compile(
    r"bottom|\bbo?tm?\b|botdep|bathy|floor|(\b|sea)bed|sounding|echo|\b(station|total|site) dep"
)
_OTHER = re.compile(
    r"mixed|\bmld|secchi|photic|\bzeu|cline|wave|swell|\b(air|ice|snow|atm|msl|slp|ssh|sla|zeta|hs|swh|std|sd)\b"
    r"|baro|atmos|vapou?r|partial|precip|rain|evap|tid(e|al)|visib|cloud|dist"
    r"|thick|length|east|north|\berr|uncert|\b(qc|flag|rep|replicate|x|y|dpres)\b"
    r"|^(?!.*below).*(sea|water) (surface|level)"
)
_PLAIN = re.compile(
    r"(g2 ?)?((sampl(e|ing)|obs|observation|measurement|ctd|bottle|btl|sensor|instrument|sea( water)?) ?)?"
    r"(z|dep|depth|deph|prs|pres|press|pressure)( ?(water|adjusted|sample))?"
    r"( (in )?(c?m|km|met(er|re)s|db|dbar))?|depsm|prdm|adepzz01|prespr01"
)
_QUALIFIED = re.compile(r"depth(?!.*\b(top|min|max|sed|ref))")
_SUGGESTIVE = re.compile(
    r"dep(?!l|o)|dpth|pres(?!en)|prs|\b(z|lev|level|layer|horizon)\b|tiefe|prof[ou]nd|diepte|dyp"
)
_UPWARD = re.compile(r"height|\balt|elev")
_UNITS = re.compile(r"(?i)(d|deci)?bars?|db|([ck]?m|met(er|re)s?|ft|feet|fathoms?)( (below|down).*)?")
_OF_AIR = re.compile(r"(?i)[hk]?pa|m(illi)?b(ar)?s?|[uμ]?atm|(mm|in) ?hg")


@dataclass(frozen=True)
class Candidate:
    """A column or variable of numbers. It is `stated` if the file calls it its vertical coordinate."""

    key: str | int  # what `depth` would have to be
    name: str
    units: str | None
    read: Callable[[], Floats]  # a number for each sample, NaN for the missing
    stated: bool = False

    def __str__(self) -> str:
        return repr(self.name) if self.name else f"column {self.key}"

    @cached_property
    def words(self) -> str:
        """The name in lower case, with one blank between its words."""
        return re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", self.name)).strip().lower()

    @property
    def is_plain(self) -> bool:
        """Whether its name is a usual one for a sample's depth."""
        if not self.units and self.name in ("Z", "press", "Press"):  # as often zooplankton, or the air's
            return False
        return _PLAIN.fullmatch(self.words) is not None

    @property
    def has_depth_units(self) -> bool:
        """Whether it states units of length, or of the sea's pressure."""
        return _UNITS.fullmatch(self.units or "") is not None

    @property
    def depth_units(self) -> str:
        """Its units as a depth: those stated, those that end its name, or else metres."""
        ending = re.search(r" (cm|km|db|dbar)$", self.words)
        return (self.units or (ending[1] if ending else "m")).lower()

    def metres(self, numbers: Floats) -> Floats:
        """The depths that its `numbers` stand for."""
        try:
            return levels.downward(numbers, self.depth_units)
        except InputError as error:
            remedy = "Name another with `depth`, or set `depth: false`."
            raise InputError(f"{self} is taken for the depth. {error} {remedy}") from None


def choose(candidates: Sequence[Candidate], places: Floats, strict: bool) -> Candidate | None:
    """The depth among `candidates`; None if there is none.

    `places` has the time and position of each sample as a row. Unless `strict`, a candidate that only might
    be the depth is passed over, as it may be where each time has one value for all depths.
    """
    possible = [each for each in candidates if _is_possible(each)]
    likeliest = (
        [each for each in possible if each.stated]
        or [each for each in possible if each.is_plain]
        or [each for each in possible if _QUALIFIED.match(each.words)]
        or [
            each for each in possible if each.name == "Z" and (not places.any() or _tells_apart(each, places))
        ]
    )
    suggestive = [each for each in possible if each not in likeliest and _is_suggestive(each)]
    if likeliest:
        depth = _agreed(likeliest)
        # The same "depth" for all bottles of a cast is the sea floor's, if something else tells them apart.
        if suggestive and not _tells_apart(depth, places):
            _refuse_ambiguous(depth, [each for each in suggestive if _tells_apart(each, places)])
        return depth
    if strict:
        _refuse_doubtful(suggestive)
    if strict and repeats(places):
        unexplained = [
            each
            for each in candidates
            if each.has_depth_units or _SUGGESTIVE.search(each.words) or (each in possible and not each.units)
        ]
        _refuse_doubtful([each for each in unexplained if _tells_apart(each, places)])
    return None


def describes_depth(text: str) -> bool:
    """Whether a description, such as a `long_name`, may be that of a sample's depth."""
    words = text.lower()
    return bool(_SUGGESTIVE.search(words) and not _FLOOR.search(words) and not _OTHER.search(words))


def note(depth: Candidate | None) -> str:
    """A clause on the choice."""
    return f"depth from {depth} ({depth.depth_units})" if depth else "no depth"


def repeats(places: Floats) -> int:
    """How many rows are the same as an earlier one."""
    return len(places) - len(np.unique(np.nan_to_num(places), axis=0))


def _is_possible(candidate: Candidate) -> bool:
    units, words = candidate.units or "", candidate.words
    if _FLOOR.search(words) or (words in ("z", "dep") and units and not candidate.has_depth_units):
        return False
    if _OF_AIR.fullmatch(units):  # the air's pressure hardly varies
        numbers = candidate.read()
        return candidate.is_plain and bool((numbers < 0.8 * np.nanmax(numbers, initial=0)).any())
    return candidate.stated or not _OTHER.search(words)


def _is_suggestive(candidate: Candidate) -> bool:
    """Whether its name or units are those of a depth, and it leaves the surface."""
    if candidate.name == "Z" or (candidate.units and not candidate.has_depth_units):
        return False
    if _UPWARD.search(candidate.words):
        return bool((candidate.read() < 0).any())
    is_like = candidate.has_depth_units or _SUGGESTIVE.search(candidate.words)
    return bool(is_like and (abs(candidate.read()) > 0).any())


def _tells_apart(candidate: Candidate, places: Floats) -> bool:
    """Whether it differs between samples of one time and place."""
    return repeats(np.column_stack([places, candidate.read()])) < repeats(places)


def _agreed(candidates: list[Candidate]) -> Candidate:
    """The fullest of several, or else the one in metres, if they differ no more than depth and pressure."""
    if len(candidates) == 1:
        return candidates[0]
    depths = {each: each.metres(each.read()) for each in candidates}
    best = min(depths, key=lambda each: (np.isnan(depths[each]).sum(), "pr" in each.words))
    apart = {each: abs(depths[each] - depths[best]) - 0.04 * abs(depths[best]) for each in candidates}
    shared = {each: gaps[np.isfinite(gaps)] for each, gaps in apart.items()}
    _refuse_ambiguous(best, [each for each, gaps in shared.items() if (gaps > 2).sum() > 0.1 * gaps.size])
    return best


def _refuse_ambiguous(depth: Candidate, others: list[Candidate]) -> None:
    if others:
        raise InputError(
            f"Both {depth} and {others[0]} may be the samples' depth, and they differ. "
            f"Set `depth: {depth.key}` or `depth: {others[0].key}`."
        )


def _refuse_doubtful(doubtful: list[Candidate]) -> None:
    if doubtful:
        raise InputError(
            f"It has no clear depth, but {' or '.join(map(str, doubtful[:5]))} may be one. "
            f"Name it, as in `depth: {doubtful[0].key}`, or set `depth: false` if all are from the surface."
        )
