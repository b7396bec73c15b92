"""Rates instruments, the time steps that they need, and their one pricer on the engine."""

from pdml_assets.rates.dynamics import model_walk
from pdml_assets.rates.instruments import (
    BP,
    Target,
    Underlying,
    caplet_underlying,
    swap_underlying,
)
from pdml_assets.rates.options import OptionPricer, OptionPrices
from pdml_assets.rates.streams import Purpose, rms, stderr, streams
from pdml_assets.rates.timeline import Interval, build_intervals, carrying, stopping_at, times_of

__all__ = [
    "BP",
    "Interval",
    "OptionPricer",
    "OptionPrices",
    "Purpose",
    "Target",
    "Underlying",
    "build_intervals",
    "caplet_underlying",
    "carrying",
    "model_walk",
    "rms",
    "stderr",
    "stopping_at",
    "streams",
    "swap_underlying",
    "times_of",
]
