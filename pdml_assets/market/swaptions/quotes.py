"""Swaption quotes as they were read. One that cannot be used costs only itself."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from pdml_assets.errors import InputError
from pdml_assets.market.files.cells import Cell
from pdml_assets.market.tenors import Tenor
from pdml_assets.market.vols import VolStyle


class SwaptionQuote(NamedTuple):
    expiry: Tenor
    tenor: Tenor
    offset: float  # strike less forward
    vol: float
    cell: Cell
    shift: float
    atm: bool  # labelled so, and therefore never a spread
    strike: float | None = None  # given in place of the offset


@dataclass
class Reading:
    style: VolStyle
    quotes: list[SwaptionQuote] = field(default_factory=list)
    faults: list[InputError] = field(default_factory=list)  # one for each quote left out

    @contextmanager
    def one_quote(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.faults.append(error)
