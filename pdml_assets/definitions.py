"""The code location that users' `workspace.yaml` files name, so it never moves."""

from pdml_assets.experiments.definitions import definitions

__all__ = ["definitions"]
