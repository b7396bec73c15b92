"""The stages as Dagster assets, which the UI, the schedule and the command line all run."""

from pdml_assets.pipeline.direct import materialize_day, materialize_standing

__all__ = ["materialize_day", "materialize_standing"]
