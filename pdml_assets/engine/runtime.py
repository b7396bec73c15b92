"""Imports TensorFlow on first use, quietly and with XLA set up for long elementwise loops."""

import os
import threading
from functools import cache
from typing import Any

_XLA_FLAGS = (
    # Otherwise max(NaN, 0) is 0, and a broken path passes for a worthless one.
    "--xla_cpu_enable_fast_min_max=false",
    "--xla_cpu_prefer_vector_width=512",
    # Compile a whole loop as one function, run by the calling thread. Otherwise each step's
    # pieces are handed to a thread pool one by one, which costs more than they do.
    f"--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold={2**40}",
    # Callers run whole kernels side by side, so splitting each one gains nothing.
    "--xla_disable_hlo_passes=cpu-parallel-task-assigner",
)
_KERAS_SWITCH = "TF_USE_LEGACY_KERAS"
_lock = threading.Lock()


def tensorflow() -> Any:
    """The `tensorflow` module."""
    with _lock:
        return _start()


@cache
def _start() -> Any:
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "0")
    # The user's own flags come last and so prevail. A child process inherits ours.
    given = [flag for flag in os.environ.get("XLA_FLAGS", "").split() if flag not in _XLA_FLAGS]
    os.environ["XLA_FLAGS"] = " ".join([*_XLA_FLAGS, *given])
    # TensorFlow spends a third of its start on Keras, which nothing here uses. Asked for the
    # legacy package, which is absent, it skips that; `tf.keras` still loads on demand.
    borrowed = _KERAS_SWITCH not in os.environ
    os.environ.setdefault(_KERAS_SWITCH, "1")
    try:
        import tensorflow as tf
    finally:
        if borrowed:
            del os.environ[_KERAS_SWITCH]
    # It warns of each new shape that a kernel is compiled for, which is as intended here.
    tf.get_logger().setLevel("ERROR")
    return tf
