"""Which caps are on the day's index, where each one states its frequency."""

from collections.abc import Sequence

from pdml_assets.market.indices import Conventions
from pdml_assets.market.tenors import Tenor

QUARTERLY = Tenor(3)


def takes_short_caps(index: Conventions, flat: bool) -> bool:
    return flat and index.kind == "term" and index.tenor_months == 6


def on_the_index(
    index: Conventions, caps: Sequence[tuple[Tenor, Tenor | None]], flat: bool, until: int | None
) -> list[str]:
    """For each cap's length and period, why it is left out; empty where it is used.

    Beside a 6M index, 3M caps are used up to `until` months, or else below the shortest 6M cap.
    """
    own = {None, index.tenor, Tenor(0, 1) if index.kind == "overnight" else None}
    if until is None:
        shortest = min((length.months for length, period in caps if period in own), default=0)
        until = shortest - 1 if takes_short_caps(index, flat) else 0
    reasons = []
    for length, period in caps:
        is_short = 0 < length.months <= until
        if period in ({None, QUARTERLY} if is_short else own):
            reasons.append("")
        else:
            wanted = QUARTERLY if is_short else index.tenor
            reasons.append(f"the cap is on {period}, where {index.name} takes {wanted}")
    return reasons
