"""What a back end must do, and the choice among them."""

from typing import Protocol

import numpy as np

from pdml_assets.engine.draws import Draws
from pdml_assets.engine.itinerary import Itinerary, Tally
from pdml_assets.errors import InputError, suggest

ENGINES = ("native", "tensorflow", "numpy")


class Loaded(Protocol):
    """An itinerary that is ready to run. Threads may share it."""

    def batch_paths(self, draws: Draws, streams: int) -> int:
        """How many paths to take in one call. It never depends on the number of cores."""

    def __call__(self, draws: Draws, paths: range) -> Tally: ...


class Backend(Protocol):
    dtype: np.dtype

    def most_points(self, draws: Draws) -> int:
        """How many points an itinerary should have at most."""

    def load(self, itinerary: Itinerary) -> Loaded: ...


def backend_named(name: str, dtype: str = "float64") -> Backend:
    """One of `ENGINES`, or `auto`. Each is imported only when it is asked for."""
    match name:
        case "native" | "auto":
            from pdml_assets.engine.native.backend import NativeBackend

            return NativeBackend(dtype)
        case "tensorflow":
            from pdml_assets.engine.xla_backend import XlaBackend

            return XlaBackend(dtype)
        case "numpy":
            from pdml_assets.engine.numpy_backend import NumpyBackend

            return NumpyBackend(dtype)
    raise InputError("backend", f"'{name}' is not known", suggest(str(name), ["auto", *ENGINES]))
