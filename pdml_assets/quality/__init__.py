"""Quality gates between the stages of a calibration, run as Great Expectations suites."""

from pdml_assets.quality.curves import check_curves
from pdml_assets.quality.density import check_density
from pdml_assets.quality.parameters import check_parameters
from pdml_assets.quality.result import GATES_VERSION, Finding, GateResult
from pdml_assets.quality.samples import ENGINE_RULES, check_samples
from pdml_assets.quality.surrogates import check_surrogates
from pdml_assets.quality.swaptions import check_swaptions
from pdml_assets.quality.validation import check_validation
from pdml_assets.quality.vols import check_vols

__all__ = [
    "ENGINE_RULES",
    "GATES_VERSION",
    "Finding",
    "GateResult",
    "check_curves",
    "check_density",
    "check_parameters",
    "check_samples",
    "check_surrogates",
    "check_swaptions",
    "check_validation",
    "check_vols",
]
