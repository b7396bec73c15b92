"""Global, local and batched least-squares optimisers on a box. Knows no finance."""

from pdml_assets.optimize.evolution import icde
from pdml_assets.optimize.levenberg_marquardt import least_squares
from pdml_assets.optimize.refinement import refine

__all__ = ["icde", "least_squares", "refine"]
