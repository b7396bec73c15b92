"""Imports TensorFlow on first use, without its start-up messages."""

import os
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

_lock = threading.Lock()


def tensorflow() -> Any:
    """The `tensorflow` module, ready to compile."""
    with _lock:
        return _start()


@cache
def _start() -> Any:
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "0")
    flags = os.environ.get("XLA_FLAGS", "")
    # Without the first flag, max(NaN, 0) is 0 and a broken path would pass for a worthless one.
    os.environ["XLA_FLAGS"] = (
        f"--xla_cpu_enable_fast_min_max=false --xla_cpu_prefer_vector_width=512 {flags}"
    )
    with _held_stderr():
        import tensorflow as tf

        # Callers run whole kernels side by side, which is faster than splitting each one, and
        # sums then do not depend on the number of cores. A host that is using TensorFlow
        # already keeps its own setting.
        with suppress(RuntimeError):
            tf.config.threading.set_intra_op_parallelism_threads(1)
        # The first compilation announces itself, whatever the log level.
        one = tf.constant(1.0)
        tf.function(lambda x: x + x, jit_compile=True, autograph=False)(one)
    return tf


@contextmanager
def _held_stderr() -> Iterator[None]:
    """Hold back what native code writes to standard error, and show it only after a failure."""
    sys.stderr.flush()
    with tempfile.TemporaryFile() as held:
        original = os.dup(2)
        os.dup2(held.fileno(), 2)
        try:
            yield
        except Exception:
            held.seek(0)
            os.write(original, held.read())
            raise
        finally:
            os.dup2(original, 2)
            os.close(original)
