"""The paper's experiments: stored piece by piece, run as assets, and judged on one page."""

from pdml_assets.experiments.assets import materialize_experiments
from pdml_assets.experiments.findings import PAGE, Findings
from pdml_assets.experiments.run import ExperimentRun
from pdml_assets.experiments.sizes import FULL, QUICK

__all__ = ["FULL", "PAGE", "QUICK", "ExperimentRun", "Findings", "materialize_experiments"]
