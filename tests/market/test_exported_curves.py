"""Curve tables as vendors export them give the curves of a clean table."""

from datetime import date

import numpy as np
import openpyxl
import pytest
import QuantLib as ql
import xlwt

from pdml_assets.market import cap_schedule
from tests.market.days import curves_of, refusal

FACTORS = [("2024-09-19", 0.9851), ("2025-03-19", 0.9709), ("2029-03-19", 0.8651)]
RATES = [(1, "MO", 5.3), (6, "MO", 5.2), (1, "YR", 5.0), (2, "YR", 4.6), (7, "YR", 4.0)]
SOFR = {"index": "USD-SOFR", "curve_unit": "percent"}
TIMES = np.linspace(0, 8, 50)


def factors(header, row):
    return "\n".join([header, *(row.format(day=day, df=df) for day, df in FACTORS)])


def rates(header, row):
    fields = (
        {"n": n, "unit": unit, "rate": rate, "bid": rate - 0.25, "ask": rate + 0.25}
        | {
            "months": n * (12 if unit == "YR" else 1),
            "years": round(n / (1 + 11 * (unit == "MO")), 4),
        }
        for n, unit, rate in RATES
    )
    return "\n".join([header, *(row.format(**each) for each in fields)])


PLAIN_FACTORS = factors("date,discount", "{day},{df}")
PLAIN_RATES = rates("tenor,ois", "{n}{unit},{rate}")


def assert_same(found, expected):
    for name in ("discount", "forecast"):
        ours, theirs = (getattr(each, name).discount(TIMES) for each in (found, expected))
        np.testing.assert_allclose(ours, theirs, rtol=1e-11)


@pytest.mark.parametrize(
    ("header", "row", "keys"),
    [
        ("Date,DF", "{day},{df}", {}),
        ("date,discount,DF,Forward DF", "{day},{df},0.5,0.5", {}),
        ("Maturity Date,Discount Factor", "{day},{df}", {}),
        ("PillarDate,DiscountFactor", "{day},{df}", {}),
        (
            "Maturity Date,Market Rate,Shift (bp),Shifted Rate,Zero Rate,Discount,Source",
            "{day},5,0,5,4.9,{df},SWAP",
            {},
        ),
        ("Tenor,Maturity,Days,Zero Rate (%),Forward Rate,DF", "1Y,{day},7,5,5,{df}", {}),
        (
            "Date,Curve,Ccy,Maturity,DF",
            "2024-03-19,USD-SOFR,USD,{day},{df}\n2024-03-18,USD-SOFR,USD,{day},0.5",
            {},
        ),
        ("Index,Pillar,DF", "SOFR,{day},{df}\nFed Funds,{day},0.9", {}),
        ("Date,DF,,Currency", "{day},{df},,", {}),
        ("Date,DF", "{day},{df},,see row 12,4.5", {}),
        ("Date,DF", "{day},{df},checked", {}),
        ("Start Date,End Date,Day Count,DF,Volume", '2024-03-21,{day},ACT/360,{df},"1,250"', {}),
        ("Date,Type,Value", "{day},DF,{df}", {}),
        (",index,date,discount", "0,0,{day},{df}", {}),
        ("When,What,Other", "{day},{df},1", {"curve_columns": "{date: When, discount: What}"}),
        ("", "x,{day},{df}", {"curve_columns": "{date: B, discount: C}"}),
        ("Date,DF,Shift", "{day},{df},25", {"curve_columns": "{ignore: Shift}"}),
        ("Date,DF,Date,DF", "{day},0.99,{day},{df}", {"curve_range": "C1:D4"}),
    ],
)
def test_discount_factors(tmp_path, header, row, keys):
    found = curves_of(tmp_path, factors(header, row), index="USD-SOFR", **keys)
    assert_same(found, curves_of(tmp_path, PLAIN_FACTORS, index="USD-SOFR"))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Term,Rate", "{n} {unit},{rate}"),
        ("Tenor,Bid,Ask", "{n}{unit},{bid},{ask}"),
        ("Tenor,Bid,Mid,Ask,Change", "{n}{unit},1,{rate},9,0.01"),
        ("Maturity,SOFR", "{n}{unit},{rate}"),
        ("Tenor,Swap Rate (%)", "{n}{unit},{rate}"),
        ("Tenor (months),Par Rate", "{months},{rate}"),
        ("tenor,ois,Mid", "{n}{unit},{rate},9"),
        ("Years,OIS", "{years},{rate}"),
        ("Ticker,Tenor,PX_LAST", "USOSFR1 Curncy,{n}{unit},{rate}"),
        (
            "Term,Unit,Ticker,Bid,Ask,Spread,Rate Type,Daycount,Freq",
            "{n},{unit},X,{bid},{ask},0,Swap Rates,ACT/360,1",
        ),
        ("Tenor,Instrument,Quote,Unit", "{n}{unit},OIS,{rate},%\n9M,Futures,95.1,%"),
    ],
)
def test_par_rates(tmp_path, header, row):
    found = curves_of(tmp_path, rates(header, row), **SOFR)
    assert_same(found, curves_of(tmp_path, PLAIN_RATES, **SOFR))


