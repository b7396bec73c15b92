"""Inequalities between inputs, written in the script language."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdml_assets.engine import evaluate_formula
from pdml_assets.errors import InputError
from pdml_assets.script import Formula, graph, parse_formula

_PROBES = 256


@dataclass(frozen=True, eq=False)
class Constraints:
    """Each formula is met at zero or below, and is divided by its typical size over the box."""

    formulas: Sequence[Formula]
    fitted: Sequence[str]
    constants: Mapping[str, Any]
    sizes: np.ndarray

    @classmethod
    def of(
        cls,
        texts: Sequence[str],
        box: Mapping[str, tuple[float, float]],
        constants: Mapping[str, Any],
    ) -> "Constraints":
        """Parse the texts, which may use the fitted inputs and the `constants`."""
        formulas = [_excess(text) for text in ([texts] if isinstance(texts, str) else texts)]
        unscaled = cls(formulas, list(box), constants, np.ones(len(formulas)))
        lower, upper = np.transpose(list(box.values()))
        probes = np.random.default_rng(0).uniform(lower, upper, (_PROBES, len(box)))
        sizes = np.abs(np.nan_to_num(unscaled(probes), posinf=0, neginf=0)).mean(axis=0)
        return cls(formulas, list(box), constants, np.where(sizes > 0, sizes, 1))

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """By how much [points, constraints] each fails at points [points, fitted]."""
        values = {**self.constants, **dict(zip(self.fitted, points.T, strict=True))}
        excess = np.empty((len(points), len(self.formulas)))
        for column, formula in zip(excess.T, self.formulas, strict=True):
            column[:] = evaluate_formula(formula, values)
        return excess / self.sizes

    def above(self, point: np.ndarray, level: float) -> tuple[str, ...]:
        """The constraints whose excess at a point is not below `level`."""
        pairs = zip(self.formulas, self(point[None])[0], strict=True)
        return tuple(formula.text for formula, excess in pairs if not excess <= level)


def _excess(text: str) -> Formula:
    if isinstance(text, str):
        formula = parse_formula(text, "constraint")
        # As a number, a comparison is `1 if comparison else 0`.
        if formula.node.op == "where" and formula.node.args[1:] == (graph.ONE, graph.ZERO):
            comparison = formula.node.args[0]
            if comparison.op in ("lt", "le"):
                return Formula(text, graph.apply("sub", *comparison.args), formula.positions)
    remedy = "Write each as text with one of <=, <, >= or >, such as '2*kappa*theta >= xi**2'."
    raise InputError("constraints", f"{text!r} is not one inequality between inputs", remedy)
