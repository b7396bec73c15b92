"""`pdml book MARKET TRADES --out DIR`: a file of trades, each on its own calibration."""

import argparse
import io
import sys
from pathlib import Path

from pdml_assets.cli import options
from pdml_assets.cli.progress import progress
from pdml_assets.errors import GateError, InputError
from pdml_assets.pipeline.book import check_book_folder, open_book, value_book, write_book
from pdml_assets.reports.markup import counted
from pdml_assets.trades.books.results import OK, BookValues

_SHOWN = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_day(parser, out="the folder for the report and the CSV files")
    parser.add_argument(
        "trades",
        metavar="TRADES",
        help="a CSV file or a workbook with the columns id,type,side,notional,strike,expiry,tenor",
    )
    parser.add_argument(
        "--risks", action="store_true", help="add deltas and vegas by bucket, by trade and in total"
    )
    options.add_surrogates(parser)


def run(arguments: argparse.Namespace) -> None:
    day = options.open_day(arguments, options.configuration(arguments), history=False)
    folder = options.output_folder(arguments)
    check_book_folder(folder, Path(arguments.trades).expanduser(), day)
    book = open_book(day, arguments.trades)
    if arguments.surrogates:
        options.import_surrogates(arguments.surrogates, day)
    with progress() as day.run.announce:
        day.run.announce(f"Reading and checking {day.name}, {day.files.as_of}")
        values, _ = value_book(day, book, arguments.risks)
        day.run.announce("Writing the report")
        write_book(values, folder)
    _print_result(values, book.notes)
    print(f"Report: {folder / 'report.html'}")
    if values.faults:
        kind = InputError if any(isinstance(e, InputError) for e in values.faults) else GateError
        first, more = values.faults[0], len(values.faults) - 1
        others = f" {counted(more, 'other trade')} also went unpriced: see values.csv."
        raise kind(first.place, first.cause, first.remedy + (others if more else ""))


def _print_result(book: BookValues, notes: tuple[str, ...]) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A trade's name may have letters that the terminal lacks.
        sys.stdout.reconfigure(errors="replace")
    values = book.values
    priced = values[values["status"] == OK]
    if 0 < len(priced) <= _SHOWN:
        columns = ["id", "type", "price", "stderr", "lower", "upper", "fit_rms_bp"]
        spec = "{:,.2f}" if priced["notional"].abs().min() >= 1e4 else "{:,.6f}"
        print(priced[columns].to_string(index=False, float_format=spec.format, na_rep=""))
    noted = priced[priced["notes"] != ""]
    for note in (*notes, *(f"{each.id}: {each.notes}" for each in noted[:_SHOWN].itertuples())):
        print(f"Note: {note}")
    if len(noted) > _SHOWN:
        print(f"Note: values.csv has the notes on {counted(len(noted) - _SHOWN, 'more trade')}.")
    print(
        f"{book.market}, {book.curves.as_of}: {len(priced):,} of {counted(len(values), 'trade')} "
        f"priced, worth {book.total:,.2f} {book.curves.conventions.currency}."
    )