def test_a_history_with_a_column_for_each_tenor(tmp_path):
    text = "Date,1M,6M,1Y,2Y,7Y\n18/03/2024,1,2,3,4,5\n19/03/2024,5.3,5.2,5.0,4.6,4.0\n"
    assert_same(curves_of(tmp_path, text, **SOFR), curves_of(tmp_path, PLAIN_RATES, **SOFR))


@pytest.mark.parametrize(
    "text",
    [
        "Date,ESTR DF,Euribor 3M DF,Euribor 6M DF\n2025-03-19,0.97,0.965,0.96\n",
        "Curve,Term,DF\nESTR,1Y,0.97\nEUR 6M,1Y,0.96\nEuribor3M,1Y,0.965\n",
        "date,discount,forecast,forecast_3m\n2025-03-19,0.97,0.96,0.965\n",
    ],
)
def test_curves_are_told_apart_by_the_index_that_they_name(tmp_path, text):
    curves = curves_of(tmp_path, text, index="EUR-EURIBOR-6M")
    found = [each.discount(1) for each in (curves.discount, curves.forecast, curves.forecast_3m)]
    assert found == pytest.approx([0.97, 0.96, 0.965])


def test_discount_factors_are_preferred_and_that_is_said(tmp_path):
    curves = curves_of(tmp_path, factors("Date,Zero Rate,DF", "{day},1,{df}"), **SOFR)
    assert "'Zero Rate' is not used, as discount factors are preferred" in curves.notes[0]


@pytest.mark.parametrize(
    ("heading", "keys", "factor"),
    [
        ("Zero Rate", {}, np.exp(-0.08)),
        ("Zero Rate (annual)", {}, 1.04**-2),
        ("Spot Rate", {"curve_compounding": "semi-annual"}, 1.02**-4),
        ("Rate", {"curve_compounding": "simple"}, 1 / 1.08),
    ],
)
def test_zero_rates_and_their_compounding(tmp_path, heading, keys, factor):
    curves = curves_of(tmp_path, f"Year Fraction,{heading}\n2,4\n", **SOFR, **keys)
    assert curves.discount.discount(2) == pytest.approx(factor)
    assert bool(curves.notes) == (heading == "Zero Rate")


def simple_rate(curves, start, end):
    days = np.array([(each - curves.as_of).days for each in (start, end)])
    first, last = curves.discount.discount(days / 365)
    return (first / last - 1) * 360 / (days[1] - days[0])


def test_money_market_labels_and_swaps_to_a_date(tmp_path):
    text = "tenor,ois\nO/N,5.31\nT/N,5.32\nS/N,5.33\nSW,5.34\n2WK,5.35\n2024-06-12,5.2\n1Y,5\n"
    curves = curves_of(tmp_path, text, **SOFR)
    march = [date(2024, 3, day) for day in (19, 20, 21, 22, 28)]
    periods = [march[:2], march[1:3], march[2:4], march[2::2], (march[2], date(2024, 6, 12))]
    found = [simple_rate(curves, *period) for period in periods]
    assert found == pytest.approx([0.0531, 0.0532, 0.0533, 0.0534, 0.052])


def test_rates_between_two_meetings(tmp_path):
    text = "Start,End,Mid\n2024-03-21,2024-05-01,5.3\n2024-05-01,2024-06-12,5.1\n"
    curves = curves_of(tmp_path, text, **SOFR)
    assert simple_rate(curves, date(2024, 5, 1), date(2024, 6, 12)) == pytest.approx(0.051)


