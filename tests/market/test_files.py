"""Files as people save and type them read like clean ones, or are refused by name."""

import io
import re
import zipfile
from datetime import date, datetime

import openpyxl
import pandas as pd
import pytest

from pdml_assets.errors import InputError
from pdml_assets.market import read_manifest, write_csv
from tests.market.days import CURVES, VOLS, load, refusal, surface_of, write_day

GRID = [line.split(",") for line in VOLS.splitlines()]


def joined(rows):
    return "\n".join(",".join(row) for row in rows)


def dates_as(spell):
    return lambda text: re.sub(r"\d{4}-\d\d-\d\d", lambda m: spell(date.fromisoformat(m[0])), text)


SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: f"Cl\xf4ture €\n{text}".encode("cp1252"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "separator line": lambda text: "sep=;\r\n" + text.replace(",", ";").replace("\n", "\r\n"),
    "case and spaces": lambda text: text.upper().replace(",", " ,\xa0"),
    "aligned": lambda text: text.replace(",", "   "),
    "quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "title and margin": lambda text: ",Close,\n,,\n" + re.sub(r"(?m)^", ",", text) + "Source: desk",
    "row of units": lambda text: text.replace("\n", "\n,(mid),(mid)\n", 1),
    "total": lambda text: text + "Total,4.5,4.4\n",
    "remarks": lambda text: text.replace("\n", ",checked\n"),
    "columns reversed": lambda text: joined(line.split(",")[::-1] for line in text.splitlines()),
    "unsorted": lambda text: "\n".join(text.splitlines()[:1] + text.splitlines()[:0:-1]),
    "repeated row": lambda text: text + text.splitlines()[2],
    "day first": dates_as(lambda day: f"{day:%d/%m/%Y}"),
    "month first": dates_as(lambda day: f"{day.month}/{day.day}/{day:%y}"),
    "month names": dates_as(lambda day: f"{day:%d-%b-%y}"),
    "compact dates": dates_as(lambda day: f"{day:%Y%m%d}"),
    "with a time": dates_as(lambda day: f"{day}T00:00:00"),
    "serial dates": dates_as(lambda day: str((day - date(1899, 12, 30)).days)),
    "tenors": lambda text: text.replace("1Y", "1Yr").replace("2Y", "24m").replace("3Y", "3.0"),
}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return surface_of(tmp_path_factory.mktemp("clean")).table()


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_as_saved(tmp_path, clean, save):
    assert surface_of(tmp_path, save(CURVES), save(VOLS)).table().equals(clean)


def test_long_lists_and_transposed_grids(tmp_path, clean):
    listed = [[row[at], row[0], GRID[0][at]] for row in GRID[1:] for at in range(1, 6)]
    for rows in ([["Vol", "Tenor", "Strike"], *listed], zip(*GRID, strict=True)):
        assert surface_of(tmp_path, CURVES, joined(rows)).table().equals(clean)


def test_a_row_that_ends_early_is_warned_of(tmp_path):
    surface = surface_of(tmp_path, CURVES, VOLS.replace(",97.5", ""))
    assert surface.notes[0].startswith("vols.csv, line 6, column 6: the row ends early")


def workbook(folder, change=lambda sheet: None):
    book = openpyxl.Workbook()
    book.active["A1"] = "Notes"
    sheet = book.create_sheet("Caps")
    sheet["B2"], sheet["C2"] = "Close", datetime(2024, 3, 19)
    for row, texts in enumerate(GRID, start=4):
        sheet.cell(row, 2, texts[0])
        for column, text in enumerate(texts[1:], start=3):
            cell = sheet.cell(row, column, float(text.replace("%", "e-2")))
            cell.number_format = "0.00%" if "%" in text else "0.0"
    change(sheet)
    book.save(folder / "vols.xlsx")
    return {"vols": "vols.xlsx"}


def test_a_named_sheet_with_a_title_and_percent_formats(tmp_path, clean):
    keys = workbook(tmp_path)
    assert surface_of(tmp_path, vol_sheet="caps", **keys).table().equals(clean)
    assert "Did you mean 'Caps'?" in refusal(tmp_path, vol_sheet="Cap", **keys)


def test_a_sheet_of_notes_is_no_rival_but_a_sheet_of_numbers_is(tmp_path, clean):
    assert surface_of(tmp_path, **workbook(tmp_path)).table().equals(clean)
    keys = workbook(tmp_path, lambda sheet: sheet.parent.copy_worksheet(sheet))
    assert "several sheets hold numbers (Caps, Caps Copy)" in refusal(tmp_path, **keys)


def test_negative_numbers_as_accountants_write_them(tmp_path):
    for strike in ("(1%)", "1%-"):
        assert surface_of(tmp_path, CURVES, VOLS.replace("1%", strike)).grid.strikes[0] == -0.01


