"""Files of trades, as people save them."""

import datetime
import io

import openpyxl
import pytest

from pdml_assets import InputError
from pdml_assets.market import INDICES
from pdml_assets.market.files.source import Source
from pdml_assets.settings.books import BookSettings
from pdml_assets.trades.books.reading import read_book
from pdml_assets.trades.books.tickets import Terms

HEADER = "id,type,side,notional,strike,expiry,tenor"
ROW = "A,bermudan,payer,1500000,3.8%,2026-03-19,9Y"
TERMS = Terms("bermudan", 1, {"strike": 0.038, "expiry": "2026-03-19", "tenor": "9Y"})


def read(content, **settings):
    data = content if isinstance(content, bytes) else content.encode()
    return read_book(Source("book.csv", data), INDICES["USD-SOFR"], BookSettings(**settings))


def workbook():
    made, content = openpyxl.Workbook(), io.BytesIO()
    made.active.append(["Callables, end of day"])
    made.active.append(HEADER.split(","))
    made.active.append(["A", "Bermudan", "Pay", 1.5e6, 0.038, datetime.date(2026, 3, 19), 9])
    made.active["E3"].number_format = "0.00%"
    made.save(content)
    return content.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        f"{HEADER}\n{ROW}\n",
        f"\ufeff{HEADER}\r\n\r\n{ROW}\r\nTotal,,,1500000,,,\r\nSource: the desk\r\n".encode(
            "utf-16"
        ),
        f"{HEADER.replace(',', ';')}\nA;bermudan;payer;1.500.000,00;3,8 %;19.03.2026;9y",
        f'{HEADER}\nA,Bermudan Swaption,P,"$1,500,000",0.038,3/19/2026,108M',
        f"{HEADER}\nA,bermudan,payer,1.5mm,380bp,19-Mar-26,9 years",
        "Trade ID\tTenor\tExpiry\tStrike (%)\tNotional (mm)\tSide\tType\tCcy\n"
        "A\t9Y\t46100\t3.8\t1.5\tpayer\tbermudan\tusd",
        workbook(),
    ],
    ids=["plain", "windows", "german", "american", "shorthand", "units in headings", "workbook"],
)
def test_every_spelling_is_the_same_trade(content):
    (ticket,) = read(content).tickets
    assert (ticket.id, ticket.notional, ticket.terms) == ("A", 1.5e6, TERMS)


@pytest.mark.parametrize(
    ("row", "column", "cause"),
    [
        ("B,bermudian,payer,1e6,3%,1Y,9Y", 2, "Did you mean 'bermudan'"),
        ("B,bermudan,long,1e6,3%,1Y,9Y", 3, "is not a side"),
        ("B,cap,receiver,1e6,3%,,9Y", 3, "is not a side of a cap"),
        ("B,cap,short,-1e6,3%,,9Y", 3, "sign in doubt"),
        ("B,bermudan,payer,0,3%,1Y,9Y", 4, "is not a notional"),
        ("B,bermudan,payer,1.500,3%,1Y,9Y", 4, "may hold a decimal mark"),
        ("B,bermudan,payer,1e6,3.8,1Y,9Y", 5, "has no unit"),
        ("B,bermudan,payer,1e6,,1Y,9Y", 5, "the strike is empty"),
        ("B,bermudan,payer,1e6,3%,03/04/2027,9Y", 6, "could be 2027-03-04 or 2027-04-03"),
        ("B,bermudan,payer,1e6,3%,1Y,soon", 7, "neither a tenor nor a date"),
        ("B,bermudan,payer,1e6,3%,1Y,9Y,80bp", 8, "means nothing for a bermudan"),
        ("B,bermudan,payer,1e6,3%,1Y,9Y,,EUR", 9, "is not the market's currency"),
        ("B,bermudan,payer,1e6,3%,1Y,9Y,,,7", 10, "no heading"),
        (",bermudan,payer,1e6,3%,1Y,9Y", 1, "has no name"),
    ],
)
def test_a_bad_row_names_its_cell_and_spoils_no_other(row, column, cause):
    good, bad = read(f"{HEADER},credit_spread,currency\n{ROW}\n{row}").tickets
    assert (good.terms, good.fault, bad.terms) == (TERMS, None, None)
    assert bad.fault.place.startswith(f"book.csv, line 3, column {column}")
    assert cause in str(bad.fault)


def test_a_small_strike_among_bare_percentages_is_not_taken_for_a_decimal():
    rows = [ROW.replace("A,", f"{k},").replace("3.8%", k) for k in ("0.15", "2.5", "3")]
    assert all(
        "has no unit" in each.fault.cause for each in read("\n".join([HEADER, *rows])).tickets
    )


def test_no_row_or_column_goes_unnamed():
    book = read(f"Desk 4\n{HEADER},trader\n{ROW},x\n{ROW},y\n#7{ROW[1:]}\nTotal,,,3000000")
    assert [each.id for each in book.tickets] == ["A", "A", "#7"]
    assert ["names 2 trades" in each.fault.cause for each in book.tickets] == [True, True, False]
    assert [note.rpartition("'")[0].rpartition("'")[2] for note in book.notes] == [
        *("Desk 4", "trader", "Total 3000000")
    ]


def test_a_name_that_may_be_misread_is_noted():
    def notes(name, encoding):
        return " ".join(read(f"{HEADER}\n{name}{ROW[1:]}".encode(encoding)).notes)

    assert notes("Заём", "utf-8") == notes("Заём", "utf-16") == ""
    assert "save it as UTF-8" in notes("Заём", "cp1251")
    assert "'No5'" in notes("№5", "utf-8")


def test_a_setting_settles_the_order_of_dates():
    text = f"{HEADER}\n{ROW.replace('2026-03-19', '03/04/2027')}"
    assert read(text, date_order="day_first").tickets[0].terms.values["expiry"] == "2027-04-03"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,type,side,notional,strike,expiry\nA,cap,,1,3%,1Y", "there is no column 'tenor'"),
        (f"{HEADER},notise\n{ROW},5", "Did you mean 'notice'"),
        (f"{HEADER},floating_spread\n{ROW},10bp", "may change the trades' prices"),
        (f"{HEADER},Strike\n{ROW},4%", "second column for the strike"),
        (HEADER, "there is no trade"),
    ],
)
def test_a_fault_of_the_whole_file_is_one_error(text, message):
    with pytest.raises(InputError, match=message):
        read(text)
