"""A chart as plain shapes, which any painter can draw. The origin is at the top left."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pdml_assets.reports.charts.axis import Axis
from pdml_assets.reports.charts.chart import BLACK, GREY, Band, Chart, Series

WIDTH = 320
KEY_WIDTH, KEY_HEIGHT = 28, 14
DASH = 4
_GRID, _SOFT = "#e6e9ed", "#545e69"
# An average character's width, as a share of the font size.
_CHARACTER = 0.58
_CORNERS: dict[str, list[tuple[float, float]]] = {
    "diamond": [(0, -3.6), (3.6, 0), (0, 3.6), (-3.6, 0)],
    "square": [(-5, -5), (5, -5), (5, 5), (-5, 5)],
    "triangle": [(0, -5), (4.6, 3.4), (-4.6, 3.4)],
}


@dataclass(frozen=True, eq=False)
class Line:
    points: np.ndarray
    colour: str
    width: float = 1.0
    dashed: bool = False


@dataclass(frozen=True, eq=False)
class Polygon:
    points: np.ndarray
    colour: str
    filled: bool = True


@dataclass(frozen=True)
class Circle:
    x: float
    y: float
    radius: float
    colour: str
    filled: bool


@dataclass(frozen=True)
class Text:
    """`y` is the baseline."""

    x: float
    y: float
    text: str
    anchor: Literal["start", "middle", "end"] = "start"
    size: int = 11
    colour: str = _SOFT
    bold: bool = False


Shape = Line | Polygon | Circle | Text


@dataclass(frozen=True)
class _Plot:
    """The rectangle that holds the data."""

    x: Axis
    y: Axis
    left: float
    right: float
    top: float
    bottom: float

    def across(self, share: np.ndarray) -> np.ndarray:
        return self.left + share * (self.right - self.left)

    def up(self, share: np.ndarray) -> np.ndarray:
        return self.bottom - share * (self.bottom - self.top)


def shapes(chart: Chart) -> Iterator[Shape]:
    plot = _plot(chart)
    for band in (layer for layer in chart.layers if isinstance(layer, Band)):
        for run in _runs(band, plot):
            yield from _band(band, run)
    yield from _frame(chart, plot)
    for series in (layer for layer in chart.layers if isinstance(layer, Series)):
        for run in _runs(series, plot):
            yield from _series(series, run)


def key(layer: Series | Band) -> Iterator[Shape]:
    """The layer's sample in a legend."""
    if isinstance(layer, Band):
        yield from _band(layer, np.array([[x, 2, KEY_HEIGHT - 2] for x in (2, KEY_WIDTH - 2)]))
        return
    if layer.line:
        ends = np.array([[1, KEY_HEIGHT / 2], [KEY_WIDTH - 1, KEY_HEIGHT / 2]])
        yield Line(ends, layer.colour, 1.6, layer.line == "dashed")
    if layer.marker:
        yield from _marker(layer.marker, KEY_WIDTH / 2, KEY_HEIGHT / 2, layer.colour)


def _heights(layer: Series | Band) -> list[np.ndarray]:
    columns = (layer.low, layer.high) if isinstance(layer, Band) else (layer.y,)
    return [np.asarray(column, dtype=float) for column in columns]


def _plot(chart: Chart) -> _Plot:
    top, bottom = 38 if chart.title else 22, chart.height - (34 if chart.x_label else 20)
    heights = [np.ravel(column) for layer in chart.layers for column in _heights(layer)]
    y_ticks = max(5, (bottom - top) // 16)
    y = Axis.covering(np.concatenate([chart.y_span, *heights]), log=chart.log_y, most_ticks=y_ticks)
    left = max([40, *(8 + _CHARACTER * 11 * len(text) for _, text in y.ticks)])
    if chart.x_names:
        names = [_shortened(name, 80, 11) for name in chart.x_names]
        room = 8 + _CHARACTER * 11 * max(map(len, names))
        x = Axis.named(names, most_ticks=int((WIDTH - left) / room))
    else:
        places = np.concatenate([[], *(np.ravel(layer.x) for layer in chart.layers)])
        x = Axis.covering(places, log=chart.log_x, most_ticks=7)
    return _Plot(x, y, left, WIDTH - 12, top, bottom)


def _frame(chart: Chart, plot: _Plot) -> Iterator[Shape]:
    if chart.title:
        yield Text(0, 13, _shortened(chart.title, WIDTH, 13), size=13, colour=BLACK, bold=True)
    yield Text(0, plot.top - 9, _shortened(chart.y_label, WIDTH, 11))
    for place, text in plot.y.ticks:
        y = float(plot.up(plot.y.share(place)))
        colour = GREY if place == 0 and not plot.y.log else _GRID
        yield Line(np.array([[plot.left, y], [plot.right, y]]), colour)
        yield Text(plot.left - 5, y + 4, text, "end")
    yield Line(np.array([[plot.left, plot.bottom], [plot.right, plot.bottom]]), GREY)
    for place, text in plot.x.ticks:
        x = float(plot.across(plot.x.share(place)))
        yield Line(np.array([[x, plot.bottom], [x, plot.bottom + 4]]), GREY)
        yield Text(x, plot.bottom + 15, text, "middle")
    middle = (plot.left + plot.right) / 2
    yield Text(
        middle, plot.bottom + 30, _shortened(chart.x_label, 2 * (WIDTH - middle), 11), "middle"
    )


def _shortened(text: str, width: float, size: int) -> str:
    room = int(width / (_CHARACTER * size))
    return text if len(text) <= room else text[: room - 3] + "..."


def _runs(layer: Series | Band, plot: _Plot) -> list[np.ndarray]:
    """The unbroken stretches of a layer, each [point, x and its heights]."""
    heights = [plot.up(plot.y.locate(values)) for values in _heights(layer)]
    rows = np.column_stack(np.broadcast_arrays(plot.across(plot.x.locate(layer.x)), *heights))
    kept = np.flatnonzero(np.isfinite(rows).all(axis=1))
    runs = np.split(kept, np.flatnonzero(np.diff(kept) > 1) + 1)
    return [rows[run] for run in runs if len(run)]


def _band(band: Band, rows: np.ndarray) -> Iterator[Shape]:
    if len(rows) == 1:
        rows = rows + np.array([[-4, 0, 0], [4, 0, 0]])
    outline = np.vstack([rows[:, [0, 1]], rows[::-1, [0, 2]]])
    yield Polygon(outline, _tint(band.colour))


def _tint(colour: str) -> str:
    return "#" + bytes(round(255 - 0.27 * (255 - part)) for part in bytes.fromhex(colour[1:])).hex()


def _series(series: Series, points: np.ndarray) -> Iterator[Shape]:
    if series.line and len(points) > 1:
        yield Line(points, series.colour, 1.6, series.line == "dashed")
    # A line through one point would not show.
    marker = series.marker or ("dot" if len(points) == 1 else None)
    for x, y in points if marker else ():
        yield from _marker(str(marker), x, y, series.colour)


def _marker(marker: str, x: float, y: float, colour: str) -> Iterator[Shape]:
    if marker in ("dot", "ring"):
        yield Circle(x, y, 1.7 if marker == "dot" else 3.2, colour, filled=marker == "dot")
    elif marker == "cross":
        for side in (-4, 4):
            yield Line(np.array([[x - 4, y - side], [x + 4, y + side]]), colour, 2)
    else:
        yield Polygon(np.add(_CORNERS[marker], (x, y)), colour, filled=marker != "square")
