"""How a host's arrays hold the vertical."""

from dataclasses import dataclass
from numbers import Integral
from typing import Literal

from bgc_component.errors import InputError


@dataclass(frozen=True)
class Layout:
    """Which axis is the vertical one, and whether its `first` or `last` index is the surface."""

    vertical_axis: int
    surface: Literal["first", "last"]

    def __post_init__(self) -> None:
        if not isinstance(self.vertical_axis, Integral):
            raise InputError(
                f"vertical_axis must be an axis's number, like 0 or -1, not {self.vertical_axis!r}."
            )
        if self.surface not in ("first", "last"):
            raise InputError(f"surface must be 'first' or 'last', not {self.surface!r}.")


def vertical_axis(layout: Layout, dimensions: int) -> int:
    """The vertical axis, counted from 0, of arrays with this many dimensions."""
    if not isinstance(layout, Layout):
        raise InputError(f"The layout must be a bgc.Layout(vertical_axis=..., surface=...), not {layout!r}.")
    if not -dimensions <= layout.vertical_axis < dimensions:
        raise InputError(
            f"The layout's vertical axis is {layout.vertical_axis}, but the arrays have {dimensions} "
            "dimensions. Correct the layout; a box is an array of shape (1,)."
        )
    return int(layout.vertical_axis) % dimensions
