"""params.yaml, its reference page and dvc.yaml, against the settings in the code."""

import re

import pytest
import yaml

from pdml_assets.settings import Settings, load_settings
from pdml_assets.settings.deployment import MarketSettings
from tests.workspace.desk import ROOT, SAMPLE

MARKET = "usd-sofr-sample"
SAMPLE_ENTRY = MarketSettings(folder=SAMPLE, timezone="America/New_York")
SWAPTIONS = "usd-sofr-swaptions"
BASKET = ("coterminal=30Y", "maturities=1Y,2Y,3Y,5Y,7Y,10Y,15Y,20Y")
EXPECTED = Settings(deployment={"markets": {MARKET: SAMPLE_ENTRY.model_dump()}})


def leaves(section, prefix=""):
    for name, value in section.items():
        if isinstance(value, dict) and value:
            yield from leaves(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def read_yaml(name):
    return yaml.safe_load((ROOT / name).read_text())


def documented():
    """The text of each stated default, by its dotted key. The gates have a page of their own."""
    gates = re.findall(r"`(\w+)` (-?\d[\d.]*|null)", (ROOT / "docs/gates.md").read_text())
    found, sections = {f"gates.{key}": text for key, text in gates}, []
    for line in (ROOT / "docs/settings.md").read_text().splitlines():
        cells = [cell.strip() for cell in line.split("|")[1:-1]]
        if cells[:1] == ["Key"]:
            sections = [f"{name}." for name in re.findall(r"`(.+?)`", line)] or [""]
        elif cells and cells[0].startswith("`"):
            for section, cell in zip(sections, cells[1:], strict=False):
                found[section + cells[0].strip("`")] = cell.strip("`")
    return {key: text for key, text in found.items() if text}


def test_params_yaml_holds_the_defaults_and_the_sample_markets():
    expected = EXPECTED.model_dump()
    own = {"set": BASKET, "book": "data/sample-book.csv"}
    expected["deployment"]["markets"][SWAPTIONS] = SAMPLE_ENTRY.model_dump() | own
    assert load_settings(ROOT / "params.yaml").model_dump() == expected


def test_params_yaml_lists_every_key():
    listed = {key for key, _ in leaves(read_yaml("params.yaml")) if SWAPTIONS not in key}
    assert listed == dict(leaves(EXPECTED.model_dump())).keys()


def test_the_reference_has_every_key_and_no_other():
    keys = {key.replace(MARKET, "NAME") for key, _ in leaves(EXPECTED.model_dump())}
    assert documented().keys() == keys


def test_the_reference_states_the_defaults():
    stated = documented() | {"deployment.markets.NAME.folder": "days"}
    settings = load_settings(None, [f"{key}={text}" for key, text in stated.items()])
    defaults = Settings(deployment={"markets": {"NAME": {"folder": "days"}}})
    assert settings.model_dump() == defaults.model_dump()


def test_the_calibration_stage_watches_every_setting_that_the_report_lists():
    watched = set(read_yaml("dvc.yaml")["stages"]["calibrate"]["params"])
    assert watched == {*Settings.model_fields, "deployment.markets.${market}.set"} - {"deployment"}


@pytest.mark.parametrize("key", ["analytics", "check_update"])
def test_dvc_contacts_nobody(key):
    from dvc.config import Config

    assert Config(str(ROOT / ".dvc")).read("repo")["core"][key] == "false"


def test_the_package_holds_nothing_that_dvc_would_take_for_a_pipeline():
    assert list((ROOT / "pdml_assets").rglob("dvc.yaml")) == []
