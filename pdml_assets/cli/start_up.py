"""Keeps imports from taking most of a new day's run."""

import atexit
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module

from pdml_assets.stages import Day, side_process

# Imports make millions of objects that never die, and each full collection visits them all.
_ALLOCATIONS_BETWEEN_COLLECTIONS = 100_000


@contextmanager
def quick_start(day: Day) -> Iterator[None]:
    """On a new day, Great Expectations loads on one core and TensorFlow on another."""
    atexit.register(gc.freeze)
    with ExitStack() as stack:
        stack.callback(gc.set_threshold, *gc.get_threshold())
        gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
        will_import = not day.settings.deployment.cluster and "tensorflow" not in sys.modules
        if will_import and day.is_new and (os.cpu_count() or 1) > 1:
            stack.callback(setattr, day.bench, "gates", day.bench.gates)
            day.bench.gates = stack.enter_context(side_process(meanwhile=_import_the_rest))
        yield


def _import_the_rest() -> None:
    import_module("pdml_assets.pipeline")
