"""Asset keys that programs select, and whose stages a market no longer runs.

The first release trained per-day surrogates wherever its standing ones could not serve. Those
markets keep the keys, as other names for the stages that now do the work.
"""

from pdml_assets.calibration import configured_model
from pdml_assets.pipeline import Stage, day_stages
from pdml_assets.settings import Settings


def former_keys(settings: Settings) -> dict[str, Stage]:
    if not _trained_each_day(settings):
        return {}
    stages, maturities = {each.name: each for each in day_stages(settings)}, settings.maturities
    suffixes = {"": maturities[0]} if settings.fit == "joint" else {f"_{m}": m for m in maturities}
    return {
        name + suffix: stages.get(f"standing_{name}", stages[f"parameters_{maturity}"])
        for suffix, maturity in suffixes.items()
        for name in ("sampling_density", "sample_sets", "surrogates")
    }


def _trained_each_day(settings: Settings) -> bool:
    model = configured_model(settings)
    is_newer = settings.coterminal or settings.swaptions or len(model.factors) > 1
    if settings.surrogates != "standing" or is_newer:
        return False
    return (
        settings.instruments != "caplets"
        or settings.model == "cheyette_lognormal_sv"
        or not (model.standing and model.factors)
        or any(each.fit and not each.varies for each in model.parameters)
    )
