"""Cap vols in the layouts that people have, and the columns that change their meaning."""

import numpy as np
import pytest

from tests.market.days import CURVES, VOLS, refusal, repriced_vols, surface_of

HEADER, *ROWS = [line.split(",") for line in VOLS.splitlines()]
CELLS = [(row[0], HEADER[at], float(row[at])) for row in ROWS for at in range(1, 6)]
ATM = {"1Y": 62, "2Y": 81, "3Y": 90, "5Y": 93}
STEEP = "time,discount_zero\n1,4.5%\n2,4.0%\n3,3.7%\n8,3.5%\n"


def listed(header, row):
    fields = (
        {"t": t, "k": k, "bare": k[:-1], "v": v, "bid": v - 1, "ask": v + 1} for t, k, v in CELLS
    )
    return "\n".join([header, *(row.format(**each) for each in fields)])


def grid(header, row):
    lines = (row.format(t=each[0], vols=",".join(each[1:])) for each in ROWS)
    return "\n".join([header.format(strikes=",".join(HEADER[1:])), *lines])


def assert_same(found, expected):
    np.testing.assert_allclose(found.grid.strikes, expected.grid.strikes, rtol=1e-12)
    np.testing.assert_allclose(found.grid.vols, expected.grid.vols, rtol=1e-9)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (listed("Cap Maturity,Strike Rate,Implied Volatility", "{t},{k},{v}"), {}),
        (
            listed("Term,K (%),Normal Vol (bp),Black Vol (%)", "{t},{bare},{v},25"),
            {"vol_unit": None},
        ),
        (listed("Expiry,Strike,Bid,Ask", "{t},{k},{bid},{ask}"), {}),
        (listed("Maturity,Tenor,Strike,Vol", "{t},3M,{k},{v}\n{t},6M,{k},50"), {}),
        (
            listed(
                "Date,Ccy,Index,Tenor,Strike,Vol Type,Value,Unit",
                "20240319,USD,USD-LIBOR-3M,{t},{k},Normal,{v},bp\n20240319,USD,USD-LIBOR-3M,{t},{k},Black,30,%\n20240319,USD,SOFR,{t},{k},Normal,50,bp\n20240318,USD,LIBOR,{t},{k},Normal,60,bp",
            ),
            {"vol_unit": None},
        ),
        (listed("a,b,c", "{t},{k},{v}"), {"vol_columns": "{tenor: a, strike: b, vol: c}"}),
        (grid("USD caps,,,{strikes}", ",{t},vs3m,{vols}"), {}),
        (grid("Caps at the close,,\nTenor,Index,{strikes},Ticker", "{t},3M Libor,{vols},X1"), {}),
        (grid("Date,Tenor,{strikes}", "2024-03-19,{t},{vols}\n2024-03-18,{t},1,2,3,4,5"), {}),
        (grid("19-Mar-24,{strikes}", "{t},{vols}"), {}),
        (grid("Tenor,{strikes},Premium", "{t},{vols},12.5"), {}),
        (grid("Tenor,{strikes},,Source", "{t},{vols},,Desk 4"), {}),
        (grid("x,x\n1Y,2\ntenor,{strikes}", "{t},{vols}"), {"vol_range": "A3:F"}),
    ],
)
def test_layouts(tmp_path, text, keys):
    assert_same(surface_of(tmp_path, CURVES, text, **keys), surface_of(tmp_path))


def atm_grid(folder):
    return surface_of(folder, STEEP, "tenor,ATM\n" + "".join(f"{t},{v}\n" for t, v in ATM.items()))


@pytest.mark.parametrize(
    ("header", "step"),
    [
        ("Date,1Y,2Y,3Y,5Y", -1),
        ("As of,1,2,3,5", 1),
        ("Date,1Y Cap,2Y Cap,3Y Cap,5Y Cap", 1),
    ],
)
def test_a_history_has_a_row_for_each_date(tmp_path, header, step):
    lines = [header, "3/18/2024,60,80,91,92", "3/19/2024,62,81,90,93"]
    text = "\n".join(",".join(line.split(",")[::step]) for line in lines)
    found = surface_of(tmp_path, STEEP, text)
    assert_same(found, atm_grid(tmp_path))
    assert "vols.csv, line 2: not used, as the date is not 2024-03-19." in found.notes


def test_atm_caps_listed_with_their_strikes_are_stripped_together(tmp_path):
    expected = atm_grid(tmp_path)
    rows = zip(ATM, expected.outcomes.strike.tolist(), ATM.values(), strict=True)
    text = "tenor,strike,vol\n" + "".join(f"{t},{k!r},{v}\n" for t, k, v in rows)
    assert_same(surface_of(tmp_path, STEEP, text, strike_unit="decimal"), expected)


def relative_grid(header):
    rows = (f"{t},{v + 9},{v + 3},{v},{v + 2},{v + 6}\n" for t, v in ATM.items())
    return header + "\n" + "".join(rows)


