"""One market day, from its files to validated parameters.

`day_stages` is the order. The command line, Dagster and Python all run that one list, and below it
stands what each stage does.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from pdml_assets import calibration, market, quality
from pdml_assets.calibration import MaturityFit, Problem, Validation
from pdml_assets.errors import InputError
from pdml_assets.market import Curves, MarketDay, Swaptions, VolSurface
from pdml_assets.pipeline import stage_settings
from pdml_assets.pipeline.artefacts import Artefact, Gated, Run, Task, gated, judged, task
from pdml_assets.pipeline.history import Previous, previous_day
from pdml_assets.pipeline.routes import Route, choose_route
from pdml_assets.pipeline.stage import Pipeline, Stage
from pdml_assets.pipeline.training import (
    STANDING,
    Training,
    standing_stages,
    standing_training,
    training_stages,
)
from pdml_assets.rates.cube import cube_sources
from pdml_assets.settings import Settings
from pdml_assets.storage import StoreError, artefact_key
from pdml_assets.surrogates.per_day import PerDayDesign
from pdml_assets.trades.calibrated_day import swaptions_from

# Part of each artefact's key. Raise a stage's number when its results change.
VERSIONS = {"market": 3, "parameters": 4, "validation": 3}
CURVES, VOLS, VALIDATION = "market_curves", "vol_surface", "validation"


def day_stages(settings: Settings) -> list[Stage]:
    route, is_joint = choose_route(settings).name, settings.fit == "joint"
    stages = [
        Stage(CURVES, "curves", [], _curves, "market", "The day's discount and forecast curves."),
        Stage(
            VOLS,
            "surface",
            [CURVES],
            _vols,
            "market",
            "The day's normal caplet vols, stripped if the quotes are caps.",
        ),
        *(standing_stages() if route == "standing" else ()),
    ]
    fitted: list[str] = []
    for maturity in settings.maturities:
        # A bootstrap's step needs the one before it.
        group, after = "parameters", [VOLS, *([] if is_joint else fitted[-1:])]
        training = partial(Day.training, maturity=maturity)
        if route == "standing":
            after.append(STANDING)
        elif route == "per_day" and is_joint:
            if not fitted:
                stages += training_stages(
                    "{}", after, training, "surrogates", "for all maturities of one day"
                )
            after = [*after, "surrogates"]
        elif route == "per_day":
            # A group for each maturity keeps the arrows one way.
            group, purpose = f"fit_{maturity}", f"for the {maturity} smile of one day"
            stages += training_stages(f"{{}}_{maturity}", after, training, group, purpose)
            after = [stages[-1].name]
        fitted.append(f"parameters_{maturity}")
        text = f"The model's parameters on the interval that ends at {maturity}."
        stages.append(
            Stage(fitted[-1], "parameters", after, partial(_parameters, maturity), group, text)
        )
    text = "The calibrated model against the market, on paths that the fit never saw."
    after = fitted if is_joint else fitted[-1:]
    return [*stages, Stage(VALIDATION, "validation", after, _validation, "results", text)]


def _curves(day: "Day") -> Gated[Curves]:
    build = partial(task, market.build_curves, day.files)
    curves = Artefact(day.run, day.market_keys["curves"], (), build, Curves.from_dataset)
    return gated([curves], quality.check_curves, curves.get, day.settings.gates)


def _vols(day: "Day") -> Gated[VolSurface]:
    build, keys = partial(task, market.build_surface, day.files, day.get(CURVES)), day.market_keys
    surface = Artefact(day.run, keys["surface"], [keys["curves"]], build, VolSurface.from_dataset)
    return gated([surface], quality.check_vols, surface.get, day.settings.gates)


def _swaptions(day: "Day") -> Gated[Swaptions] | None:
    """None where the day has none, or where a fit to caplets cannot read them."""

    def build() -> xr.Dataset:
        found = market.build_swaptions(day.files, day.get(CURVES))
        return found.to_dataset() if found else xr.Dataset()

    keys, settings = day.market_keys, day.settings
    is_fitted = calibration.fitted_instruments(settings, day.get(VOLS)) != "caplets"
    artefact: Artefact = Artefact(
        day.run, keys["swaptions"], [keys["curves"]], lambda: build, swaptions_from
    )
    try:
        swaptions = artefact.get()
    except InputError as error:
        if is_fitted or isinstance(error, StoreError):
            raise
        day.notes.append(f"The swaptions could not be read, so none was repriced. {error}")
        return None
    if swaptions is None:
        return None
    day.notes += swaptions.notes
    basket = calibration.swaption_basket(settings, swaptions) if is_fitted else []
    fitted = cube_sources(swaptions, basket)
    check = partial(quality.check_swaptions, fitted=fitted)
    return gated([artefact], check, artefact.get, settings.gates, fitted)


def _parameters(maturity: str, day: "Day") -> Gated[MaturityFit]:
    fits, verdicts = day.fits(maturity), day.fit_verdicts

    def previous(of: str) -> dict[str, float]:
        (values,) = day.previous().table(day.model, [of])
        return dict(zip(day.model.names, values.tolist(), strict=True))

    def evidence(of: str) -> pd.DataFrame:
        table = fits[of].get().parameters()
        return table.assign(previous=table["parameter"].map(previous(of)))

    def prepare() -> Task:
        if maturity not in verdicts:
            # All that were fitted together, since a run of the suite costs more than its rows.
            names = [each for each in fits if f"parameters_{each}" not in day.done]
            check = partial(quality.check_parameters, [*map(evidence, names)], day.settings.gates)
            ((_, found),) = day.run.second.run([check])
            verdicts.update(zip(names, found, strict=True))
        return verdicts[maturity].to_dataset

    return judged([fits[maturity]], prepare, day.settings.gates, previous(maturity))


def _validation(day: "Day") -> Gated[Validation]:
    fits = [day.done[f"parameters_{maturity}"].artefacts[0] for maturity in day.settings.maturities]
    problem, curves = day.problem(), day.get(CURVES)
    unseen, notes = calibration.unseen_swaptions(problem, curves, day.swaptions(), day.settings)
    day.notes += notes
    settings = stage_settings.for_validation(day.settings)
    inputs = [day.market_keys["curves"], *(each.key for each in fits)]
    wording = (problem.notes, problem.left_out, day.model.name, day.model.description)
    validation = Artefact(
        day.run,
        artefact_key(
            "validation", VERSIONS["validation"], (inputs, problem, unseen, wording), settings
        ),
        inputs,
        lambda: task(calibration.validate, problem, day.run.values(fits), curves, settings, unseen),
        Validation.from_dataset,
        "Repricing on independent paths",
    )
    return gated(
        [validation], quality.check_validation, lambda: validation.get().fit, day.settings.gates
    )


class Day(Pipeline):
    """What the stages share. `name` is the market in whose history the day goes; without
    `history`, none is read. `notes` are what the report should say of how the day was run."""

    def __init__(
        self, run: Run, name: str, files: MarketDay, settings: Settings, history: bool
    ) -> None:
        super().__init__(run, name, settings, day_stages(settings))
        self.files, self.model = files, calibration.configured_model(settings)
        self.notes: list[str] = []
        self.fit_verdicts: dict[str, quality.GateResult] = {}
        curves = artefact_key("curves", VERSIONS["market"], files.curve_fingerprint)
        self.market_keys = {
            "curves": curves,
            "surface": artefact_key(
                "surface", VERSIONS["market"], (files.vol_fingerprint, [curves])
            ),
            "swaptions": artefact_key(
                "swaptions", VERSIONS["market"], (files.swaption_fingerprint, curves)
            ),
        }
        self._previous = None if history else Previous()
        self._problem: Problem | None = None
        self._fits: dict[str, Artefact[MaturityFit]] = {}
        self._trainings: dict[str, Training] = {}
        self._has_read_swaptions = False

    def swaptions(self) -> Swaptions | None:
        """They have a gate, but no asset: the first stage that needs them reads them."""
        if not self._has_read_swaptions and (found := _swaptions(self)):
            self.done["swaptions"] = found
        self._has_read_swaptions = True
        return self.get("swaptions") if "swaptions" in self.done else None

    def problem(self) -> Problem:
        """All maturities at once."""
        if self._problem is None:
            quotes = (self.get(CURVES), self.get(VOLS), self.settings, self.swaptions())
            self._problem = calibration.build_problem(self.model, *quotes)
        return self._problem

    def previous(self) -> Previous:
        if self._previous is None:
            is_needed = bool(self.settings.pull_bp)
            self._previous = previous_day(
                self.run.store, self.name, self.files.as_of, is_needed=is_needed
            )
        return self._previous

    def route(self) -> Route:
        """That of the settings, unless the standing surrogates fail their gates."""
        faults = self.run_stage(STANDING).verdict.errors if STANDING in self.stages else ()
        return choose_route(self.settings, faults)

    def training(self, maturity: str) -> Training:
        """The surrogates on which a maturity is fitted."""
        is_shared = STANDING in self.stages or self.settings.fit == "joint"
        if (scope := "" if is_shared else maturity) not in self._trainings:
            self._trainings[scope] = (
                standing_training(self) if STANDING in self.stages else self._per_day(maturity)
            )
        return self._trainings[scope]

    def fits(self, maturity: str) -> dict[str, Artefact[MaturityFit]]:
        """One search gives a maturity of a bootstrap or all at once, and each is stored apart."""
        if maturity in self._fits:
            return self._fits
        (problem, inputs, previous), run = self._step(maturity), self.run
        training = None if self.route().name == "none" else self.training(maturity)
        seeds = [each.key for each in training.surrogates] if training else []
        settings = stage_settings.for_fit(self.settings)
        found: dict[str, xr.Dataset] = {}

        def search(wanted: str) -> xr.Dataset:
            if not found:
                run.announce(f"Fitting the parameters, {problem.scope}")
                surrogates = training.trained() if training else None
                fit = partial(calibration.fit_parameters, problem, settings, surrogates, previous)
                ((_, fits),) = run.executor.run([fit])
                found.update({each.maturity: each.to_dataset() for each in fits})
            return found[wanted]

        step_key = artefact_key("fit", VERSIONS["parameters"], (problem, seeds, previous), settings)
        for each in problem.maturities[len(problem.settled) :]:
            key, prepare = (
                artefact_key("parameters", 1, (step_key, each)),
                partial(partial, search, each),
            )
            self._fits[each] = Artefact(
                run, key, [*inputs, *seeds], prepare, MaturityFit.from_dataset
            )
        run.ensure(list(self._fits.values()))
        return self._fits

    def _per_day(self, maturity: str) -> Training:
        problem, inputs, previous = self._step(maturity)
        design = PerDayDesign.of(problem, self.settings)
        return Training(
            self.run, design, problem.model, self.settings, problem.scope, inputs, previous
        )

    def _step(self, maturity: str) -> tuple[Problem, Sequence[str], np.ndarray | None]:
        """The problem that fits a maturity, the artefacts behind it, and the vector to pull to."""
        problem, inputs, maturities = (
            self.problem(),
            [self.market_keys["surface"]],
            self.settings.maturities,
        )
        if self.settings.fit == "bootstrap":
            earlier = [f"parameters_{each}" for each in maturities[: maturities.index(maturity)]]
            problem = problem.step([self.get(name).values for name in earlier])
            inputs += [self.done[name].keys[0] for name in earlier]
        # History is an input of the fit only when it pulls.
        if not self.settings.pull_bp:
            return problem, inputs, None
        vector = problem.space.vector(self.previous().table(self.model, problem.maturities))
        return problem, inputs, vector if np.isfinite(vector).any() else None
