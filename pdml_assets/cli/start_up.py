"""Keeps imports from taking most of a new day's run."""

import atexit
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module

from pdml_assets.pipeline import Day, side_process

# Imports make millions of objects that never die, and each full collection visits them all.
_ALLOCATIONS_BETWEEN_COLLECTIONS = 100_000


@contextmanager
def quick_start(day: Day) -> Iterator[None]:
    """On a new day, Great Expectations loads on one core and Dagster on another."""
    atexit.register(gc.freeze)
    with ExitStack() as stack:
        stack.callback(gc.set_threshold, *gc.get_threshold())
        gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
        is_new = not day.run.has(day.market_keys["surface"])
        if is_new and "great_expectations" not in sys.modules and (os.cpu_count() or 1) > 1:
            stack.callback(setattr, day.run, "gates", day.run.gates)
            day.run.gates = stack.enter_context(side_process(meanwhile=_import_the_rest))
        yield


def _import_the_rest() -> None:
    import_module("pdml_assets.pipeline.assets")
