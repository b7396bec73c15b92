"""Surrogates for one day: its curve and strikes, with the fitted parameters as inputs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdml_assets.calibration.designs.base import Design, Function, Pricer
from pdml_assets.calibration.problem import Problem
from pdml_assets.learning import Density
from pdml_assets.rates.instruments import BP
from pdml_assets.settings import PerDayRecipe


@dataclass(eq=False)
class PerDayDesign(Design):
    """A label is a time value over its market vega, so errors are in basis points of vol."""

    problem: Problem
    recipe: PerDayRecipe

    def __post_init__(self) -> None:
        self.space, self.intervals = self.problem.space, self.problem.intervals
        self.engine = self.problem.engine
        self.vegas_bp = self.problem.by_quote("vegas_bp")
        counts = [sum(len(each.strikes) for each in group) for group in self.problem.targets]
        self._first_outputs = np.cumsum([0, *counts])

    def differentiable(self) -> list[str]:
        return self.space.names

    def sample_blocks(self, seed: int) -> tuple[int, ...]:
        return (seed,)

    def vectors(self, points: np.ndarray, usual_only: bool = False) -> np.ndarray:
        return points

    def moneyness(self, vectors: np.ndarray) -> list[np.ndarray]:
        return [np.tile(smile.moneyness, (len(vectors), 1)) for smile in self.problem.smiles]

    def labels(
        self, vectors: np.ndarray, time_values: np.ndarray, derivatives: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        return time_values / self.vegas_bp, derivatives / self.vegas_bp

    def outputs(self, head: int) -> slice:
        return slice(self._first_outputs[head], self._first_outputs[head + 1])

    def features(self, head: int, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        slots = self.space.slots_up_to(head)
        tangents = np.eye(self.space.size)[:, slots]
        return vectors[:, slots], np.broadcast_to(tangents, (len(vectors), *tangents.shape))

    def units_bp(self, head: int, vectors: np.ndarray, labels: np.ndarray) -> np.ndarray:
        return np.ones_like(labels)

    def vol_scale_bp(self, head: int, vectors: np.ndarray) -> float:
        return float(np.mean([each.atm_vol for each in self.problem.targets[head]])) / BP

    def box(self, problem: Problem, density: Density) -> np.ndarray:
        return np.array([density.lower, density.upper])

    def pricer(self, problem: Problem, networks: Sequence[Function]) -> Pricer:
        return _PerDayPricer(self, networks)

    def check_domain(
        self, problem: Problem, vector: np.ndarray, misses_bp: np.ndarray, *, is_adrift: bool
    ) -> None:
        """The box is the domain, and the optimiser never leaves it."""


class _PerDayPricer:
    def __init__(self, design: PerDayDesign, networks: Sequence[Function]) -> None:
        self._vegas_bp = design.vegas_bp
        self._heads = [
            (network, design.space.slots_up_to(head), design.outputs(head))
            for head, network in zip(design.heads, networks, strict=True)
        ]

    def __call__(self, vectors: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        labels = [network(vectors[:, slots]) for network, slots, _ in self._heads]
        return np.hstack(labels) * self._vegas_bp

    def jacobian(
        self, vectors: np.ndarray, rows: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        labels = np.empty((len(vectors), len(self._vegas_bp)))
        slopes = np.zeros((*labels.shape, vectors.shape[1]))
        for network, slots, outputs in self._heads:
            labels[:, outputs], slopes[:, outputs, slots] = network.jacobian(vectors[:, slots])
        return labels * self._vegas_bp, slopes * self._vegas_bp[:, None]
