"""A file of trades as tickets. A bad row spoils only itself, and no row or column goes unnamed."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from typing import Any

from pdml_assets.errors import InputError
from pdml_assets.market import Conventions
from pdml_assets.market.files.cells import Cell
from pdml_assets.market.files.source import Source
from pdml_assets.market.files.tables import Row, Table, read_cells, slipped
from pdml_assets.market.indices import find_index
from pdml_assets.settings.books import BookSettings
from pdml_assets.text import decode
from pdml_assets.trades.books import cells
from pdml_assets.trades.books.tickets import TERMS, Terms, Ticket

_NEEDED = ("id", "type", "side", "notional", "strike", "expiry", "tenor")
_TERMS = tuple(dict.fromkeys(name for names in TERMS.values() for name in names))
_HEADINGS = {name: name for name in (*_NEEDED, *_TERMS, "position", "currency", "index")} | {
    **{"trade_id": "id", "trade_type": "type", "amortization": "amortisation", "ccy": "currency"},
    **{"buy_sell": "position", "long_short": "position", "start_date": "start"},
    **{"expiry_date": "expiry", "daycount": "day_count"},
}
_UNITS = r"_(bps?|pct|percent|decimal|k|mm?|mn|millions?|thousands)$"
_TYPES = {name: name for name in TERMS} | {
    **{"bermudan_swaption": "bermudan", "european": "swaption", "european_swaption": "swaption"},
    **dict.fromkeys(["cancellable", "cancelable", "cancelable_swap"], "cancellable_swap"),
}
_SIDES = dict.fromkeys(["payer", "pay", "p"], 1)
_SIDES |= dict.fromkeys(["receiver", "receive", "rec", "r"], -1)
_POSITIONS = dict.fromkeys(["long", "buy", "bought"], 1)
_POSITIONS |= dict.fromkeys(["short", "sell", "sold"], -1)
_OWN_SIDES = {"cap": 1, "floor": -1, "callable_bond": -1}
_RATES, _DATES = ("strike", "fixing", "credit_spread"), ("expiry", "tenor", "start")
# A column with one of these words changes a price, so it cannot just be left out.
_TELLING = {"spread", "margin", "direction", "call", "exercise", "settlement", "coupon", "maturity"}


@dataclass(frozen=True)
class Book:
    name: str
    tickets: tuple[Ticket, ...]
    notes: tuple[str, ...]


def read_book(source: Source, index: Conventions, settings: BookSettings) -> Book:
    try:
        table = read_cells(source, settings.sheet)
    except InputError as error:
        remedy = (
            "Name one with the setting book.sheet." if "_sheet`" in error.remedy else error.remedy
        )
        raise InputError(error.place, error.cause, remedy) from None
    reader = _Reader(table, index, settings)
    tickets = (*reader.tickets(), *_commented(source))
    if not tickets:
        raise InputError(table.name, "there is no trade under the header", "Add a row for each.")
    return Book(table.name, tickets, (*reader.notes, *_respelt(source, tickets)))


def _commented(source: Source) -> Iterator[Ticket]:
    """A table's reader skips lines that start with #, and a trade's name might."""
    is_text = not (source.is_workbook or source.is_json)
    for number, line in enumerate(source.text().split("\n") if is_text else (), start=1):
        texts = [each.strip('" ') for each in re.split(r"[,;|\t]", line.strip())]
        if texts[0].startswith("#") and any(Cell(each, "").word in _TYPES for each in texts[1:]):
            place, cause = f"{source.name}, line {number}", "a line that starts with # is a comment"
            fault = InputError(place, cause, "Take out the # to price this trade, or the line.")
            yield Ticket(texts[0], place, fault=fault)


def _respelt(source: Source, tickets: Sequence[Ticket]) -> Iterator[str]:
    """Names are matched to other systems' by their letters, so any doubt about those is said."""
    if source.is_workbook or source.is_json:
        return
    text = decode(source.content)
    is_guess = text.encode(errors="replace") != source.content and b"\0" not in source.content
    for each in tickets:
        if is_guess and not each.id.isascii():
            yield (
                f"{each.place}: the file is not UTF-8, so names such as {each.id[:40]!r} are read "
                "as Windows-1252. If that is wrong, save it as UTF-8."
            )
            return
        if not is_guess and each.id not in text.replace('""', '"').replace("\0", ""):
            yield f"{each.place}: special signs in the name are read as plain: {each.id[:40]!r}."


