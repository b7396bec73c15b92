"""Keeps imports from taking most of a calibration's run."""

import atexit
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

from pdml_assets.cli.second_process import SecondProcess, hide_dask, show_dask

# Imports make millions of objects that never die, and each full collection visits them all.
_ALLOCATIONS_BETWEEN_COLLECTIONS = 200_000


@contextmanager
def quick_start() -> Iterator[SecondProcess | None]:
    """Great Expectations loads on one core, while everything else loads on another."""
    atexit.register(gc.freeze)
    with ExitStack() as stack:
        stack.callback(gc.set_threshold, *gc.get_threshold())
        gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
        # A caller that has pdml's packages loaded is in no new process, and gains nothing.
        if "pdml_assets.quality" in sys.modules or (os.cpu_count() or 1) == 1:
            yield None
            return
        hide_dask()
        stack.callback(show_dask)
        yield stack.enter_context(closing(SecondProcess()))
