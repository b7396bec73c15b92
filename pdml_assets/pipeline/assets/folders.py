"""A deployed market's folder, which holds a folder for each day."""

import datetime
import hashlib
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pdml_assets.errors import InputError
from pdml_assets.market import Conventions, MarketDay, read_manifest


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
