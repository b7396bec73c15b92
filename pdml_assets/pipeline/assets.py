"""One market's asset graph. Each asset asks for one stage, and its gate is the asset's check."""

import datetime
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import dagster as dg

from pdml_assets.errors import PdmlError
from pdml_assets.pipeline import metadata
from pdml_assets.pipeline.desk import Desk
from pdml_assets.settings import Settings
from pdml_assets.stages import (
    Day,
    Gated,
    Training,
    approve,
    failure_recorded,
    uses_standing,
)
from pdml_assets.storage import artefact_key

_GATE = "gate"
_TRAINING = (
    ("sampling_density", "density", "Where the samples fall, in the space of the parameters"),
    ("sample_sets", "samples", "Simulated prices at points drawn from the density"),
    ("surrogates", "surrogates", "Networks trained on the samples, one for each seed"),
)


def identifier(market: str) -> str:
    """The market's name as Dagster takes it."""
    return "".join(c if c.isascii() and c.isalnum() else "_" for c in market)


def day_partitions(market: str) -> dg.DynamicPartitionsDefinition:
    """The days that have a folder, so that no backfill meets a gap."""
    return dg.DynamicPartitionsDefinition(name=f"{identifier(market)}_days")


def market_assets(market: str, settings: Settings) -> list[dg.AssetsDefinition]:
    graph, is_joint = _Graph(market), settings.fit == "joint"
    curves = graph.curves()
    surface = graph.surface(curves)
    trained: list[dg.AssetsDefinition] = []
    if uses_standing(settings):
        trained = standing_assets(market)
    elif is_joint:
        trained = graph.per_day(settings.maturities[0], "", "surrogates", [surface])
    # The paper's route trains at each maturity, and a group for each keeps the arrows one way.
    trains_each = not trained
    parameters: list[dg.AssetsDefinition] = []
    for maturity in settings.maturities:
        group, inputs = "parameters", [surface, *([] if is_joint else parameters[-1:])]
        if trains_each:
            group = f"fit_{maturity}"
            trained += graph.per_day(maturity, f"_{maturity}", group, inputs)
            inputs = []
        parameters.append(graph.parameters(maturity, group, [*inputs, trained[-1]]))
    # In a bootstrap the last maturity follows from all the others.
    validation = graph.validation(parameters if is_joint else parameters[-1:])
    return [curves, surface, *trained, *parameters, validation, graph.report(validation)]


def standing_assets(market: str) -> list[dg.AssetsDefinition]:
    """Density, sample sets and surrogates, of no one day."""
    graph = _Graph(market)
    assets: list[dg.AssetsDefinition] = []
    for name, stage, description in _TRAINING:
        assets.append(graph.standing(name, stage, description, assets[-1:]))
    return assets


