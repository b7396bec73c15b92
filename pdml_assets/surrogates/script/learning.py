"""From a script and ranges to a trained, measured surrogate."""

import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np

from pdml_assets.engine import DEFAULT_STEPS_PER_YEAR
from pdml_assets.errors import InputError
from pdml_assets.learning import Density, adaptive_density
from pdml_assets.script import System, read_script
from pdml_assets.surrogates import simulate_samples, train_surrogate
from pdml_assets.surrogates.script.domain import Domain, Range
from pdml_assets.surrogates.script.holdout import hold_out, poor_fits
from pdml_assets.surrogates.script.labels import ScriptDesign, Simulator
from pdml_assets.surrogates.script.recipes import check_count, choose_recipe
from pdml_assets.surrogates.script.surrogate import ScriptSurrogate

_PROBE_POINTS = 16
_PILOT_POINTS, _PILOT_PATHS = 1024, 64


class SurrogateWarning(UserWarning):
    """Something to know about a surrogate that was learnt. It is also in its `notes`."""


def learn(
    script: System | str | PathLike[str],
    ranges: Mapping[str, Range],
    values: Mapping[str, Any] | None = None,
    *,
    derivatives: Sequence[str] | None = None,
    adaptive: Sequence[str] = (),
    recipe: str = "default",
    steps_per_year: float = DEFAULT_STEPS_PER_YEAR,
    seed: int = 0,
    backend: str = "auto",
    **changes: Any,
) -> ScriptSurrogate:
    """Learn every payoff of a script, or of a script file, over `ranges` of some of its inputs.

    values: the other inputs, as for `price`.
    derivatives: the inputs whose derivatives are trained on. By default all in which paths have
        one; `()` trains on prices alone.
    adaptive: one or two inputs to sample more densely where prices are small.
    recipe: "default", or "paper" for single paths and Adam. `changes` replace its `points`,
        `paths`, `trainer`, `hidden`, `steps`, `holdout_points` or `holdout_paths`.

    >>> script = parse_script("d_x = vol*d_W\\n1: call pays positivepart(x) nodiscount")
    >>> surrogate = learn(script, {"vol": (0.5, 2)}, steps_per_year=1)
    >>> surrogate.price({"vol": [1, 2]})["call"].price.round(2)
    array([0.4, 0.8])
    """
    system = _parsed(script)
    domain = Domain.of(system, ranges, values or {})
    chosen = choose_recipe(recipe, len(ranges), len(system.payoffs), changes)
    adaptive = domain.check_names("adaptive", adaptive)
    if len(adaptive) > 2:
        raise InputError("adaptive", f"it names {len(adaptive)} inputs", "Choose one or two.")
    check_count("seed", seed, 0)
    # No two stages, of this seed or of another, share points or paths.
    pilot_seed, holdout_seed = 4 * seed + 2, 4 * seed + 3

    simulator = Simulator(system, tuple(ranges), values or {}, steps_per_year, backend)
    box = Density.uniform(simulator.names, *np.transpose(list(domain.ranges.values())))
    wanted = None if derivatives is None else domain.check_names("derivatives", derivatives)
    taught, notes = _teachable(simulator, box.sample(_PROBE_POINTS, pilot_seed), wanted)
    density = _adapted(simulator, box, adaptive, pilot_seed) if adaptive else box
    design = ScriptDesign(simulator, chosen, taught)
    (network,) = train_surrogate(
        design, [simulate_samples(design, density, 2 * seed)], seed
    ).networks
    holdout = hold_out(simulator, box, network, chosen, holdout_seed)
    notes += [*simulator.notes(box.lower, taught), *poor_fits(holdout)]
    for note in notes:
        warnings.warn(note, SurrogateWarning, stacklevel=2)
    return ScriptSurrogate(
        script_text=system.text,
        domain=domain,
        holdout=holdout,
        notes=tuple(notes),
        recipe=chosen,
        derivatives=tuple(taught),
        steps_per_year=steps_per_year,
        seed=seed,
        density=density,
        network=network,
    )


def _parsed(script: System | str | PathLike[str]) -> System:
    if isinstance(script, System):
        return script
    if not isinstance(script, str | PathLike) or "\n" in str(script):
        remedy = "Give a file's path, or pass text through pdml_assets.script.parse_script."
        raise InputError("script", "this is neither a path nor a parsed script", remedy)
    return read_script(script)


def _teachable(
    simulator: Simulator, points: np.ndarray, wanted: list[str] | None
) -> tuple[list[str], list[str]]:
    """The inputs whose derivatives to train on, and a note for each that had to be left out."""
    names = simulator.names if wanted is None else wanted
    refused = simulator.without_derivative(points, names)
    notes = []
    for name, error in refused.items():
        if wanted is not None:
            raise InputError(error.place, error.cause, f"Leave '{name}' out of the derivatives.")
        notes.append(f"The greek in '{name}' is learnt from prices alone: {error.cause}.")
    return [name for name in names if name not in refused], notes


def _adapted(simulator: Simulator, box: Density, over: Sequence[str], seed: int) -> Density:
    points = box.sample(_PILOT_POINTS, seed)
    sizes = np.abs(simulator.labels(points, _PILOT_PATHS, (), seed).mean[:, 0])
    # Each payoff has an equal say, whatever its units.
    typical = sizes.mean(axis=0)
    return adaptive_density(box, points, sizes @ (1 / np.where(typical, typical, 1)), over)
