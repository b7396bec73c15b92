"""What a chart shows."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, RED, GREEN, BLACK, GREY = "#0072b2", "#d55e00", "#009e73", "#1c2127", "#7b8590"
COLOURS = (BLUE, RED, GREEN, "#cc79a7", "#e69f00", "#56b4e9", BLACK)

Marker = Literal["dot", "ring", "diamond", "square", "triangle", "cross"]


@dataclass(frozen=True, eq=False)
class Series:
    """Points that are not finite, or not positive on a log axis, leave a gap.

    An empty label keeps the series out of the legend. Vary `line` or `marker` with the colour, so
    that a grey print can be read.
    """

    label: str
    x: ArrayLike
    y: ArrayLike
    colour: str = BLUE
    line: Literal["solid", "dashed"] | None = "solid"
    marker: Marker | None = None


@dataclass(frozen=True, eq=False)
class Band:
    """The area from `low` to `high`; at a lone point, a bar."""

    label: str
    x: ArrayLike
    low: ArrayLike
    high: ArrayLike
    colour: str = GREY


@dataclass(frozen=True, eq=False)
class Chart:
    """Bands are painted first and then series, in order, in a box 320 wide.

    The y axis also covers `y_span`, which lets charts share a scale. With `x_names`, x counts
    them from 0.
    """

    title: str
    x_label: str
    y_label: str
    layers: Sequence[Series | Band]
    log_x: bool = False
    log_y: bool = False
    y_span: Sequence[float] = ()
    x_names: Sequence[str] = ()
    height: int = 210


def legend_entries(charts: Iterable[Chart]) -> list[Series | Band]:
    """The first layer with each label."""
    entries: dict[str, Series | Band] = {}
    for chart in charts:
        for layer in chart.layers:
            if layer.label:
                entries.setdefault(layer.label, layer)
    return list(entries.values())
