"""How an input was read, so that a wrong reading can be seen."""

import math
from dataclasses import dataclass, field
from pathlib import Path


@dataclass
class Provenance:
    """Where an input comes from, a clause for each step of reading it, and the values that it has had."""

    origin: str
    clauses: list[str] = field(default_factory=list)
    standard_name: str = ""
    from_host: bool = False
    extremes: tuple[float, float] = (math.inf, -math.inf)

    def include(self, low: float, high: float) -> None:
        """Widen the range of values."""
        self.extremes = min(self.extremes[0], low), max(self.extremes[1], high)

    def __str__(self) -> str:
        low, high = (f"{each:.4g}" for each in self.extremes)
        values = f"value {low}" if low == high else f"values {low} to {high}"
        origin = self.origin.replace(f" {Path.cwd()}/", " ")
        return "; ".join([origin, *filter(None, self.clauses), *[values] * math.isfinite(self.extremes[0])])
