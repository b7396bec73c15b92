"""The quality gates' thresholds."""

from typing import Annotated

from pydantic import Field, PositiveFloat

from pdml_assets.settings.base import Section


class GateThresholds(Section):
    """A `warn_` key reaches the report; any other stops the run. `docs/gates.md` gives reasons."""

    min_forward: float = -0.05
    max_forward: float = 0.50
    warn_curve_level_bp: float = 30.0
    min_curve_level_bp: float = 8.0
    warn_forward_spike_bp: PositiveFloat = 35.0
    max_forward_spike_bp: PositiveFloat = 75.0

    min_normal_vol_bp: PositiveFloat = 1.0
    max_normal_vol_bp: PositiveFloat = 2500.0
    min_lognormal_vol: PositiveFloat = 0.01
    max_lognormal_vol: PositiveFloat = 10.0
    max_median_vol_bp: PositiveFloat = 300.0
    warn_vol_ratio: PositiveFloat = 2.0
    max_vol_ratio: PositiveFloat = 4.0
    warn_butterfly_share: PositiveFloat = 0.03
    max_butterfly_share: PositiveFloat = 0.15

    max_density_error: PositiveFloat = 0.01

    max_engine_gap: PositiveFloat = 0.001
    min_finite_share: Annotated[float, Field(ge=0, le=1)] = 1.0
    max_martingale_stderrs: PositiveFloat = 5.0
    max_martingale_bp: PositiveFloat = 1.0

    warn_holdout_share: PositiveFloat = 0.015
    max_holdout_share: PositiveFloat = 0.06

    warn_jump_share: PositiveFloat = 0.25
    max_jump_share: PositiveFloat | None = None

    warn_fit_share: PositiveFloat = 0.05
    max_fit_share: PositiveFloat = 0.25
    warn_stderr_bp: PositiveFloat = 0.25
    max_stderr_bp: PositiveFloat = 1.0
    warn_step_bias_bp: PositiveFloat = 0.25
    max_step_bias_bp: PositiveFloat = 1.0