@pytest.mark.parametrize(
    ("header", "keys"),
    [
        ("tenor,-100bp,-50bp,ATM,+50bp,+100bp", {}),
        ("tenor,-1%,-0.5%,ATM,0.5%,1%", {}),
        ("tenor,ATM-100,ATM-50,ATM,ATM+50,ATM+100", {"strike_unit": "bp"}),
        ("Tenor / Offset (bp),-100,-50,0,50,100", {}),
        ("tenor,-1%,-0.5%,0%,0.5%,1%", {"strikes": "relative"}),
    ],
)
def test_strikes_relative_to_the_money(tmp_path, header, keys):
    surface = surface_of(tmp_path, STEEP, relative_grid(header), **keys)
    quotes, at_the_money = surface.quotes, atm_grid(tmp_path)
    expected = at_the_money.outcomes.strike[:, None] + [-0.01, -0.005, 0, 0.005, 0.01]
    np.testing.assert_allclose(np.sort(quotes["strike"].to_numpy().reshape(4, 5)), expected)
    np.testing.assert_allclose(1e4 * repriced_vols(surface, quotes), quotes["quoted_vol"])
    smile = surface.smile("18M")
    assert len(smile.strikes) == 5
    assert smile.atm_vol == pytest.approx(at_the_money.smile("18M").atm_vol, rel=0.03)


def test_strikes_that_move_with_the_tenor_are_stripped_as_one_surface(tmp_path):
    centres = dict(zip(ATM, (4.5, 4.0, 3.7, 3.6), strict=True))
    rows = [f"{t},{k + step:.1f}%,{ATM[t]}" for t, k in centres.items() for step in (-1, 0, 1)]
    found = surface_of(tmp_path, STEEP, "\n".join(["tenor,strike,vol", *rows]))
    # With no smile, the same flat vols stand at any one strike.
    fixed = "tenor,4%\n" + "".join(f"{t},{v}\n" for t, v in ATM.items())
    expected = surface_of(tmp_path, STEEP, fixed).smile("18M").normal_vols[0]
    assert found.smile("18M").normal_vols[1] == pytest.approx(expected)


def test_a_shift_in_a_title_must_be_set(tmp_path):
    text = "Shifted Black vols (3%)\ntenor,3%,4%\n2Y,14,13\n"
    keys = {"vol_type": "lognormal", "vol_unit": "percent"}
    assert "tells of a shift. Set `shift`" in refusal(tmp_path, CURVES, text, **keys)
    assert surface_of(tmp_path, CURVES, text, shift=0.03, **keys).inputs.style.shift == 0.03


def test_a_column_of_shifts_is_each_quotes_own(tmp_path):
    text = "tenor,strike,vol,Shift (%)\n2Y,3%,14,3\n2Y,4%,13,3\n5Y,3%,18,2\n5Y,4%,17,2\n"
    keys = {"vol_type": "lognormal", "vol_unit": "percent"}
    surface = surface_of(tmp_path, CURVES, text, **keys)
    surface = type(surface).from_dataset(surface.to_dataset())
    for rows, shift in ((slice(2), 0.03), (slice(2, 4), 0.02)):
        quotes = surface.quotes[rows]
        np.testing.assert_allclose(
            100 * repriced_vols(surface, quotes, shift), quotes["quoted_vol"]
        )
    assert "is not the shift that `shift` gives" in refusal(
        tmp_path, CURVES, text, shift=0.03, **keys
    )


@pytest.mark.parametrize(
    ("heading", "short", "long"),
    [("", "vs3m", "vs6m"), ("Freq", "Q", "S"), ("Index", "EURIBOR3M", "EURIBOR6M")],
)
def test_a_column_says_which_short_caps_are_on_3m(tmp_path, heading, short, long):
    tags = [heading, short, short, long, long, long]
    text = "\n".join(
        ",".join([row[0], tag, *row[1:]]) for row, tag in zip([HEADER, *ROWS], tags, strict=True)
    )
    expected = surface_of(tmp_path, index="EUR-EURIBOR-6M", three_month_caps_until="2Y")
    assert_same(surface_of(tmp_path, CURVES, text, index="EUR-EURIBOR-6M"), expected)
    quarterly = surface_of(tmp_path, CURVES, text, index="EUR-EURIBOR-3M")
    assert set(quarterly.quotes["tenor"]) == {"1Y", "2Y"}
    assert any("the 7Y quotes like this one are not used" in note for note in quarterly.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "tenor,vol\n1Y,70\n",
            "no strike; the headings are 'tenor', 'vol'. If they are at the money",
        ),
        (relative_grid("tenor,-1%,-0.5%,0%,0.5%,1%"), "Set `strikes`"),
        ("tenor,strike,black vol\n2Y,3%,30\n", "does not describe normal cap vols"),
        ("tenor,strike,caplet vol\n2Y,3%,80\n", "does not describe normal cap vols"),
        ("tenor,strike,vol (%)\n2Y,3%,80\n", "is not in bp"),
        ("tenor,strike,vol,unit\n2Y,3%,80,%\n", "is not bp"),
        ("tenor,strike,vol,type\n2Y,3%,80,premium\n", "no row can be used"),
        ("tenor,strike,vol,type\n2Y,3%,80,digital\n", "is not a type of quote"),
        ("tenor,strike,vol,shift\n2Y,3%,80,2%\n", "shifts normal vols"),
        ("tenor,strike,vol,frequency\n2Y,3%,80,1Y\n", "the cap is on 1Y"),
        ("tenor,strike,vol,start\n2Y,3%,80,1Y\n", "does not start at spot"),
        ("tenor,strike,vol,day count\n2Y,3%,80,ACT/252\n", "`vol_columns: {ignore: day count}`"),
        ("tenor,3%,4%\n1Y,70,71\nvs 6m\n3Y,80,81\n", "'vs 6m' tells that some rows may not"),
        ("date,1Y,2Y\n2024-03-18,70,80\n", "the date is not 2024-03-19"),
    ],
)
def test_what_may_change_the_meaning_is_refused(tmp_path, text, message):
    assert message in refusal(tmp_path, CURVES, text)
