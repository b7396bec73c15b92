"""Charts as SVG, in a figure on a page."""

from collections.abc import Iterable, Sequence

from markupsafe import Markup, escape

from pdml_assets.reports.charts.chart import Chart, legend_entries
from pdml_assets.reports.charts.layout import (
    DASH,
    KEY_HEIGHT,
    KEY_WIDTH,
    WIDTH,
    Circle,
    Line,
    Polygon,
    Shape,
    Text,
    key,
    shapes,
)
from pdml_assets.reports.markup import element


def _svg(chart: Chart) -> Markup:
    label = ", ".join(filter(None, [chart.title, chart.y_label, chart.x_label]))
    box = f"0 0 {WIDTH} {chart.height}"
    return element("svg", _painted(shapes(chart)), viewBox=box, role="img", aria_label=label)


def figure(panels: Sequence[Chart | Sequence[Chart]], caption: str = "") -> Markup:
    """Panels that flow to the page's width under one legend. A panel may be a stack of charts."""
    stacks = [[panel] if isinstance(panel, Chart) else panel for panel in panels]
    box = f"0 0 {KEY_WIDTH} {KEY_HEIGHT}"
    legend = (
        element("span", element("svg", _painted(key(each)), viewBox=box), each.label)
        for each in legend_entries(chart for stack in stacks for chart in stack)
    )
    cells = (element("div", *map(_svg, stack)) + "\n" for stack in stacks)
    return element(
        "figure",
        element("div", *legend, class_="legend"),
        element("div", *cells, class_="charts"),
        element("figcaption", caption) if caption else "",
    )


def _painted(drawn: Iterable[Shape]) -> Markup:
    return Markup("".join(map(_shape, drawn)))


def _shape(shape: Shape) -> str:
    colour = escape(shape.colour)
    if isinstance(shape, Text):
        weight = ' font-weight="600"' if shape.bold else ""
        return (
            f'<text x="{shape.x:.1f}" y="{shape.y:.1f}" text-anchor="{shape.anchor}" '
            f'font-size="{shape.size}" fill="{colour}"{weight}>{escape(shape.text)}</text>'
        )
    fill = colour if not isinstance(shape, Line) and shape.filled else "none"
    paint = f'stroke="{colour}" fill="{fill}"'
    if isinstance(shape, Circle):
        return f'<circle cx="{shape.x:.1f}" cy="{shape.y:.1f}" r="{shape.radius}" {paint}/>'
    points = " ".join(f"{x:.1f},{y:.1f}" for x, y in shape.points.tolist())
    if isinstance(shape, Polygon):
        return f'<polygon points="{points}" {paint}/>'
    dashes = f' stroke-dasharray="{DASH}"' if shape.dashed else ""
    return f'<polyline points="{points}" {paint} stroke-width="{shape.width}"{dashes}/>'
