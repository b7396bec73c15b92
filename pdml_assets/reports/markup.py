"""The pieces of a self-contained page. A plain string is always text, and is escaped."""

import math
from collections.abc import Callable, Iterable, Mapping
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup, escape

Format = str | Callable[[Any], str]
# Should any text ever escape its escaping, the browser still runs and fetches nothing.
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"


def element(name: str, /, *children: object, **attributes: object) -> Markup:
    """`class_` gives `class` and `aria_label` gives `aria-label`; None leaves an attribute out."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(value)}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Markup(f"<{name}{written}>{joined(children)}</{name}>")


def joined(parts: Iterable[object]) -> Markup:
    return Markup("".join(map(escape, parts)))


def page(title: str, *body: object) -> str:
    """A whole document, with `title` as its heading."""
    style = files("pdml_assets.reports").joinpath("page.css").read_text(encoding="utf-8")
    return (
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f"{element('title', title)}\n<style>\n{style}</style>\n</head>\n"
        f"<body>{element('main', element('h1', title), *body)}</body>\n</html>\n"
    )


def anchor(heading: str) -> str:
    """The `id` of the section with this heading."""
    return "-".join(heading.lower().split())


def section(heading: str, *body: object) -> Markup:
    return element("section", element("h2", heading), *body, id=anchor(heading)) + "\n"


def paragraph(*text: object) -> Markup:
    return element("p", *text)


def bullets(items: Iterable[object]) -> Markup:
    return element("ul", *(element("li", item) for item in items))


def folded(label: str, *body: object) -> Markup:
    """Detail that opens on a click, and is open in print."""
    return element("details", element("summary", label), *body)


def tiles(figures: Iterable[tuple[str, str, str]]) -> Markup:
    """Headline numbers, each a label, a value and a remark."""
    parts = (
        element("div", element("dt", label), element("dd", element("b", value), remark))
        for label, value, remark in figures
    )
    return element("dl", *parts, class_="tiles")


def number(value: float, spec: str = ".4g") -> str:
    """NaN reads `none`, and what rounds to zero has no sign."""
    if math.isnan(value):
        return "none"
    text = format(value, spec)
    return text if text.strip("+-0.%") else text.lstrip("+-")


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def table(
    frame: pd.DataFrame, formats: Mapping[str, Format] | None = None, caption: str = ""
) -> Markup:
    """Column names are the headings. A format is a spec such as `.2f`, or a function of the value.

    Columns that hold numbers or have a format align right.
    """
    formats = formats or {}
    headings, columns = [], []
    for name, values in frame.items():
        style = "n" if name in formats or values.dtype.kind in "fiu" else None
        headings.append(element("th", name, scope="col", class_=style))
        # Plain text until the end, since a cube's table has tens of thousands of cells.
        opening, form = (
            str(element("td", class_=style)).removesuffix("</td>"),
            formats.get(str(name)),
        )
        columns.append([f"{opening}{escape(_cell(value, form))}</td>" for value in values.tolist()])
    rows = Markup("".join(f"<tr>{''.join(cells)}</tr>\n" for cells in zip(*columns, strict=True)))
    whole = element(
        "table",
        element("caption", caption) if caption else "",
        element("thead", element("tr", *headings)),
        element("tbody", rows),
    )
    return element("div", whole, class_="scroll")


def _cell(value: Any, form: Format | None) -> object:
    if callable(form):
        return form(value)
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        return number(float(value), form or ".4g")
    return format(value, form or ",") if isinstance(value, int | np.integer) else value
