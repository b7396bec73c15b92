"""What a design must tell the stages."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from pdml_assets.calibration.pricers import Pricer
from pdml_assets.calibration.problem import Problem
from pdml_assets.calibration.space import Space
from pdml_assets.errors import InputError, suggest
from pdml_assets.learning import Density, Ensemble, Network
from pdml_assets.rates.timeline import Interval
from pdml_assets.settings import PerDayRecipe, StandingRecipe

Function = Network | Ensemble


class Design(ABC):
    """A world to simulate, and the terms in which networks see it: one network an open interval."""

    recipe: PerDayRecipe | StandingRecipe
    space: Space
    engine: str
    intervals: tuple[Interval, ...]

    @property
    def heads(self) -> list[int]:
        """The intervals that have a network."""
        return [index for index, interval in enumerate(self.intervals) if interval.underlyings]

    @property
    def derivative_slots(self) -> list[int]:
        """The slots whose sample-wise derivatives are learnt."""
        wanted, able = self.recipe.derivatives, self.differentiable()
        for name in wanted:
            if name not in (known := ["all", "none", *able]):
                cause = f"'{name}' is not a parameter whose derivative can be learnt"
                raise InputError("setting derivatives", cause, suggest(name, known))
        chosen = able if "all" in wanted else wanted
        return [slot for slot, name in enumerate(self.space.names) if name in chosen]

    @abstractmethod
    def differentiable(self) -> list[str]:
        """The parameters for which `labels` can turn price derivatives into label derivatives."""

    @abstractmethod
    def sample_blocks(self, seed: int) -> tuple[int, ...]:
        """The sample sets on which a seed trains."""

    @abstractmethod
    def vectors(self, points: np.ndarray, usual_only: bool = False) -> np.ndarray:
        """The parameter vectors at points of the sampling density, with or without its tails."""

    @abstractmethod
    def moneyness(self, vectors: np.ndarray) -> list[np.ndarray]:
        """Strikes less the forward, [point, strike], for each underlying."""

    @abstractmethod
    def labels(
        self, vectors: np.ndarray, time_values: np.ndarray, derivatives: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """What the networks learn, [point, output] and [point, direction, output]."""

    @abstractmethod
    def outputs(self, head: int) -> slice:
        """One network's share of the labels."""

    @abstractmethod
    def features(self, head: int, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A network's inputs [point, input], and their derivatives [point, slot, input]."""

    @abstractmethod
    def units_bp(self, head: int, vectors: np.ndarray, labels: np.ndarray) -> np.ndarray:
        """Basis points of vol in one unit of each of a head's labels; NaN where none is judged."""

    @abstractmethod
    def vol_scale_bp(self, head: int, vectors: np.ndarray) -> float:
        """The size of the vols that a head prices."""

    @abstractmethod
    def box(self, problem: Problem, density: Density) -> np.ndarray:
        """[lower and upper, slot] within which the networks may be asked about a problem."""

    @abstractmethod
    def pricer(self, problem: Problem, networks: Sequence[Function]) -> Pricer:
        """The networks, one for each head, as a pricer of the problem's quotes."""

    @abstractmethod
    def check_domain(
        self, problem: Problem, vector: np.ndarray, misses_bp: np.ndarray, *, is_adrift: bool
    ) -> None:
        """Raise `OutsideDomainError` unless the networks can be trusted at this optimum.

        It `is_adrift` if many Monte Carlo corrections have not brought it to rest.
        """


class OutsideDomainError(Exception):
    """The day needs parameters or strikes that the standing surrogates were not trained on."""
