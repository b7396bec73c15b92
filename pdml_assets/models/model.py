"""A model: its script, its parameters, and how the reported ones follow from the searched ones."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike

from pdml_assets.engine import evaluate_formula
from pdml_assets.errors import InputError, suggest
from pdml_assets.script import Formula, parse_formula, parse_script

# What a calibration gives to every script, beside the model's own parameters.
INTERVAL_INPUTS = ("tenor", "interval_forward", "interval_start", "interval_end")
STEP_INPUTS = ("benchmark_forward",)
# What a shape may know of the option whose smile it shapes.
OPTION_INPUTS = ("expiry", "deviation", "pace")


@dataclass(frozen=True)
class Parameter:
    """One coordinate of the search. Unless `fit`, it stays at `value`.

    `bounds` are never crossed; `usual` is where most markets lie, and sets the parameter's scale.
    It may be held within `limits`, which can be wider.
    """

    name: str
    bounds: tuple[float, float]
    usual: tuple[float, float]
    value: float
    varies: bool
    fit: bool
    limits: tuple[float, float] | None = None


@dataclass(frozen=True)
class Factor:
    """One source of moves in the curve.

    `level` names the parameter that is its normal volatility, and `reversion` its mean reversion.
    `slope` is a formula for that volatility's derivative in its benchmark rate. If `benchmark` says
    how far ahead that rate lies, the shock is the rate's; otherwise it is the state's.
    """

    level: str
    slope: str
    reversion: str | None
    benchmark: str | None


@dataclass(frozen=True)
class Model:
    """A short-rate model whose script defines `integral` and `log_bond(u)`.

    `derived` holds (name, formula) pairs in the order of their evaluation. `substeps` multiplies
    the settings' steps a year, and `standing` says whether one set of surrogates can serve every
    day. Those read the `factors`, as far as they are declared, the formulas for the `correlations`
    of each with every later one, and those for whatever else `shapes` a smile.
    """

    name: str = field(compare=False)
    description: str = field(compare=False)
    script: str = field(repr=False)
    parameters: tuple[Parameter, ...]
    derived: tuple[tuple[str, str], ...]
    factors: tuple[Factor, ...]
    report: tuple[str, ...]
    # It reaches results only through the time grids, which are part of every key themselves.
    substeps: int = field(default=1, compare=False)
    standing: bool = field(default=True, compare=False)
    correlations: tuple[str, ...] = ()
    shapes: tuple[str, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters' names, in the order of every array of their values."""
        return tuple(parameter.name for parameter in self.parameters)

    @property
    def dynamics(self) -> str:
        """The script, with the derived parameters defined at its end."""
        return "\n".join([self.script, *(f"{name} = {text}" for name, text in self.derived)]) + "\n"

    def steps_per_year(self, setting: int) -> int:
        """The time steps that this model takes when the settings ask for `setting`."""
        return setting * self.substeps

    def derive(
        self, values: Mapping[str, ArrayLike], wanted: Collection[str] | None = None
    ) -> dict[str, np.ndarray]:
        """`values`, which hold the parameters and the interval's inputs, and the derived ones."""
        known = {name: np.asarray(value) for name, value in values.items()}
        if wanted is None or not self._formulas.keys().isdisjoint(wanted):
            for name, formula in self._formulas.items():
                known[name] = evaluate_formula(formula, known)
        return known

    @property
    def levels(self) -> tuple[str, ...]:
        return tuple(factor.level for factor in self.factors)

    @property
    def reversions(self) -> tuple[str, ...]:
        return tuple(factor.reversion for factor in self.factors if factor.reversion)

    @cached_property
    def described(self) -> frozenset[str]:
        """The names that the factors, their correlations and the shapes read."""
        own = [text for factor in self.factors for text in (factor.slope, factor.benchmark)]
        return self.names_in([*filter(None, own), *self.correlations, *self.shapes])

    def names_in(self, formulas: Iterable[str]) -> frozenset[str]:
        return frozenset(name for text in formulas for name in _parsed(text).names)

    def parameters_behind(self, formulas: Iterable[str]) -> list[Parameter]:
        """Those that the formulas read, by name or through derived ones."""
        names = set(self.names_in(formulas))
        for name, formula in reversed(self._formulas.items()):
            names.update(formula.names if name in names else ())
        return [each for each in self.parameters if each.name in names]

    def evaluate(self, formula: str, values: Mapping[str, ArrayLike]) -> np.ndarray:
        """One of the declaration's formulas. Most are bare names."""
        if formula in values:
            return np.asarray(values[formula])
        return evaluate_formula(_parsed(formula), values)

    def configured(self, fixed: Mapping[str, float], free: Collection[str]) -> "Model":
        """This model with the `fixed` parameters held and the `free` ones fitted."""
        for name in free:
            if name not in self.names or name in fixed:
                cause = "it is also fixed" if name in fixed else f"{self.name} cannot fit it"
                remedy = "Keep one of the two." if name in fixed else suggest(name, self.names)
                raise InputError(f"setting free, '{name}'", cause, remedy)
        known = [*self.names, *self._formulas]
        for name in fixed:
            if name not in known:
                cause = f"{self.name} has no such parameter"
                raise InputError(f"setting fixed.{name}", cause, suggest(name, known))
        parameters = tuple(
            _held(each, fixed[each.name])
            if each.name in fixed
            else replace(each, fit=each.fit or each.name in free)
            for each in self.parameters
        )
        return replace(self, parameters=parameters)._with_derived_fixed(fixed)

    def _with_derived_fixed(self, fixed: Mapping[str, float]) -> "Model":
        """A fixed derived value cuts off the parameters that reached the script only through it."""
        if not self._formulas.keys() & fixed.keys():
            return self
        derived = tuple(
            (name, repr(fixed[name]) if name in fixed else text) for name, text in self.derived
        )
        model = replace(self, derived=derived, factors=(), correlations=())
        from_script = parse_script(model.dynamics, self.name).inputs
        return replace(model, parameters=tuple(p for p in self.parameters if p.name in from_script))

    @cached_property
    def _formulas(self) -> dict[str, Formula]:
        return {name: parse_formula(text, f"{self.name}, {name}") for name, text in self.derived}


@cache
def _parsed(formula: str) -> Formula:
    """Loading has already refused faulty ones, by their places."""
    return parse_formula(formula, "declaration")


def _held(parameter: Parameter, value: float) -> Parameter:
    lower, upper = parameter.limits or parameter.bounds
    if not lower <= value <= upper:
        raise InputError(
            f"setting fixed.{parameter.name}",
            f"{value:g} is outside the model's bounds",
            f"Give a value from {lower:g} to {upper:g}; rates and vols are decimals.",
        )
    return replace(parameter, bounds=(lower, upper), value=value, fit=False)
