"""A deployed market's folder, which holds a folder for each day."""

import datetime
import hashlib
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pdml_assets.errors import InputError
from pdml_assets.market import Conventions, Curve, Curves, MarketDay, cap_schedule, read_manifest


@dataclass(frozen=True)
class MarketFolder:
    path: Path

    def days(self) -> list[datetime.date]:
        found = []
        for folder in self.path.glob("*/"):
            with suppress(ValueError):
                if re.fullmatch(r"\d{4}-\d\d-\d\d", folder.name):
                    found.append(datetime.date.fromisoformat(folder.name))
        return sorted(found)

    def of(self, day: datetime.date) -> Path:
        return self.path / str(day)

    def read(self, day: datetime.date) -> MarketDay:
        files = read_manifest(self.of(day))
        if files.as_of != day:
            cause = f"its as_of is {files.as_of}"
            raise InputError(str(self.of(day)), cause, "Correct `as_of`, or rename the folder.")
        return files

    def conventions(self) -> Conventions | None:
        """Those of the latest day that can be read."""
        for day in reversed(self.days()):
            with suppress(InputError):
                return self.read(day).conventions
        return None

    def signature(self, day: datetime.date) -> str:
        """Changes when a file of the day does. None is opened, so a long history costs little."""
        states = []
        for path in sorted(self.of(day).rglob("*")):
            # Hidden and lock files come and go while someone merely looks at a spreadsheet.
            if path.is_file() and not path.name.startswith((".", "~$")):
                with suppress(FileNotFoundError):
                    state = path.stat()
                    states.append((path.name, state.st_size, state.st_mtime_ns, state.st_ctime_ns))
        return hashlib.sha256(repr(states).encode()).hexdigest()[:16]


def is_business_day(index: Conventions, day: datetime.date) -> bool:
    """A cap without a spot lag starts on its trade date exactly if that is a business day."""
    at_once = replace(index, kind="overnight", spot_lag=0)
    flat = Curve(np.array([0.0, 1.0]), np.zeros(2))
    caplets = cap_schedule(at_once, Curves(day, at_once, flat, flat), "1Y")
    return caplets.start_date[0].item() == day
