"""From samples to a trained network."""

from collections.abc import Sequence
from importlib import import_module

import numpy as np

from pdml_assets.errors import InputError, suggest
from pdml_assets.learning.blas import one_blas_thread
from pdml_assets.learning.network import Network
from pdml_assets.learning.problem import standardise
from pdml_assets.learning.samples import Samples

TRAINERS = ("adam", "levenberg_marquardt", "soap")


def train(
    samples: Samples,
    *,
    hidden: Sequence[int] = (16, 16),
    trainer: str = "levenberg_marquardt",
    steps: int | None = None,
    seed: int = 0,
    common_scale: bool = True,
    robust: bool = False,
) -> Network:
    """Fit a network to the samples' values and derivatives. The same seed gives the same bytes.

    hidden: the width of each hidden layer.
    trainer: "levenberg_marquardt" for hundreds of samples and weights, "soap" for tens of
        thousands, or "adam" for the paper's recipe.
    steps: iterations or mini-batches; each trainer has its own default.
    common_scale: minimise the plain sum of squares over the outputs. If false, each output's
        error counts relative to its own standard deviation.
    robust: let no wild sample outweigh the others. See `Problem`.
    """
    if trainer not in TRAINERS:
        raise InputError("trainer", f"'{trainer}' is unknown", suggest(trainer, TRAINERS))
    if len(hidden) == 0 or min(hidden) < 1:
        raise InputError("hidden", f"is {list(hidden)}", "Give positive widths, such as (16, 16).")
    if steps is not None and steps < 1:
        raise InputError("steps", f"is {steps}", "Use at least one step.")
    # Imported on demand: evaluating a stored network should not wait for SciPy.
    method = import_module(f"pdml_assets.learning.trainers.{trainer}")
    with one_blas_thread():
        problem, scaling = standardise(samples, common_scale, robust)
        matrices = method.fit(problem, hidden, steps or method.STEPS, np.random.default_rng(seed))
        return Network(scaling.fold(matrices), method.ACTIVATION)