def _heading(cell: Cell) -> str | None:
    return _HEADINGS.get(cell.word) or _HEADINGS.get(re.sub(_UNITS, "", cell.word))


class _Reader:
    def __init__(self, table: Table, index: Conventions, settings: BookSettings) -> None:
        self._table, self._index, self._order = table, index, settings.date_order
        counts = [len({_heading(cell) for cell in row} - {None}) for row in table.rows[:50]]
        self._top = counts.index(max(counts))
        self._header, self._rows = table.rows[self._top], table.rows[self._top + 1 :]
        self.notes: list[str] = []
        for row in table.rows[: self._top]:
            self._skip(row)
        self._columns = self._named_columns()

    def tickets(self) -> Iterator[Ticket]:
        table, names = self._table, Counter(each.text for each in self._column("id"))
        for row, line in zip(self._rows, table.lines[self._top + 1 :], strict=True):
            given = {name: row[at] for name, at in self._columns.items()}
            if [cell.text for cell in row] == [cell.text for cell in self._header]:
                continue
            if _is_remark(row, given):
                self._skip(row)
                continue
            name, place = given["id"].text, f"{table.name}, {table.row_noun} {line}"
            try:
                self._check(row, given, names[name])
                terms, notional = self._terms(given), self._notional(given)
            except InputError as error:
                column = next((n for n, cell in given.items() if cell.place == error.place), None)
                at = f"{error.place} ({column})" if column else error.place
                yield Ticket(name, place, fault=InputError(at, error.cause, error.remedy))
            else:
                yield Ticket(name, place, notional, terms, {n: c.place for n, c in given.items()})

    def _named_columns(self) -> dict[str, int]:
        columns: dict[str, int] = {}
        unknown = []
        for at, cell in enumerate(self._header):
            if (name := _heading(cell)) in columns:
                raise cell.refuse(f"is a second column for the {name}", "Keep one of the two.")
            if name:
                columns[name] = at
            elif cell.text:
                unknown.append((cell, any(not row[at].blank for row in self._rows)))
        if missing := [name for name in _NEEDED if name not in columns]:
            cause = f"there is no column '{missing[0]}'"
            remedy = f"Start the table with the headings {','.join(_NEEDED)}."
            raise InputError(self._table.name, cause, remedy)
        for cell, is_filled in unknown:
            near = get_close_matches(cell.word, _HEADINGS.keys() - columns.keys(), 1, 0.8)
            if is_filled and (near or _TELLING.intersection(cell.words)):
                remedy = f"Did you mean '{near[0]}'?" if near else "Remove it if it does not."
                raise cell.refuse("may change the trades' prices, and is not read", remedy)
            self.notes.append(f"{cell.place}: the column {cell.text[:40]!r} is not used.")
        return columns

    def _skip(self, row: Row) -> None:
        filled = [cell for cell in row if cell.text]
        text = " ".join(cell.text for cell in filled)
        self.notes.append(f"{filled[0].place}: not used, as it is not a trade: {text[:80]!r}.")

    def _column(self, *names: str) -> list[Cell]:
        places = [self._columns[name] for name in names if name in self._columns]
        return [row[at] for at in places for row in self._rows]

    @cached_property
    def _spelling(self) -> cells.Spelling:
        return cells.Spelling.of(self._column(*_RATES), self._column(*_DATES), self._order)

    @cached_property
    def _in_percent(self) -> dict[str, bool]:
        return {name: cells.looks_like_percent(self._column(name)) for name in _RATES}

    def _check(self, row: Row, given: Mapping[str, Cell], namesakes: int) -> None:
        for heading, cell in zip(self._header, row, strict=True):
            if not (heading.text or cell.blank) and cell is not row[0]:
                raise slipped(cell)
        if not given["id"].text:
            raise InputError(given["id"].place, "the trade has no name", "Give it one.")
        if namesakes > 1:
            raise given["id"].refuse(f"names {namesakes} trades", "Give each its own name.")
        market = self._index
        for name, own in (("currency", market.currency), ("index", market.name)):
            cell = given.get(name, Cell("", ""))
            named = find_index(cell.text) if name == "index" else None
            if not cell.blank and (named.name if named else cell.text).upper() != own.upper():
                remedy = "Price it in a book of its own market."
                raise cell.refuse(f"is not the market's {name}, {own}", remedy)

    def _terms(self, given: Mapping[str, Cell]) -> Terms:
        kind = cells.choice(given["type"], _TYPES, "a type of trade", list(TERMS))
        filled = {name: given[name] for name in _TERMS if name in given and not given[name].blank}
        if kind in ("cap", "floor") and given["expiry"].word in ("0", "0y", "0m", "0d", "spot"):
            del filled["expiry"]
        for name in ("strike", "tenor", *(["expiry"] if kind not in ("cap", "floor") else [])):
            if name not in filled:
                raise InputError(given[name].place, f"the {name} is empty", "Fill it in.")
        for name, cell in filled.items():
            if name not in TERMS[kind]:
                raise cell.refuse(f"means nothing for a {kind}", "Empty the cell.")
        values = {name: self._value(name, cell, kind) for name, cell in filled.items()}
        side, own = given["side"], _OWN_SIDES.get(kind)
        if own and not (side.blank or side.word in _POSITIONS or _SIDES.get(side.word) == own):
            raise side.refuse(f"is not a side of a {kind}", "Write long or short.")
        sides = ["payer", "receiver"]
        return Terms(kind, own or cells.choice(side, _SIDES, "a side", sides), values)

    def _value(self, name: str, cell: Cell, kind: str) -> Any:
        if name == "strike" and cell.text.lower() == "atm" and kind != "callable_bond":
            return None
        if name in _RATES:
            return cells.rate(cell, self._header[self._columns[name]], self._in_percent[name])
        if name in _DATES:
            return self._spelling.when(cell)
        if name == "notice":
            return re.sub(r"[.,]0+$", "", cell.text)
        return {"call_price": cells.price, "amortisation": cells.shares}.get(name, _text)(cell)

    def _notional(self, given: Mapping[str, Cell]) -> float:
        amount = self._spelling.notional(given["notional"], self._header[self._columns["notional"]])
        stated = [given["side"]] * (given["side"].word in _POSITIONS)
        stated += [cell for name, cell in given.items() if name == "position" and not cell.blank]
        signs = {cells.choice(each, _POSITIONS, "a position", ["long", "short"]) for each in stated}
        if len(signs) > 1 or (signs and amount < 0):
            remedy = "Say once whether it is sold: by 'short', or by a negative notional."
            raise stated[-1].refuse("leaves the trade's sign in doubt", remedy)
        return amount * (signs.pop() if signs else 1)


def _text(cell: Cell) -> str:
    return cell.text


def _is_remark(row: Row, given: Mapping[str, Cell]) -> bool:
    """A total or a footnote, which has none of a trade's terms."""
    filled = [cell for cell in row if cell.text]
    if (
        filled[0].word in ("total", "totals", "sum", "grand_total")
        and given["type"].word not in _TYPES
    ):
        return True
    has_terms = any(given[name].text for name in ("notional", "strike", "expiry", "tenor"))
    is_prose = re.search(r"[ :*`]", filled[0].text) and given["type"].word not in _TYPES
    return bool(is_prose) and not has_terms
