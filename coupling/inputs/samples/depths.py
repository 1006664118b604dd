"""Which column or variable holds the samples' depths. One that is in doubt is never passed over."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bgc_component.errors import InputError
from coupling.inputs.arrays import Floats
from coupling.inputs.netcdf import levels

# Each pattern is held against a name in lower case, with one blank between its words.
_FLOOR = re.compile(r"bottom|\bbo?tm?\b|botdep|bathy|floor|bed\b|sounding|echo|\b(station|total|site) dep")
_OTHER = re.compile(
    r"mixed|\bmld|secchi|photic|\bzeu|cline|wave|swell|\b(air|ice|snow|atm|msl|slp|ssh|sla|zeta|hs|swh|std|sd)\b"
    r"|baro|atmos|vapou?r|partial|precip|rain|evap|tid(e|al)|(sea|water) (surface|level)|visib|cloud|dist"
    r"|thick|length|east|north|err|uncert|\b(qc|flag|rep|replicate|x|y|dpres)\b"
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
_UPWARD = re.compile(r"height|alt|elev")
_PRESSURE = re.compile(r"(?i)d(eci)?bars?|db")
_LENGTH = re.compile(r"(?i)([ck]?m|met(er|re)s?|ft|feet|fathoms?)( (below|down).*)?|bars?")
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
    def depth_units(self) -> str:
        """Its units as a depth: those stated, those that end its name, or else metres."""
        ending = re.search(r" (cm|km|db|dbar)$", self.words)
        return (self.units or (ending[1] if ending else "m")).lower()

    def metres(self, numbers: Floats) -> Floats:
        """The depths that its `numbers` stand for."""
        try:
            return levels.downward(numbers, self.depth_units)
        except InputError as error:
            raise InputError(f"{self} is taken for the depth. {error} Name another with `depth`.") from None


def choose(candidates: Sequence[Candidate], places: Floats, strict: bool) -> Candidate | None:
    """The depth among `candidates`; None if there is none.

    `places` has the time and position of each sample as a row. Unless `strict`, a candidate that only might
    be the depth is passed over, as it may be where each time has one value for all depths.
    """
    possible = [each for each in candidates if _is_possible(each)]
    likeliest = (
        [each for each in possible if each.stated]
        or [each for each in possible if _PLAIN.fullmatch(each.words)]
        or [each for each in possible if _QUALIFIED.match(each.words)]
    )
    others = [each for each in possible if each not in likeliest]
    depth = _agreed(likeliest) if likeliest else None
    if depth is not None:
        # The same "depth" for all bottles of a cast is the sea floor's, if something else tells them apart.
        rivals = [each for each in others if _is_suggestive(each)]
        if rivals and not _tells_apart(depth, places):
            _refuse_rivals(depth, [each for each in rivals if _tells_apart(each, places)])
    elif strict:
        doubtful = [each for each in others if _is_suggestive(each)]
        _refuse_doubtful(
            doubtful or [each for each in others if not each.units and _tells_apart(each, places)]
        )
    return depth


def note(depth: Candidate | None) -> str:
    """A clause on the choice."""
    return f"depth from {depth} ({depth.depth_units})" if depth else "no depth"


def repeats(places: Floats) -> int:
    """How many rows are the same as an earlier one."""
    return len(places) - len(np.unique(np.nan_to_num(places), axis=0))


def _is_possible(candidate: Candidate) -> bool:
    if _FLOOR.search(candidate.words) or _OF_AIR.fullmatch(candidate.units or ""):
        return False
    return candidate.stated or not _OTHER.search(candidate.words)


def _is_suggestive(candidate: Candidate) -> bool:
    """Whether its name or units are those of a depth, and it leaves the surface."""
    units = candidate.units or ""
    has_units = _PRESSURE.fullmatch(units) or _LENGTH.fullmatch(units)
    if units and not has_units:
        return False
    if _UPWARD.match(candidate.words) or "height" in candidate.words:
        return bool((candidate.read() < 0).any())
    return bool((has_units or _SUGGESTIVE.search(candidate.words)) and (abs(candidate.read()) > 0).any())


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
    _refuse_rivals(best, [each for each, gaps in shared.items() if (gaps > 2).sum() > 0.1 * gaps.size])
    return best


def _refuse_rivals(depth: Candidate, rivals: list[Candidate]) -> None:
    if rivals:
        raise InputError(
            f"Both {depth} and {rivals[0]} may be the samples' depth, and they differ. "
            f"Choose one, as in `depth: {rivals[0].key}`."
        )


def _refuse_doubtful(doubtful: list[Candidate]) -> None:
    if doubtful:
        raise InputError(
            f"It has no clear depth, but {' or '.join(map(str, doubtful[:5]))} may be one. "
            f"Name it, as in `depth: {doubtful[0].key}`, or set `depth: false` if all are from the surface."
        )