@dataclass(frozen=True)
class _Graph:
    market: str

    def curves(self) -> dg.AssetsDefinition:
        description = "The day's discount and forecast curves."
        return self._daily(
            "market_curves", "market", description, [], lambda day: day.curves, metadata.curves
        )

    def surface(self, curves: dg.AssetsDefinition) -> dg.AssetsDefinition:
        description = "The day's normal caplet vols, stripped if the quotes are caps."
        return self._daily(
            "vol_surface",
            "market",
            description,
            [curves],
            lambda day: day.surface,
            metadata.surface,
        )

    def per_day(
        self, maturity: str, suffix: str, group: str, inputs: Sequence[Any]
    ) -> list[dg.AssetsDefinition]:
        scope = f"the {maturity} smile" if suffix else "all maturities"
        assets: list[dg.AssetsDefinition] = []
        for name, stage, description in _TRAINING:

            def find(day: Day, stage: str = stage) -> Gated:
                return getattr(day.step(maturity).per_day, stage)

            text, describe = f"{description}, for {scope} of one day.", getattr(metadata, stage)
            deps = assets[-1:] or inputs
            assets.append(self._daily(name + suffix, group, text, deps, find, describe))
        return assets

    def parameters(self, maturity: str, group: str, inputs: Sequence[Any]) -> dg.AssetsDefinition:
        return self._daily(
            f"parameters_{maturity}",
            group,
            f"The model's parameters on the interval that ends at {maturity}.",
            inputs,
            lambda day: day.parameters(maturity),
            metadata.parameters,
        )

    def validation(self, inputs: Sequence[Any]) -> dg.AssetsDefinition:
        description = "The calibrated model against the market, on paths that the fit never saw."
        return self._daily(
            "validation",
            "results",
            description,
            inputs,
            lambda day: day.validation,
            metadata.validation,
        )

    def report(self, validation: dg.AssetsDefinition) -> dg.AssetsDefinition:
        @dg.asset(
            **self._options("validation_report", "results", [validation]),
            description="The report and the CSV files. Materializing it approves the day.",
            partitions_def=day_partitions(self.market),
        )
        def report(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
            desk, as_of = context.resources.desk, datetime.date.fromisoformat(context.partition_key)
            with self._explained(desk, as_of):
                folder = desk.output_folder(self.market, as_of)
                day = approve(desk.day(self.market, as_of), folder, record=not desk.is_trial)
                shown = metadata.report(day, folder) if desk.is_watched else {}
            return dg.MaterializeResult(metadata=shown, data_version=dg.DataVersion(day.key))

        return report

    def standing(
        self, name: str, stage: str, description: str, inputs: Sequence[Any]
    ) -> dg.AssetsDefinition:
        # Standing samples or surrogates that fail a gate stop nothing: days then train their own.
        is_last = stage == "surrogates"

        def find(desk: Desk, as_of: datetime.date | None) -> Gated:
            training: Training = desk.standing(self.market, as_of)
            if is_last and not desk.is_trial:
                training.pin(self.market)
            return getattr(training, stage)

        options = self._options(f"standing_{name}", "standing", inputs)
        options["description"] = f"{description}. Made once, for every day."
        return self._gated(options, find, getattr(metadata, stage), blocking=stage == "density")

    def _daily(
        self,
        name: str,
        group: str,
        description: str,
        inputs: Sequence[Any],
        find: Callable[[Day], Gated],
        describe: Callable[[Gated], dict[str, Any]],
    ) -> dg.AssetsDefinition:
        options = self._options(name, group, inputs)
        options |= {"description": description, "partitions_def": day_partitions(self.market)}
        return self._gated(
            options, lambda desk, as_of: find(desk.day(self.market, as_of)), describe, blocking=True
        )

    def _gated(
        self,
        options: dict[str, Any],
        find: Callable[[Desk, Any], Gated],
        describe: Callable[[Gated], dict[str, Any]],
        *,
        blocking: bool,
    ) -> dg.AssetsDefinition:
        about = "The stage's Great Expectations suite, with the thresholds under `gates`."
        check = dg.AssetCheckSpec(_GATE, asset=options["key"], blocking=blocking, description=about)

        @dg.asset(**options, check_specs=[check])
        def stage(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
            desk: Desk = context.resources.desk
            key = context.partition_key if context.has_partition_key else None
            as_of = datetime.date.fromisoformat(key) if key else None
            with self._explained(desk, as_of):
                found = find(desk, as_of)
                verdict = found.verdict.value
                shown = describe(found) if desk.is_watched else {}
            if blocking and not verdict.passed:
                self._note_block(desk, as_of, found)
            return dg.MaterializeResult(
                metadata=shown | metadata.provenance(found),
                data_version=dg.DataVersion(_version(found.keys)),
                check_results=[metadata.check_result(verdict, blocking=blocking)],
            )

        return stage

    def _note_block(self, desk: Desk, as_of: datetime.date | None, found: Gated) -> None:
        """Record the gate's error, but leave it to the failed check to stop the run."""
        try:
            with self._explained(desk, as_of):
                found.passed()
        except dg.Failure:
            return

    @contextmanager
    def _explained(self, desk: Desk, as_of: datetime.date | None) -> Iterator[None]:
        """One message in place of a traceback, which the day's history keeps too."""
        try:
            with ExitStack() as stack:
                if as_of and not desk.is_trial:
                    stack.enter_context(failure_recorded(desk.bench.store, self.market, as_of))
                yield
        except PdmlError as error:
            desk.failure = desk.failure or error
            raise dg.Failure(str(error), allow_retries=False) from None

    def _options(self, name: str, group: str, inputs: Sequence[Any]) -> dict[str, Any]:
        return {
            "key": self._key(name),
            "group_name": f"{identifier(self.market)}_{group}",
            "deps": list(inputs),
            "required_resource_keys": {"desk"},
        }

    def _key(self, name: str) -> dg.AssetKey:
        return dg.AssetKey([identifier(self.market), name])


def _version(keys: Sequence[str]) -> str:
    return keys[0] if len(keys) == 1 else artefact_key("set", 1, keys)
