"""One network for each model, which serves every day, index, caplet and swaption to 30 years."""

from pdml_assets.surrogates.standing.design import StandingDesign, standing_obstacle
from pdml_assets.surrogates.standing.pricer import StandingPricer, StandingSurrogates

__all__ = ["StandingDesign", "StandingPricer", "StandingSurrogates", "standing_obstacle"]
