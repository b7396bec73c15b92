"""Parametric differential machine learning for model calibration."""

from importlib import import_module
from typing import Any

# Each public name and its module, which is imported on first use so that this import is instant.
_MODULES = {
    "GateError": "errors",
    "InputError": "errors",
    "PdmlError": "errors",
    "Piecewise": "engine",
    "SurrogateWarning": "surrogates.script",
    "calibrate": "pipeline.calibrating",
    "learn": "surrogates.script",
    "load_model": "trades",
    "load_surrogate": "surrogates.script",
    "parse_script": "script",
    "price": "engine",
    "price_book": "pipeline.book",
    "read_script": "script",
}

__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
