"""A new workspace: settings, a DVC pipeline, Dagster's code location and sample days."""

from pdml_assets.workspace.creation import Workspace, create_workspace

__all__ = ["Workspace", "create_workspace"]
