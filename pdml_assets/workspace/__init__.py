"""A new workspace: settings, a DVC pipeline, Dagster's code location and sample days."""

from pdml_assets.workspace.creation import create_workspace

__all__ = ["create_workspace"]
