"""The public surface, one name a line. `python -m tests.release.surface` prints it."""

import argparse
import inspect
from importlib import import_module
from pathlib import Path

import pdml_assets
from pdml_assets.cli import COMMANDS
from pdml_assets.market.indices import INDICES
from pdml_assets.market.manifest import _KEYS
from pdml_assets.models.declaration import Declaration, DeclaredParameter
from pdml_assets.models.loading import SHIPPED
from pdml_assets.pipeline.assets.graph import book_asset, market_assets
from pdml_assets.settings import Settings, load_settings
from pdml_assets.surrogates.script import ScriptSurrogate
from pdml_assets.trades import CalibratedModel
from pdml_assets.trades.callable_trade import CallableTrade
from pdml_assets.trades.trade import Trade


def surface():
    return sorted({*python(), *commands(), *settings(), *asset_keys(), *shipped(), *file_keys()})


def python():
    for name in pdml_assets.__all__:
        yield from _callable(name, getattr(pdml_assets, name))
    for kind in (CalibratedModel, Trade, ScriptSurrogate):
        for name, member in inspect.getmembers(kind):
            if not name.startswith("_"):
                yield from _callable(f"{kind.__name__}.{name}", member)
    yield from _callable("CallableTrade.sensitivity", CallableTrade.sensitivity)


def _callable(name, member):
    yield f"python {name}"
    if inspect.isfunction(member):
        for position, each in enumerate(inspect.signature(member).parameters.values()):
            place = "keyword" if each.kind is each.KEYWORD_ONLY else position
            if each.name != "self":
                yield f"python {name} {each.name} ({place})"


def commands():
    for name in COMMANDS:
        parser = argparse.ArgumentParser(add_help=False)
        import_module(f"pdml_assets.cli.{name}").add_arguments(parser)
        yield f"command {name}"
        for action in parser._actions:
            for flag in action.option_strings or [action.metavar or action.dest]:
                yield f"command {name} {flag}"


def settings():
    def keys(values, section):
        for name, value in values.items():
            yield f"setting {section}{name}"
            if isinstance(value, dict):
                yield from keys(value, f"{section}{name}.")

    deployed = {"deployment": {"markets": {"MARKET": {"folder": "data"}}}}
    return keys(Settings.model_validate(deployed).model_dump(), "")


def asset_keys():
    yield f"asset {book_asset('MARKET', Path()).key.to_user_string()}"
    for surrogates in ("standing", "per_day"):
        for fit in ("joint", "bootstrap"):
            chosen = load_settings(
                None, ["maturities=1Y", f"surrogates={surrogates}", f"fit={fit}"]
            )
            for asset in market_assets("MARKET", chosen):
                yield f"asset {asset.key.to_user_string()}"


def shipped():
    yield from (f"model {path.name}" for path in SHIPPED.iterdir())
    yield from (f"index {name}" for name in INDICES)


def file_keys():
    yield from (f"market.yaml {key}" for key in _KEYS)
    yield from (f"declaration {key}" for key in Declaration.model_fields)
    yield from (f"declaration parameters.{key}" for key in DeclaredParameter.model_fields)


if __name__ == "__main__":
    print("\n".join(surface()))
