"""One market day's stages. Asking for a stage runs and gates whatever it still lacks."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from pdml_assets import calibration, market, quality
from pdml_assets.calibration import CODE_VERSIONS, MaturityFit, Problem, Validation
from pdml_assets.errors import InputError
from pdml_assets.market import Curves, MarketDay, Swaptions, VolSurface
from pdml_assets.rates import Target
from pdml_assets.settings import Settings
from pdml_assets.stages import relevance
from pdml_assets.stages.artefacts import Artefact, Gated, Workbench, gated, task
from pdml_assets.stages.fitting import Fit
from pdml_assets.stages.recorded import CalibratedDay, swaptions_from
from pdml_assets.stages.training import Training, standing_training, uses_standing
from pdml_assets.storage import DamagedError, StoreError, artefact_key

# Raise it when the same files give other curves, vols or swaptions.
_MARKET_VERSION = 3


class Day:
    """`name` is the market in whose history the day goes; without `history`, none is read."""

    def __init__(
        self, bench: Workbench, name: str, files: MarketDay, settings: Settings, history: bool
    ) -> None:
        self.bench, self.name, self.files, self.settings = bench, name, files, settings
        self.model = calibration.configured_model(settings)
        self._history = history
        self._steps: list[Step] = []

    @property
    def is_new(self) -> bool:
        """Whether the store has never seen these curves and quotes."""
        return not self.bench.has(self._surface_key)

    @cached_property
    def curves(self) -> Gated[Curves]:
        key = artefact_key("curves", _MARKET_VERSION, self.files.curve_fingerprint)
        curves = Artefact(
            self.bench, key, (), lambda: task(market.build_curves, self.files), Curves.from_dataset
        )
        return gated([curves], quality.check_curves, lambda: curves.value, self.settings.gates)

    @cached_property
    def surface(self) -> Gated[VolSurface]:
        (curves,) = self.curves.passed()
        surface = Artefact(
            self.bench,
            self._surface_key,
            [curves.key],
            lambda: task(market.build_surface, self.files, curves.value),
            VolSurface.from_dataset,
        )
        return gated([surface], quality.check_vols, lambda: surface.value, self.settings.gates)

    @cached_property
    def swaptions(self) -> Artefact[Swaptions | None]:
        (curves,) = self.curves.passed()

        def build() -> xr.Dataset:
            found = market.build_swaptions(self.files, curves.value)
            return found.to_dataset() if found else xr.Dataset()

        content = (self.files.swaption_fingerprint, curves.key)
        return Artefact(
            self.bench,
            artefact_key("swaptions", _MARKET_VERSION, content),
            [curves.key],
            lambda: build,
            swaptions_from,
        )

    @cached_property
    def swaption_gate(self) -> Gated[Swaptions | None] | None:
        """None where the day has no swaptions, or a caplet fit cannot read them."""
        settings, is_fitted = self.settings, self.settings.instruments != "caplets"
        try:
            swaptions = self.swaptions.value
        except InputError as error:
            if is_fitted or isinstance(error, StoreError):
                raise
            return None
        if swaptions is None:
            return None
        fitted = list(product(settings.maturities, settings.swaption_tenors)) if is_fitted else []
        check = partial(quality.check_swaptions, fitted=fitted)
        return gated([self.swaptions], check, lambda: swaptions, settings.gates, fitted)

    @cached_property
    def problem(self) -> Problem:
        (curves,), (surface,) = self.curves.passed(), self.surface.passed()
        swaptions = None
        if self.settings.instruments != "caplets" and self.swaption_gate:
            swaptions = self.swaption_gate.passed()[0].value
        return calibration.build_problem(
            self.model, curves.value, surface.value, self.settings, swaptions
        )

    @cached_property
    def standing(self) -> Training | None:
        if not uses_standing(self.settings):
            return None
        return standing_training(self.bench, self.files.conventions, self.settings)

    def step(self, maturity: str) -> "Step":
        """The step that fits a maturity: its own in a bootstrap, and otherwise the only one."""
        maturities, is_joint = self.settings.maturities, self.settings.fit == "joint"
        position = 0 if is_joint else maturities.index(maturity)
        while len(self._steps) <= position:
            earlier = [self.parameters(m).passed()[0] for m in maturities[: len(self._steps)]]
            values = [each.value.values for each in earlier]
            problem = self.problem if is_joint else self.problem.step(values)
            inputs = [*self.surface.keys, *(each.key for each in earlier)]
            self._steps.append(Step(self, problem, inputs))
        return self._steps[position]

    @property
    def steps(self) -> list["Step"]:
        self.step(self.settings.maturities[-1])
        return self._steps

    def parameters(self, maturity: str) -> Gated[MaturityFit]:
        return self.step(maturity).parameters[maturity]

    @cached_property
    def validation(self) -> Gated[Validation]:
        fits = [self.parameters(maturity).passed()[0] for maturity in self.settings.maturities]
        problem, (curves,), (unseen, _) = self.problem, self.curves.artefacts, self._unseen
        if self.swaption_gate:  # a caplet fit is checked against them, and needs their warnings
            self.swaption_gate.passed()
        settings = relevance.for_validation(self.settings)
        inputs = [curves.key, *(each.key for each in fits)]
        wording = (problem.notes, problem.left_out, self.model.name, self.model.description)
        content = (inputs, problem, unseen, wording)
        validation = Artefact(
            self.bench,
            artefact_key("validation", CODE_VERSIONS["validation"], content, settings),
            inputs,
            lambda: task(
                calibration.validate,
                *(problem, self.bench.values(fits), curves.value, settings, unseen),
            ),
            Validation.from_dataset,
            "Repricing on independent paths",
        )
        return gated(
            [validation],
            quality.check_validation,
            lambda: validation.value.fit,
            self.settings.gates,
        )

    @property
    def stages(self) -> list[Gated]:
        """The stages that the result rests on, in the order in which they ran."""
        stages: list[Gated] = [self.curves, self.surface, *filter(None, [self.swaption_gate])]
        for step in self.steps:
            stages += [*step.fit.training.stages, *step.parameters.values()]
        return list({each.verdict.key: each for each in [*stages, self.validation]}.values())

    def check_inputs(self) -> None:
        """Refuse now whatever can be refused before the slow work."""
        first = self.step(self.settings.maturities[0])
        design = (self.standing or first.per_day).design
        design.derivative_slots  # noqa: B018 (it refuses unknown names)

    @property
    def previous(self) -> CalibratedDay | None:
        """The market's last approved day before this one."""
        return self._previous[0]

    def previous_table(self, maturities: Sequence[str]) -> np.ndarray:
        """That day's [maturity, parameter]; NaN where it has none, or had another model."""
        table = pd.DataFrame(index=maturities, columns=self.model.names, dtype=float)
        if self.previous and self.previous.has_dynamics_of(self.model):
            table = self.previous.validation.parameters.set_index("maturity").reindex_like(table)
        return table.to_numpy(float)

    @property
    def notes(self) -> list[str]:
        """What the report should say of how the day was run."""
        notes = [step.note for step in self.steps]
        if self.settings.surrogates == "standing" and not self.standing:
            obstacle = calibration.standing_obstacle(self.settings)
            notes.append(f"Per-day surrogates were used, because {obstacle}.")
        return list(dict.fromkeys(filter(None, [*notes, *self._unseen[1], self._previous[1]])))

    @property
    def _surface_key(self) -> str:
        content = (self.files.vol_fingerprint, self.curves.keys)
        return artefact_key("surface", _MARKET_VERSION, content)

    @cached_property
    def _unseen(self) -> tuple[list[Target], list[str]]:
        """The swaptions that a caplet fit is checked against, and notes on them."""
        try:
            swaptions, curves = self.swaptions.value, self.curves.artefacts[0].value
            unseen, notes = calibration.unseen_swaptions(curves, swaptions, self.settings)
        except StoreError:
            raise
        except InputError as error:
            return [], [f"The swaptions could not be read, so none was repriced. {error}"]
        return unseen, [*(swaptions.notes if swaptions else ()), *notes]

    @cached_property
    def _previous(self) -> tuple[CalibratedDay | None, str]:
        store = self.bench.store
        try:
            record = store.latest_approved(self.name, self.files.as_of) if self._history else None
            if record is None:
                return None, ""
            day = CalibratedDay(store, record.artefacts["day"])
            day.validation  # noqa: B018 (read now, so that damage shows here)
        except DamagedError as error:
            if self.settings.pull_bp:
                raise
            return None, f"There is no comparison with the last approved day. {error}"
        return day, ""


