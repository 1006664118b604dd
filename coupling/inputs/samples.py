"""Values at scattered times and depths, as tables and files of casts hold them."""

from dataclasses import dataclass

from coupling.inputs.arrays import Floats


@dataclass(frozen=True)
class Samples:
    """Values with their instants, depths (m, positive down) and positions, where the source has those."""

    origin: str
    units: str | None
    values: Floats
    times: Floats | None = None
    depths: Floats | None = None
    lon: Floats | None = None
    lat: Floats | None = None
    calendar: str = "standard"
    climatology: bool = False
    standard_name: str = ""
    notes: tuple[str, ...] = ()  # what the reader decided, each a short clause: "depth from 'CTDPRS' (dbar)"
