"""Whatever a file holds either moves the result, or is named in a note."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pdml_assets.errors import InputError
from pdml_assets.market import build_curves, build_surface, build_swaptions, read_manifest
from pdml_assets.market.files.frames import read_frame
from pdml_assets.market.files.ore import read_ore
from tests.market.days import CAPS, CURVES, RATES, SWAPTION_KEYS, ore_day, write_day

SEEDED = settings(max_examples=15, derandomize=True, deadline=None, database=None)
ORE_LINES = [
    "MM/RATE/USD/0D/1D 0.031",
    "MM/RATE/USD/2D/1M 0.031",
    "FRA/RATE/USD/6M/6M 0.033",
    "FRA/RATE/USD/3M/3M 0.0331",
    "IMM_FRA/RATE/USD/4/5 0.034",
    "IMM_FRA/RATE/USD/1/3 0.034",
    "MM_FUTURE/PRICE/USD/2024-09/ED/3M 96.6",
    "MM_FUTURE/PRICE/USD/2029-09/ED/3M 96.6",
    "OI_FUTURE/PRICE/USD/2024-09/CME/3M 96.9",
    "IR_SWAP/RATE/USD/1Y/3M/5Y 0.036",
    "IR_SWAP/RATE/USD/2D/6M/5Y 0.037",
    "IR_SWAP/RATE/USD/SOFR/2D/1D/5Y 0.032",
    "BASIS_SWAP/BASIS_SPREAD/6M/3M/USD/5Y 0.001",
    "ZERO/RATE/USD/BANK/A365/1Y 0.04",
    "USD-LIBOR-3M 0.032",
    "CAPFLOOR/RATE_NVOL/USD/3Y/6M/0/0/0.03 0.008",
    "CAPFLOOR/RATE_NVOL/USD/SOFR/3Y/1D/0/0/0.03 0.008",
    "CAPFLOOR/RATE_LNVOL/USD/3Y/3M/0/0/0.03 0.25",
    "CAPFLOOR/PRICE/USD/3Y/3M/0/0/0.03/C 0.01",
    "CAPFLOOR/SHIFT/USD/3M 0.01",
    "SWAPTION/RATE_NVOL/USD/2Y/2Y/ATM 0.009",
    "SWAPTION/RATE_NVOL/USD/SOFR/2Y/2Y/ATM 0.009",
    "SWAPTION/RATE_LNVOL/USD/1Y/2Y/ATM 0.3",
    "SWAPTION/SHIFT/USD/2Y 0.01",
]
TABLES = {
    "curves.csv": [["Maturity", "DF"], ["2025-03-19", "0.97"], ["2029-03-19", "0.86"]],
    "vols.csv": [["tenor", "2%", "4%"], ["1Y", "70", "75"], ["3Y", "80", "85"]],
    "s.csv": [["expiry", "tenor", "vol"], ["1Y", "2Y", "90"], ["2Y", "5Y", "85"]],
}
HEADINGS = ["", "Remark", "Zero Rate", "Volume", "Forward", "Mid", "Change", "Delta", "5%"]
EXTRA_ROWS = [["Total", "1.5"], ["Source: desk"], ["7Y", ""], ["Closing marks", "Desk 4"]]


def read(folder):
    day = read_manifest(folder)
    curves = build_curves(day)
    surface, swaptions = build_surface(day, curves), build_swaptions(day, curves)
    numbers = [curves.discount.log_discounts, curves.forecast.log_discounts, surface.inputs.vol]
    numbers += [swaptions.normal_vol, np.nan_to_num(surface.inputs.strike)]
    return np.concatenate(numbers).tolist(), [*curves.notes, *surface.notes, *swaptions.notes]


def named_lines(notes, name):
    found = set()
    for spans in re.findall(
        rf"(?m)^{name}, lines? ([\d, -]*\d)(?:, column \d+)?:", "\n".join(notes)
    ):
        for span in spans.split(", "):
            ends = [int(end) for end in span.split("-")]
            found.update(range(ends[0], ends[-1] + 1))
    return found


@SEEDED
@given(st.lists(st.sampled_from(ORE_LINES), unique=True, min_size=4, max_size=8))
def test_every_ore_line_of_the_currency_is_used_or_named(tmp_path_factory, extra):
    folder = tmp_path_factory.mktemp("day")
    lines = (RATES + CAPS + "SWAPTION/RATE_NVOL/USD/1Y/2Y/ATM 0.0095").split("\n")
    lines = [line for line in lines if line] + extra

    def result(lines):
        return read(ore_day(folder, "\n".join(lines), keys="vol_type: normal"))

    numbers, notes = result(lines)
    named = named_lines(notes, "ore.txt")
    for at in range(len(lines) - len(extra), len(lines)):
        key, value = lines[at].split()
        moved = result([*lines[:at], f"{key} {float(value) * 1.0001}", *lines[at + 1 :]])[0]
        assert (moved != numbers) != (at + 3 in named), lines[at]


@SEEDED
@given(
    st.lists(st.sampled_from(HEADINGS), unique=True, max_size=3),
    st.lists(st.sampled_from(EXTRA_ROWS), max_size=2),
)
@pytest.mark.parametrize("name", TABLES)
def test_every_row_and_column_is_used_or_named_or_refused(tmp_path_factory, name, headings, rows):
    folder = write_day(tmp_path_factory.mktemp("day"), strike_unit="percent", **SWAPTION_KEYS)
    header, *data = TABLES[name]

    def result(values):
        table = [header + headings, *(row + values for row in data), *rows]
        for each, cells in (TABLES | {name: table}).items():
            (folder / each).write_text("\n".join(map(",".join, cells)))
        return read(folder)

    values = ["77"] * len(headings)
    try:
        numbers, notes = result(values)
    except InputError as error:
        assert error.place.startswith(name)
        return
    assert set(range(4, 4 + len(rows))) <= named_lines(notes, name)
    for at in range(len(headings)):
        moved = result([*values[:at], "78", *values[at + 1 :]])[0]
        column = f"column {len(header) + at + 1}: the column"
        assert (moved != numbers) != any(column in note and name in note for note in notes)


def test_a_reader_that_reads_nothing_still_accounts_for_everything(tmp_path):
    day = read_manifest(write_day(tmp_path, CURVES.replace("date", "maturity")))
    _, notes = read_frame(day, "curves", (), lambda table: 0, lambda frame: None)
    assert sum("the column" in note for note in notes) == 3
    assert named_lines(notes, "curves.csv") == set(range(1, 7))
    _, notes = read_ore(read_manifest(ore_day(tmp_path, CAPS)), "vols", lambda ore: None)
    assert named_lines(notes, "ore.txt") == {3, 4, 5}
