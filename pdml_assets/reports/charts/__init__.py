"""Small charts, laid out once and painted as SVG or PNG.

A day's report has dozens of panels, and a plotting library would take seconds over them.
"""

from pdml_assets.reports.charts.chart import (
    BLACK,
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    RED,
    Band,
    Chart,
    Series,
)
from pdml_assets.reports.charts.png import png
from pdml_assets.reports.charts.svg import figure

__all__ = [
    "BLACK",
    "BLUE",
    "COLOURS",
    "GREEN",
    "GREY",
    "RED",
    "Band",
    "Chart",
    "Series",
    "figure",
    "png",
]
