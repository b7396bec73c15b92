"""What a fit searches on: standing surrogates, the day's own, or Monte Carlo directly."""

from collections.abc import Sequence
from typing import NamedTuple

from pdml_assets.quality import Finding
from pdml_assets.settings import CalibrationSettings
from pdml_assets.surrogates.standing import standing_obstacle


class Route(NamedTuple):
    """`name` is a value of the setting `surrogates`. If another was asked for, `note` says why."""

    name: str
    note: str = ""


def choose_route(settings: CalibrationSettings, faults: Sequence[Finding] = ()) -> Route:
    """`faults` are what the gates found in the standing surrogates, once that is known."""
    if settings.surrogates != "standing":
        return Route(settings.surrogates)
    reason = standing_obstacle(settings)
    for fault in faults[:1]:
        reason = f"the standing surrogates failed their gate at {fault.cell}: {fault.cause}"
    return Route("none", f"The fit is direct, because {reason}.") if reason else Route("standing")
