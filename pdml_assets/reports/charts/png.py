"""Charts as one PNG picture, for viewers that do not take SVG."""

import io
import math
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np

from pdml_assets.reports.charts.chart import BLACK, Chart, legend_entries
from pdml_assets.reports.charts.layout import (
    DASH,
    KEY_WIDTH,
    WIDTH,
    Circle,
    Line,
    Shape,
    Text,
    key,
    shapes,
)

# Pillow does not smooth lines, so they are drawn large and the picture is then halved.
_ZOOM = 2
_COLUMNS = 3
_GAP = 12
_LEGEND_ROW = 20
_ANCHORS = {"start": "ls", "middle": "ms", "end": "rs"}


def png(charts: Sequence[Chart]) -> bytes:
    """Up to three charts a row, under one legend."""
    from PIL import Image, ImageDraw

    columns = min(len(charts), _COLUMNS)
    width = _GAP + columns * (WIDTH + _GAP)
    placed = _legend(charts, width)
    top = max((y + _LEGEND_ROW for _, (_, y) in placed), default=0) + _GAP
    pitch = max(chart.height for chart in charts) + _GAP
    for index, chart in enumerate(charts):
        row, column = divmod(index, columns)
        placed.append((shapes(chart), (_GAP + column * (WIDTH + _GAP), top + row * pitch)))
    height = top + math.ceil(len(charts) / columns) * pitch
    image = Image.new("RGB", (_ZOOM * width, _ZOOM * height), "white")
    canvas = ImageDraw.Draw(image)
    for drawn, origin in placed:
        for shape in drawn:
            _paint(canvas, shape, np.array(origin))
    file = io.BytesIO()
    image.reduce(_ZOOM).save(file, "PNG")
    return file.getvalue()


def _legend(charts: Sequence[Chart], width: int) -> list[tuple[Iterable[Shape], tuple[int, int]]]:
    placed: list[tuple[Iterable[Shape], tuple[int, int]]] = []
    x = y = _GAP
    for layer in legend_entries(charts):
        label = Text(KEY_WIDTH + 4, 11, layer.label, size=12, colour=BLACK)
        length = round(label.x + _font(label.size).getlength(_one_line(label)) / _ZOOM) + _GAP
        if x > _GAP and x + length > width:
            x, y = _GAP, y + _LEGEND_ROW
        placed.append(([*key(layer), label], (x, y)))
        x += length
    return placed


def _paint(canvas: Any, shape: Shape, origin: np.ndarray) -> None:
    def pixels(points: Any) -> list[float]:
        return (_ZOOM * np.add(points, origin)).ravel().tolist()

    if isinstance(shape, Text):
        place, font = pixels((shape.x, shape.y)), _font(shape.size)
        canvas.text(place, _one_line(shape), shape.colour, font, _ANCHORS[shape.anchor])
    elif isinstance(shape, Line):
        for piece in _dashes(shape.points) if shape.dashed else [shape.points]:
            canvas.line(pixels(piece), shape.colour, round(_ZOOM * shape.width))
    else:
        paint = (shape.colour if shape.filled else None, shape.colour, _ZOOM)
        if isinstance(shape, Circle):
            canvas.circle(pixels((shape.x, shape.y)), _ZOOM * (shape.radius + 0.5), *paint)
        else:
            canvas.polygon(pixels(shape.points), *paint)


def _dashes(points: np.ndarray) -> np.ndarray:
    """[dash, its start and end, x and y]."""
    along = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(points, axis=0).T))])
    ends = np.arange(0, along[-1], 2 * DASH)[:, None] + [0, DASH]
    return np.stack([np.interp(ends, along, column) for column in points.T], axis=-1)


def _one_line(text: Text) -> str:
    return " ".join(text.text.split())


@cache
def _font(size: int) -> Any:
    """The font that comes with Pillow, so that the machine's own fonts change nothing."""
    from PIL import ImageFont

    return ImageFont.load_default(_ZOOM * size)