def test_a_term_swap_to_a_date_is_that_of_its_tenor(tmp_path):
    keys = {"index": "EUR-EURIBOR-6M", "curve_unit": "percent"}
    dated = curves_of(tmp_path, "Maturity,Swap\n2024-09-23,3.9\n2029-03-21,2.7\n", **keys)
    assert_same(dated, curves_of(tmp_path, "tenor,swap\n6M,3.9\n5Y,2.7\n", **keys))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("When,What\n2025-03-19,0.97\n", "the headings are 'When', 'What'. Name the columns"),
        ("Date,Rate\n2025-03-19,4\n", "`curve_columns: {ois: Rate}`"),
        ("Date,DF A,DF B\n2025-03-19,0.97,0.96\n", "`curve_columns: {discount: DF A}`"),
        ("Date,DF,Shift\n2025-03-19,0.97,25\n", "'25' shifts the curve"),
        ("Tenor,Rate,Day Count\n2Y,4,30/360\n", "'30/360' is not ACT/360"),
        ("Tenor,Rate,Freq\n2Y,4,Semi\n", "'Semi' is not 1Y"),
        ("Tenor,Rate,Type\n2Y,4,Bond\n", "'Bond' is not a type of rate"),
        ("Tenor,Rate,Index\n2Y,4,LIBOR 3M\n", "the index is not USD-SOFR"),
        ("Tenor,Rate,As of\n2Y,4,2024-03-18\n", "the date is not 2024-03-19"),
        ("Tenor,Rate,Compounding\n2Y,4,annual\n", "may change what the numbers mean"),
        ("Tenor,Rate (bp)\n2Y,400\n", "is not in percent"),
        ("Tenor,Rate,Note\n1Y,4.1,ok\n2Y,4,25,ok\n", "stands in a column with no heading"),
    ],
)
def test_doubts_are_refused_with_the_key_that_settles_them(tmp_path, text, message):
    assert message in refusal(tmp_path, text, **SOFR)


@pytest.mark.parametrize(
    ("shown", "value"),
    [
        *((shown, 4.0) for shown in ("0.00_%", '0.00" %"', r"0.00\%", "0.00*%", "[$%]0.0")),
        *((shown, 0.04) for shown in ("0.00%", "0.00%_);(0.00%)", '"at "0.0 %')),
    ],
)
@pytest.mark.parametrize("suffix", ["xlsx", "xls"])
def test_only_a_bare_percent_sign_in_a_format_scales(tmp_path, shown, value, suffix):
    path, maturity = tmp_path / f"curve.{suffix}", date(2026, 3, 19)
    if suffix == "xlsx":
        book = openpyxl.Workbook()
        book.active.append(["date", "discount_zero"])
        book.active.append([maturity, value])
        book.active["B2"].number_format = shown
    else:
        book = xlwt.Workbook()
        sheet = book.add_sheet("Curve")
        sheet.write(0, 0, "date")
        sheet.write(0, 1, "discount_zero")
        sheet.write(1, 0, maturity, xlwt.easyxf(num_format_str="dd/mm/yyyy"))
        sheet.write(1, 1, value, xlwt.easyxf(num_format_str=shown))
    book.save(path)
    curves = curves_of(tmp_path, "", curves=path.name, **SOFR)
    assert curves.discount.discount(2) == pytest.approx(np.exp(-0.08))


@pytest.mark.parametrize("day_count", ["ACT/360", "30/360"])
def test_ois_follow_the_fixed_leg_of_the_conventions(tmp_path, day_count):
    conventions = f"{{fixed_tenor: 6M, fixed_day_count: {day_count}, tenor: 6M}}"
    curves = curves_of(tmp_path, "tenor,ois\n2Y,4\n5Y,4\n", conventions=conventions, **SOFR)
    legs = cap_schedule(curves.conventions, curves, "5Y")
    counter = ql.Actual360() if day_count == "ACT/360" else ql.Thirty360(ql.Thirty360.BondBasis)
    dates = [
        [ql.Date.from_date(day.item()) for day in each] for each in (legs.start_date, legs.end_date)
    ]
    annuity = np.array(list(map(counter.yearFraction, *dates))) @ legs.discount
    assert legs.forward @ legs.annuity / annuity == pytest.approx(0.04)
