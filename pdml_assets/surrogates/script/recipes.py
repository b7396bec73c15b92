"""How much to simulate for a surrogate, and how to train it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from pdml_assets.errors import InputError, suggest
from pdml_assets.learning import TRAINERS

HOLDOUT_REPLICATES = 4


@dataclass(frozen=True)
class Recipe:
    """`paths` and `holdout_paths` are for each point; `steps` are the trainer's."""

    points: int
    paths: int
    trainer: str
    hidden: tuple[int, ...]
    steps: int
    holdout_points: int = 128
    holdout_paths: int = 16384


RECIPES = ("default", "paper")
_LEAST = {
    "points": 8,
    "paths": 1,
    "steps": 1,
    "holdout_points": 8,
    "holdout_paths": HOLDOUT_REPLICATES,
}


def choose_recipe(name: str, inputs: int, payoffs: int, changes: Mapping[str, Any]) -> Recipe:
    """The named recipe for this many inputs and payoffs, with the caller's changes."""
    if name not in RECIPES:
        raise InputError("recipe", f"'{name}' is unknown", suggest(str(name), RECIPES))
    if name == "paper":
        recipe = Recipe(2**16, 1, "adam", (20, 20, 20, 20), 10_000)
    else:
        points = min(128 * 2 ** ((inputs + 1) // 2), 2048)
        # Depth pays on a small problem. On a larger one it costs more and is no more accurate.
        hidden = (12, 12, 12) if inputs <= 5 and payoffs <= 4 else (64,)
        recipe = Recipe(points, 4096, "levenberg_marquardt", hidden, 100)
    known = [field.name for field in fields(Recipe)]
    for option in changes:
        if option not in known:
            raise InputError(option, "learn() has no such option", suggest(option, known))
    if (trainer := changes.get("trainer", recipe.trainer)) != recipe.trainer:
        if trainer not in TRAINERS:
            raise InputError("trainer", f"'{trainer}' is unknown", suggest(str(trainer), TRAINERS))
        recipe = replace(recipe, steps=100 if trainer == "levenberg_marquardt" else 10_000)
    return _checked(replace(recipe, **changes))


def check_count(name: str, value: Any, least: int) -> None:
    """Refuse anything but a whole number of at least `least`."""
    if not isinstance(value, int | np.integer) or value < least:
        raise InputError(name, f"it is {value!r}", f"Give a whole number from {least} up.")


def _checked(recipe: Recipe) -> Recipe:
    """Checked before any path is simulated, which is where the time goes."""
    for name, least in _LEAST.items():
        check_count(name, getattr(recipe, name), least)
    if not (isinstance(recipe.hidden, Sequence) and recipe.hidden):
        raise InputError("hidden", f"it is {recipe.hidden!r}", "Give widths, such as (64,).")
    for width in recipe.hidden:
        check_count("a width in hidden", width, 1)
    return replace(recipe, hidden=tuple(recipe.hidden))