def test_a_formula_that_was_never_calculated_is_not_an_empty_cell(tmp_path):
    keys = workbook(tmp_path, lambda sheet: sheet.cell(6, 4, "=D5+1"))
    assert "cell D6: the formula has no saved value" in refusal(tmp_path, vol_sheet="Caps", **keys)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("tenor,3%\n2Y,0.79\n", {"vol_unit": "decimal"}, "normal` with `vol_unit: percent`"),
        ("tenor,3%\n2Y,31\n", {"vol_unit": "percent"}, "lognormal` with `vol_unit: percent`"),
        ("tenor,3%\n2Y,0.0079\n", {}, "column 2: '0.0079' would be a normal vol of 0.0079 bp"),
        (VOLS, {"vol_unit": None}, "has no unit. Set `vol_unit`"),
        (VOLS.replace("%", ""), {}, "has no unit. Set `strike_unit`"),
        (VOLS.replace("%", ""), {"strike_unit": "decimal"}, "the strike would be 100%"),
        (VOLS.replace("79.3", "-79.3"), {}, "line 3, column 4: '-79.3' is not a positive vol"),
        (VOLS.replace("79.3", "0"), {}, "line 3, column 4: '0' is not a positive vol"),
        (VOLS.replace("79.3", "79.3%"), {}, "'79.3%' is not in bp"),
        (VOLS.replace("79.3", "inf"), {}, "'inf' is not a number"),
        (VOLS.replace("79.3", "79,3"), {}, "stands in a column with no heading"),
        (VOLS.replace("79.3", '"1,079"'), {}, "'1,079' is ambiguous"),
        (VOLS.replace("2Y", "2X"), {}, "'2X' is not a tenor"),
        (
            VOLS.replace("1Y", "lY"),
            {"strike_unit": "percent"},
            "column 1: 'lY' is not a tenor",
        ),
        (VOLS.replace("1Y", ""), {}, "line 2, column 1: '' is not a tenor"),
        (VOLS.replace("2%", "two"), {}, "'two' is not a strike"),
        (VOLS + "24M,,,80,,\n", {}, "second value for one quote, after '79.3'"),
        (joined(GRID[1:]), {}, "no header above it"),
        ("", {}, "there is no data in it"),
        (b"\x89PNG\x00\x01\x02 image", {}, "not a text file"),
        (b"PK\x03\x04 cut short", {}, "not a readable xlsx workbook"),
        pytest.param("1,2\n" * 50_001, {}, "over the limit of 50,000 rows", id="rows"),
        pytest.param("1," * 1_001, {}, "over the limit", id="columns"),
    ],
)
def test_bad_vols_are_refused_by_place_and_cause(tmp_path, text, keys, message):
    assert message in refusal(tmp_path, CURVES, text, **keys)


def test_oversized_files_and_workbooks_are_refused(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(65 * 2**20)
    assert "larger than the limit of 64 MB" in refusal(tmp_path, vols="big.csv")
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        book.writestr("xl/sharedStrings.xml", bytes(65 * 2**20))
    assert "unpacks to over the limit" in refusal(tmp_path, vols="big.xlsx")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"vol_units": "bp"}, "line 8: the key 'vol_units' is not known. Did you mean 'vol_unit'?"),
        ({"vol_type": "lognorml"}, "Did you mean 'lognormal'?"),
        ({"index": "USD-SOFT"}, "Did you mean 'USD-SOFR'?"),
        ({"quote": None}, "`quote` is missing"),
        ({"as_of": "03/04/2024"}, "is ambiguous"),
        ({"vols": "vol.csv"}, "no such file. Did you mean 'vols.csv'?"),
        ({"shift": "0.03"}, "shifts normal vols"),
        ({"shift": "3", "vol_type": "lognormal"}, "a shift of 300%"),
        ({"Vol_Unit": "percent"}, "given twice"),
        ({"index": "[a"}, "not valid YAML"),
        ({"index": "X", "conventions": "{kind: term}"}, "`conventions.calendar` is missing"),
    ],
)
def test_bad_manifests_are_refused(tmp_path, keys, message):
    assert message in refusal(tmp_path, **keys)


def test_a_manifest_as_typed(tmp_path, clean):
    text = (
        "As_Of:\t19 March 2024\nindex: usd libor 3m\ncurves:Curves.CSV\nvols: .\\vols.csv\n"
        "quote: Caps\nvol-type: Normal\nvol_unit: bps  # from the desk\nshift:\n"
    )
    (write_day(tmp_path) / "market.yaml").write_text(text, encoding="utf-16")
    assert load(tmp_path / "market.yaml")[1].table().equals(clean)
    with pytest.raises(InputError, match="no such folder"):
        read_manifest(tmp_path / "elsewhere")


def test_any_index_can_be_described_by_its_conventions(tmp_path):
    conventions = "{kind: term, tenor: 6M, calendar: target, day_count: Act/360, spot_lag: 2}"
    custom = surface_of(tmp_path, index="XYZ-IBOR", conventions=conventions)
    assert custom.table().equals(surface_of(tmp_path, index="EUR-EURIBOR-6M").table())
    assert surface_of(tmp_path, index="USD-SOFR", conventions="{tenor: 1Y}").tenor_years == 1


def test_each_fingerprint_follows_only_what_its_part_reads(tmp_path):
    def changed(*texts, **keys):
        days = [
            read_manifest(write_day(tmp_path / "a")),
            read_manifest(write_day(tmp_path / "b", *texts, **keys)),
        ]
        return [
            part
            for part in ("curve", "vol", "swaption")
            if len({getattr(day, f"{part}_fingerprint") for day in days}) == 2
        ]

    assert changed() == []
    assert changed(CURVES.replace("0.9709", "0.9710")) == ["curve"]
    assert changed(CURVES, VOLS.replace("79.3", "79.4")) == changed(quote="caplet") == ["vol"]
    assert changed(swaptions="vols.csv") == ["swaption"]
    assert changed(as_of="2024-03-20") == ["curve", "vol", "swaption"]


def test_text_stays_text_in_csv():
    frame = pd.DataFrame({"=a": ["=1+1", " @b", "c\r=d"], "x": [-0.1, 2, 3], "y": [True] * 3})
    write_csv(frame, stream := io.StringIO())
    assert stream.getvalue() == "'=a,x,y\n'=1+1,-0.1,true\n' @b,2.0,true\nc =d,3.0,true\n"
