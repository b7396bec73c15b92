import io
import re
import subprocess
import sys
from datetime import date

import openpyxl
import pandas as pd
import yaml

from pdml_assets.cli import main
from tests.market.days import CAPS, CURVES, MANIFEST, RATES, VOLS, load, ore_day, write_day


def test_strip_prints_caplets_and_counts_without_tensorflow(tmp_path):
    write_day(tmp_path, CURVES, VOLS.replace("79.3", "793"))
    code = (
        "import sys; from pdml_assets.cli import main;"
        "sys.exit(main(sys.argv[1:]) or 'tensorflow' in sys.modules)"
    )
    command = [sys.executable, "-c", code, "strip", tmp_path]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    header = "start_date,end_date,expiry_time,accrual,forward,discount,strike,normal_vol_bp\n"
    assert result.stdout.startswith(header)
    printed = pd.read_csv(io.StringIO(result.stdout))
    pd.testing.assert_frame_equal(printed, load(tmp_path)[1].table(), rtol=1e-13)
    assert "25 quotes read, 24 used, 1 left out" in result.stderr
    assert "line 3, column 4: the 2Y quote at 3% is left out" in result.stderr


def test_strip_refuses_bad_input_with_one_message(tmp_path, capsys):
    assert main(["strip", str(write_day(tmp_path, vol_unit="decimal"))]) == 2
    printed = capsys.readouterr()
    assert (printed.out, printed.err.count("\n")) == ("", 1)


def test_strip_warns_of_a_fault_in_the_swaptions(tmp_path, capsys):
    (tmp_path / "s.csv").write_text("expiry,2Y,5Y\n1Y,95,9O\n")
    keys = {"swaptions": "s.csv", "swaption_vol_type": "normal", "swaption_vol_unit": "bp"}
    assert main(["strip", str(write_day(tmp_path, **keys))]) == 0
    assert "s.csv, line 2, column 3: '9O' is not a number" in capsys.readouterr().err


def test_init_finds_the_files_and_leaves_the_rest_to_the_user(tmp_path, capsys):
    (tmp_path / "a #1.csv").write_text(CURVES + "2024-03-19,1,1\n")
    (tmp_path / "b.csv").write_text(VOLS)
    (tmp_path / "c.csv").write_text("expiry,2Y,5Y\n1Y,95,90\n")
    (tmp_path / "notes.txt").write_text("Checked at the close.")
    assert main(["init", str(tmp_path)]) == 0
    empty = "index, quote, vol_type, vol_unit, swaption_vol_type, swaption_vol_unit."
    assert f"do not say: {empty}" in capsys.readouterr().out
    assert main(["strip", str(tmp_path)]) == 2

    manifest = tmp_path / "market.yaml"
    text = re.sub(
        r"(?m)^(\w+): +#",
        lambda key: f"{key[1]}: {MANIFEST.get(key[1], '')} #",
        manifest.read_text(),
    )
    manifest.write_text(text)
    assert 'Not recognised: "notes.txt"' in text
    assert load(tmp_path)[1].table().equals(load(write_day(tmp_path / "clean"))[1].table())
    assert main(["init", str(tmp_path)]) == 2
    assert manifest.read_text() == text


def test_init_does_not_choose_between_candidates(tmp_path):
    for name in ("bid.csv", "ask.csv"):
        (tmp_path / name).write_text(VOLS)
    main(["init", str(tmp_path)])
    text = (tmp_path / "market.yaml").read_text()
    assert 'Choose `vols` from: "ask.csv", "bid.csv"' in text
    assert re.search(r"(?m)^vols: +#", text)


def test_init_reads_what_an_ore_file_states(tmp_path, capsys):
    (ore_day(tmp_path, RATES + CAPS) / "market.yaml").unlink()
    main(["init", str(tmp_path)])
    assert "do not say: as_of." in capsys.readouterr().out  # the file holds two days
    assert "index: USD-LIBOR-3M" in (tmp_path / "market.yaml").read_text()


def test_init_fills_in_what_exported_files_settle(tmp_path, capsys):
    book = openpyxl.Workbook()
    sheets = {
        "Curve": [
            ["Maturity Date", "Zero Rate", "DF"],
            ["2025-03-19", 5, 0.95],
            ["2031-03-19", 4, 0.75],
        ],
        "Caps": [["USD SOFR flat normal vols, 19-Mar-2024"], ["Tenor", "3%", "4%"], ["2Y", 80, 85]],
    }
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "close.xlsx")
    (tmp_path / "cube.json").write_text('[{"expiry": "1Y", "tenor": "5Y", "normal_vol_bp": 90}]')
    assert main(["init", str(tmp_path)]) == 0
    assert "do not say: vol_unit." in capsys.readouterr().out
    manifest = tmp_path / "market.yaml"
    assert {key: value for key, value in yaml.safe_load(manifest.read_text()).items() if value} == {
        "as_of": date(2024, 3, 19),
        "index": "USD-SOFR",
        "curves": "close.xlsx",
        "curve_sheet": "Curve",
        "curve_columns": {"date": "Maturity Date", "discount": "DF"},
        "vols": "close.xlsx",
        "vol_sheet": "Caps",
        "quote": "cap",
        "vol_type": "normal",
        "swaptions": "cube.json",
        "swaption_vol_type": "normal",
    }
    manifest.write_text(manifest.read_text().replace("\nvol_unit:", "\nvol_unit: bp"))
    assert main(["strip", str(tmp_path), "--swaptions"]) == main(["strip", str(tmp_path)]) == 0


def test_init_asks_for_no_caps_beside_swaptions(tmp_path, capsys):
    folder = tmp_path / "2024-03-19"
    folder.mkdir()
    (folder / "a.csv").write_text("Term,Bid,Ask\n1Y,4.1,4.2\n")
    (folder / "b.csv").write_text("Expiry,Tenor,-50bp,ATM,50bp\n1Y,2Y,99,95,97\n")
    main(["init", str(folder)])
    assert (
        "say: index, curve_unit, swaption_vol_type, swaption_vol_unit." in capsys.readouterr().out
    )
