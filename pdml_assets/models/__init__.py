"""Models as files: a script and a short declaration of its parameters."""

from pdml_assets.models.loading import load_model, shipped_models
from pdml_assets.models.model import Model

__all__ = ["Model", "load_model", "shipped_models"]
