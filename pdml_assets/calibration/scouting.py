"""The density stage: where a design's samples should fall."""

from dataclasses import replace
from functools import partial

import numpy as np

from pdml_assets.calibration.correction import find_anchor
from pdml_assets.calibration.designs import Design, PerDayDesign, Pricer
from pdml_assets.calibration.designs.standing_domain import standing_density
from pdml_assets.calibration.objective import Objective, market_box, search
from pdml_assets.calibration.sampling import simulate_labels
from pdml_assets.calibration.training import train_networks
from pdml_assets.errors import GateError
from pdml_assets.learning import Density, adaptive_density
from pdml_assets.rates import Purpose, streams
from pdml_assets.settings import CalibrationSettings, PerDayJointRecipe

_MAX_ROUNDS = 8
_PILOT_POINTS_A_SLOT = 32
_PILOT_PATHS = 32_768
# A box's half-width: the move that changes vols by so many bp, within these shares of the scale.
_SECOND_BOX = (3.0, 0.12, 0.35)
_FINAL_BOX = (0.7, 0.04, 0.2)


def sampling_density(
    design: Design, settings: CalibrationSettings, previous: np.ndarray | None = None
) -> Density:
    """For a day, a box around a pilot optimum. The density is the same for every seed."""
    if not isinstance(design, PerDayDesign):
        return standing_density(design.space)
    pilot = _Pilot(design, settings, previous)
    box = pilot.narrowed() if design.recipe.narrow else pilot.widened()
    density = Density.uniform(design.space.labels, *box)
    if design.recipe.sampling == "uniform":
        return density
    vectors, labels = pilot.sample(box)
    # As in the paper, the level decides a price's magnitude; without one, the first parameter.
    over = design.space.labels[int(np.argmax(design.space.is_level))]
    return adaptive_density(density, vectors, (labels * design.vegas_bp).mean(axis=1), [over])


def on_edge(vector: np.ndarray, box: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """[lower and upper, slot]: where a vector touches a side of the box that could move out."""
    return (np.abs(vector - box) <= 0.01 * (box[1] - box[0])) & (box != bounds)


class _Pilot:
    """Quick value-only surrogates on common paths, which are smooth however few the paths are."""

    def __init__(
        self, design: PerDayDesign, settings: CalibrationSettings, previous: np.ndarray | None
    ) -> None:
        self._problem, self._space = design.problem, design.space
        self._points = max(128, _PILOT_POINTS_A_SLOT * self._space.size)
        self._design = replace(design, recipe=PerDayJointRecipe())
        self._objective_at = partial(Objective.of, design.problem, settings, previous)
        self._objective = self._objective_at()

    def sample(self, box: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        vectors = Density.uniform(self._space.labels, *box).sample(self._points, 0)
        pool = streams(Purpose.PILOT, self._design.recipe.paths, first=1)
        labels, _ = simulate_labels(self._design, vectors, pool, [])
        if not np.isfinite(labels).all():
            cause = "the model's paths overflow for some parameters in their usual ranges"
            remedy = "Cap the script's volatility, or narrow `usual` in its declaration."
            raise GateError(f"sampling density {self._problem.scope}", cause, remedy)
        return vectors, labels

    def widened(self) -> np.ndarray:
        """The market's box, with each side that the optimum touches moved out."""
        box, bounds = market_box(self._problem), self._space.bounds
        for _ in range(_MAX_ROUNDS):
            edges = on_edge(self._optimum(box, None)[0], box, bounds)
            if not edges.any():
                break
            box = np.clip(box + edges * np.outer([-0.5, 0.5], box[1] - box[0]), *bounds)
        return box

    def narrowed(self) -> np.ndarray:
        """A trust region: it follows an optimum on its edge, and shrinks round one inside."""
        box, bounds = market_box(self._problem), self._space.bounds
        vector = None
        for done in range(_MAX_ROUNDS):
            vector, pricer = self._optimum(box, vector)
            touching = on_edge(vector, box, bounds).any(axis=0)
            is_final = done > 0 and not touching.any()
            change_bp, least, most = _FINAL_BOX if is_final else _SECOND_BOX
            scales = self._objective.scales
            reach = change_bp * self._objective.uncertainty(pricer, vector)
            reach = np.where(touching, most * scales, np.clip(reach, least * scales, most * scales))
            box = np.clip([vector - reach, vector + reach], *bounds)
            if is_final:
                break
        return box

    def _optimum(self, box: np.ndarray, start: np.ndarray | None) -> tuple[np.ndarray, Pricer]:
        vectors, labels = self.sample(box)
        networks = train_networks(self._design, vectors, labels, labels[:, None][:, :0], None, 0)
        pricer = self._design.pricer(self._problem, networks)
        if start is None:
            start = search(self._objective, pricer, self._space.names, box, box, 0)
        self._objective = self._objective_at(self._objective.miss_bp(pricer(start[None])))
        anchor = find_anchor(
            self._problem,
            self._objective,
            pricer,
            start,
            box,
            paths=_PILOT_PATHS,
            passes=3,
            purpose=Purpose.PILOT,
        )
        return anchor.optimum(self._objective, pricer, box), pricer