@dataclass(eq=False)
class Step:
    """One problem: a maturity of a bootstrap, or all maturities at once."""

    day: Day
    problem: Problem
    inputs: Sequence[str]

    @cached_property
    def per_day(self) -> Training:
        day = self.day
        design = calibration.per_day_design(self.problem, day.settings)
        scope = self.problem.scope
        return Training(day.bench, design, day.settings, scope, self.inputs, self._pull)

    @cached_property
    def standing_fit(self) -> Fit | None:
        """The attempt on standing surrogates, if there are some that passed their gates."""
        standing = self.day.standing
        if standing and not standing.faults:
            return Fit(self.problem, standing, self.inputs, self._pull)
        return None

    @cached_property
    def fit(self) -> Fit:
        if self.standing_fit and not self.standing_fit.refusal:
            return self.standing_fit
        return Fit(self.problem, self.per_day, self.inputs, self._pull)

    @property
    def note(self) -> str | None:
        """Why per-day surrogates took the place of standing ones, if they did."""
        standing = self.day.standing
        if standing is None or self.fit is self.standing_fit:
            return None
        if self.standing_fit:
            return (
                f"Per-day surrogates were used for {self.problem.scope}, which is outside the "
                f"standing ones' domain: {self.standing_fit.refusal}."
            )
        finding = standing.faults[0]
        return (
            "Per-day surrogates were used, because the standing ones failed their gate at "
            f"{finding.cell}: {finding.cause}."
        )

    @cached_property
    def parameters(self) -> dict[str, Gated[MaturityFit]]:
        return {
            maturity: self._gated(maturity, fit) for maturity, fit in self.fit.parameters.items()
        }

    def _gated(self, maturity: str, fit: Artefact[MaturityFit]) -> Gated[MaturityFit]:
        (values,) = self.day.previous_table([maturity])
        previous = dict(zip(self.day.model.names, values.tolist(), strict=True))

        def evidence() -> pd.DataFrame:
            table = fit.value.parameters()
            return table.assign(previous=table["parameter"].map(previous))

        return gated([fit], quality.check_parameters, evidence, self.day.settings.gates, previous)

    @cached_property
    def _pull(self) -> np.ndarray | None:
        """History is an input of the fit only when it pulls."""
        if not self.day.settings.pull_bp:
            return None
        vector = self.problem.space.vector(self.day.previous_table(self.problem.maturities))
        return vector if np.isfinite(vector).any() else None
