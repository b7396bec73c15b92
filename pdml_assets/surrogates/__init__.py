"""Networks that stand in for Monte Carlo: density -> simulate_samples -> train_surrogate.

A `Design` supplies the inputs. `standing` serves every day, `per_day` one, and `script` any script.
"""

from pdml_assets.surrogates.sampling import SampleSet, simulate_samples
from pdml_assets.surrogates.training import VERSION, Surrogate, train_surrogate

__all__ = ["VERSION", "SampleSet", "Surrogate", "simulate_samples", "train_surrogate"]
