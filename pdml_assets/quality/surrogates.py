"""The gate on trained surrogates."""

import numpy as np
import pandas as pd

from pdml_assets.quality.result import GateResult
from pdml_assets.quality.suite import Rule, run_gate
from pdml_assets.settings import GateThresholds


def check_surrogates(table: pd.DataFrame, thresholds: GateThresholds) -> GateResult:
    """Each seed's hold-out error, less the labels' own noise, is small beside the vol.

    Columns: `scope`, `seed`, `holdout_rms_bp`, `holdout_noise_bp` and `vol_scale_bp`.
    """
    # The network never saw these labels, so its error and their noise add in squares.
    excess_bp = np.sqrt(
        np.maximum(table["holdout_rms_bp"] ** 2 - table["holdout_noise_bp"] ** 2, 0)
    )
    is_measured = np.isfinite(table["holdout_noise_bp"]) & (table["vol_scale_bp"] > 0)
    share = (excess_bp / table["vol_scale_bp"]).where(is_measured)
    rule = Rule(
        "hold-out error beyond the labels' noise",
        [f"{row.scope}, seed {row.seed}" for row in table.itertuples()],
        100 * share,
        "Raise `points` fourfold, or else `paths` and `path_pool`, under `per_day_joint` "
        "(`per_day` in a bootstrap, `standing` for those surrogates).",
        "% of the vol",
        upper=100 * thresholds.max_holdout_share,
        warn_above=100 * thresholds.warn_holdout_share,
    )
    metrics = {"max_excess_bp": excess_bp.max(), "max_excess_share": share.max()}
    return run_gate("surrogates", [rule], metrics)
