import numpy as np
import pandas as pd
import pytest

from pdml_assets.reports import Band, Chart, Series, figure, page, paragraph, section, table
from tests.reports.building import parse


def drawn(*layers, **options):
    (chart,) = parse(figure([Chart("", "", "", layers, **options)])).charts()
    return chart


def centres(chart):
    return np.array([[float(c.attributes[k]) for k in ("cx", "cy")] for c in chart.all("circle")])


def y_ticks(chart):
    labels = [each for each in chart.all("text") if each.attributes["text-anchor"] == "end"]
    # A label's baseline is 4 below its line.
    return {float(each.text.replace(",", "")): float(each.attributes["y"]) - 4 for each in labels}


@pytest.mark.parametrize(
    ("low", "high"), [(0, 1), (-3e-9, 2e-9), (0.0301, 0.0302), (-250, -80), (1e3, 4e5), (1e8, 1e9)]
)
def test_a_point_reads_off_the_axis_as_its_value(low, high):
    values = np.linspace(low, high, 4)
    chart = drawn(Series("", range(4), values, marker="dot"))
    ticks = y_ticks(chart)
    assert len(ticks) >= 3
    scale = np.polyfit(list(ticks.values()), list(ticks), 1)
    np.testing.assert_allclose(
        np.polyval(scale, centres(chart)[:, 1]), values, 0, (high - low) / 300
    )


def test_a_power_law_is_straight_on_log_axes():
    paths = 10.0 ** np.arange(2, 7)
    chart = drawn(Series("", paths, 1 / paths, marker="dot"), log_x=True, log_y=True)
    assert np.abs(np.diff(centres(chart), 2, axis=0)).max() <= 0.21
    assert [y_ticks(chart)[1 / count] for count in paths] == pytest.approx(centres(chart)[:, 1])


@pytest.mark.parametrize(("gap", "log"), [(np.nan, False), (np.inf, False), (0, True), (-1, True)])
def test_what_cannot_be_shown_breaks_the_line(gap, log):
    chart = drawn(Series("", range(7), [1, 2, gap, 3, 4, gap, 5], "#010203"), log_y=log)
    lines = [each for each in chart.all("polyline") if each.attributes["stroke"] == "#010203"]
    assert [len(each.attributes["points"].split()) for each in lines] == [2, 2]
    assert len(centres(chart)) == 1


@pytest.mark.parametrize("values", [[], [0.0], [0.03, 0.03 + 1e-17], [np.nan]])
@pytest.mark.parametrize("log", [False, True])
def test_flat_or_empty_data_has_an_axis(values, log):
    x = range(len(values))
    assert len(y_ticks(drawn(Series("", x, values), Band("", x, values, values), log_y=log))) >= 2


def test_many_names_on_an_axis_are_thinned():
    names = [f"{years}Y" for years in range(1, 31)]
    chart = drawn(Series("", range(30), range(30)), x_names=names)
    places = [float(each.attributes["x"]) for each in chart.all("text") if each.text in names]
    assert len(places) >= 5
    assert np.diff(places).min() > 22


def test_tables_format_numbers_and_escape_text():
    frame = pd.DataFrame(
        {"<b>": ["<i>", "a&b"], "x": [-1e-9, np.nan], "n": [12000, 1], "ok": [True, False]}
    )
    document = parse(page("<u>", section("<s>", paragraph("<q>"), table(frame, {"x": "+.2f"}))))
    assert document.tables() == [
        [["<b>", "x", "n", "ok"], ["<i>", "0.00", "12,000", "yes"], ["a&b", "none", "1", "no"]]
    ]
    assert not document.all("b", "i", "u", "s", "q")
