"""Swaption cubes in the layouts that people have."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from pdml_assets.cli import main
from pdml_assets.errors import InputError
from pdml_assets.market import VolSurface, restrip
from tests.market.days import SWAPTION_KEYS, load, swaptions_of, write_day

OFFSETS = (-50, 0, 50)
CUBE = {
    ("6M", "2Y"): (108, 104, 105),
    ("6M", "10Y"): (99, 96, 98),
    ("3Y", "2Y"): (101, 100, 102),
    ("3Y", "10Y"): (93, 91, 94),
}
QUOTES = [(e, t, k, v) for (e, t), vols in CUBE.items() for k, v in zip(OFFSETS, vols, strict=True)]
LIST = "expiry,tenor,offset,vol\n" + "".join(f"{e},{t},{k},{v}\n" for e, t, k, v in QUOTES)


def listed(header, row):
    return "\n".join([header, *(row.format(e=e, t=t, k=k, v=v) for e, t, k, v in QUOTES)])


def wide(header, row):
    return "\n".join([header, *(row.format(*vols, e=e, t=t) for (e, t), vols in CUBE.items())])


def by_offset(at):
    return [
        {"Option Tenor": e, "2Y": CUBE[e, "2Y"][at], "10Y": CUBE[e, "10Y"][at]}
        for e in ("6M", "3Y")
    ]


LAYOUTS = {
    "other headings": listed(
        "Option Tenor,Swap Tenor,Strike Spread (bp),Normal Vol", "{e},{t},{k},{v}"
    ),
    "expiry and term": listed("Term,Expiry,Strike,Mid", "{t},{e},ATM{k:+},{v}"),
    "underlying": listed("Expiry,Underlying,Offset,Vol", "{e},{t},{k},{v}"),
    "months are expiries": listed("Tenor,Maturity,Offset,Vol", "{t},{e},{k},{v}"),
    "pairs": listed("Swaption,Offset,Vol", "{e}x{t},{k},{v}"),
    "wide": wide("Expiry,Tenor,-50bps,ATM,+50bps", "{e},{t},{},{},{}"),
    "wide pairs": wide("Skew,,,\n,-50,0,50", "{e}{t},{},{},{}"),
    "spreads": "Expiry,Tenor,ATM,-50,50\n"
    + "".join(f"{e},{t},{v[1]},{v[0] - v[1]},{v[2] - v[1]}\n" for (e, t), v in CUBE.items()),
    "stacked": "Offset,Expiry,2Y,10Y\n"
    + "".join(
        f"{k},{','.join(map(str, row.values()))}\n"
        for at, k in enumerate(OFFSETS)
        for row in by_offset(at)
    ),
    "json by offset": json.dumps({k: by_offset(at) for at, k in enumerate(OFFSETS)}),
    "json records": json.dumps(
        {
            "date": "2024-03-19",
            "quotes": [{"expiry": e, "tenor": t, "offset": k, "vol": v} for e, t, k, v in QUOTES],
        }
    ),
    "json nested": json.dumps(
        {
            e: {t: dict(zip(OFFSETS, CUBE[e, t], strict=True)) for t in ("2Y", "10Y")}
            for e in ("6M", "3Y")
        }
    ),
}


def as_quotes(swaptions):
    rows = zip(swaptions.label, swaptions.offset, swaptions.normal_vol, strict=True)
    return [(*swaptions.labels[at], round(1e4 * k, 6), round(1e4 * v, 6)) for at, k, v in rows]


@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)
def test_cubes(tmp_path, text):
    assert as_quotes(swaptions_of(tmp_path, text, swaption_offset_unit="bp")) == QUOTES


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("Tenor \\ Expiry,1Y,5Y\n1Y,110,98\n5Y,88,82\n", {}),
        ("Swap tenor,1Y,5Y\n1Y,110,98\n5Y,88,82\n", {}),
        (",Option expiry,\nTenor,1Y,5Y\n1Y,110,98\n5Y,88,82\n", {}),
        ("Tenor,6M,1Y,5Y\n1Y,1e2,110,98\n5Y,90,88,82\n", {}),
        ("Expiry/Tenor,1Y,5Y\n1Y,110,88\n5Y,98,82\n", {}),
        ("Tenor,1Y,5Y\n1Y,110,88\n5Y,98,82\n", {"swaption_columns": "{expiry: Tenor}"}),
        (",1Y,5Y\n1Y,110,98\n5Y,88,82\n", {"swaption_columns": "{tenor: A}"}),
        ("Date,1Yx5Y,5Y1Y\n2024-03-18,80,90\n2024-03-19,88,98\n", {}),
    ],
)
def test_the_corner_says_which_side_is_the_expiry(tmp_path, text, keys):
    swaptions = swaptions_of(tmp_path, text, **keys)
    assert [swaptions.smile(*pair).atm_vol for pair in (("1Y", "5Y"), ("5Y", "1Y"))] == [
        88e-4,
        98e-4,
    ]


def test_fixed_strikes_stay_where_they_are(tmp_path):
    swaptions = swaptions_of(tmp_path, "expiry,tenor,strike,vol\n1Y,2Y,3%,90\n1Y,2Y,4%,95\n")
    np.testing.assert_allclose(swaptions.smile("1Y", "2Y").strikes, [0.03, 0.04])


@pytest.mark.parametrize(
    "line",
    ["50Y,60Y,0,45", "1Y,5Y,0,9O", "1Y,5Y,0,-3", "1X,5Y,0,90", "1Y,5Y,9000,90", "1Y,5D,0,90"],
)
def test_an_unusable_quote_costs_only_itself(tmp_path, line):
    swaptions = swaptions_of(tmp_path, LIST + line, swaption_offset_unit="bp")
    assert (as_quotes(swaptions), swaptions.left_out) == (QUOTES, 1)
    assert any("line 14" in note and "left out" in note for note in swaptions.notes)


def test_a_day_with_no_caps_strips_and_is_stored(tmp_path, capsys):
    (tmp_path / "s.csv").write_text(LIST)
    no_caps = dict.fromkeys(["vols", "quote", "vol_type", "vol_unit"])
    write_day(tmp_path, swaption_offset_unit="bp", **no_caps, **SWAPTION_KEYS)
    curves, surface = load(tmp_path)
    surface = restrip(VolSurface.from_dataset(surface.to_dataset()), curves)
    with pytest.raises(InputError, match="no cap quotes"):
        surface.smile("1Y")
    assert main(["strip", str(tmp_path)]) == 0
    assert capsys.readouterr().out.count("\n") == 1
    assert main(["strip", str(tmp_path), "--swaptions"]) == 0
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert ",".join(table) == "expiry,tenor,expiry_time,forward,annuity,strike,normal_vol_bp"
    assert table["normal_vol_bp"].tolist() == [quote[3] for quote in QUOTES]
    np.testing.assert_allclose(1e4 * (table["strike"] - table["forward"]), OFFSETS * 4, atol=1e-9)
    assert main(["strip", str(write_day(tmp_path)), "--swaptions"]) == 2
