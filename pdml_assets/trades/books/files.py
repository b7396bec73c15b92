"""The files that a book leaves in its output folder."""

from pdml_assets.reports import csv_bytes
from pdml_assets.trades.books.page import book_page
from pdml_assets.trades.books.results import BookValues

RISK_FILES = ("deltas.csv", "vegas.csv", "total_risks.csv")
FILES = ("values.csv", "trade_parameters.csv", "schedules.csv", "trade_fit.csv", "curves.csv")
_LEAST_CURVE_YEARS = 31.0


def book_files(book: BookValues) -> dict[str, bytes]:
    """Each file's bytes by its name."""
    years = max([_LEAST_CURVE_YEARS, *(book.schedules["pay_time"] + 1)])
    plain = (book.values, book.parameters, book.schedules, book.fit, book.curves.table(years))
    tables = dict(zip(FILES, plain, strict=True))
    if len(book.deltas):
        tables |= dict(zip(RISK_FILES, (book.deltas, book.vegas, book.total_risks), strict=True))
    files = {name: csv_bytes(table) for name, table in tables.items()}
    return files | {"report.html": book_page(book).encode(errors="replace")}
