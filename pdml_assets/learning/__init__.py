"""Sampling densities, and networks trained on values and derivatives. Knows no finance."""

from pdml_assets.learning.blas import one_blas_thread
from pdml_assets.learning.density import Density, adaptive_density
from pdml_assets.learning.network import Ensemble, Network
from pdml_assets.learning.samples import Samples
from pdml_assets.learning.training import TRAINERS, train

__all__ = [
    "TRAINERS",
    "Density",
    "Ensemble",
    "Network",
    "Samples",
    "adaptive_density",
    "one_blas_thread",
    "train",
]
