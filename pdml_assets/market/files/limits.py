"""How large a table may be."""

from pdml_assets.errors import InputError

MAX_ROWS = 50_000
MAX_COLUMNS = 1_000
MAX_CELLS = 500_000


def too_large(name: str) -> InputError:
    limits = f"{MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells"
    return InputError(
        name, f"the table is over the limit of {limits}", "Keep one day's data in it."
    )
