"""The quality gates' thresholds."""

from pydantic import PositiveFloat

from pdml_assets.settings.base import Section


class GateThresholds(Section):
    """A `warn_` key reaches the report; any other stops the run. `docs/gates.md` gives reasons."""

    min_forward: float = -0.05
    max_forward: float = 0.50
    min_curve_level_bp: float = 8.0
    warn_forward_spike_bp: PositiveFloat = 40.0
    max_forward_spike_bp: PositiveFloat = 100.0

    min_normal_vol_bp: PositiveFloat = 3.0
    max_normal_vol_bp: PositiveFloat = 1500.0
    min_lognormal_vol: PositiveFloat = 0.02
    max_lognormal_vol: PositiveFloat = 8.0
    warn_vol_ratio: PositiveFloat = 1.5
    max_vol_ratio: PositiveFloat = 3.0
    warn_butterfly_bp: PositiveFloat = 1.0
    max_butterfly_share: PositiveFloat = 0.5

    max_density_error: PositiveFloat = 0.01

    min_finite_share: float = 1.0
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
