import dataclasses
import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pdml_assets.settings import GateThresholds
from pdml_assets.storage import artefact_key
from tests.storage.builders import dataset, key


@dataclasses.dataclass(frozen=True)
class Curve:
    day: datetime.date
    rates: np.ndarray


GRID = np.arange(6.0).reshape(2, 3)


def test_different_values_have_different_keys():
    day = datetime.date(2024, 1, 2)
    values = [
        *(None, "None", True, 1, "1", b"1", 0.1, np.nextafter(0.1, 1), float("nan")),
        *(["ab", "c"], ["a", "bc"], [["a"], "bc"], [], {}, {"a": 1}, {"a": 2}, {"a"}),
        *(GRID, GRID.reshape(3, 2), GRID.astype("f4"), np.array([2**60]), np.array([2**60 + 1])),
        *(day, str(day), np.datetime64("2024-01-03"), Curve(day, GRID), Curve(day, GRID + 1)),
        *(GateThresholds(), GateThresholds(max_forward=1), dataset(), dataset(1), dataset().vol_bp),
        *(pd.DataFrame({"a": ["x"]}), pd.DataFrame({"b": ["x"]}), pd.DataFrame({"a": ["y"]})),
    ]
    keys = [key(value) for value in values]
    keys += [artefact_key("vols", 2, None), artefact_key("vols", 1, None, 1), key(None, "curves")]
    assert len({each[-32:] for each in keys}) == len(keys)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ({"a": 1, "b": 2}, {"b": 2.0, "a": np.int32(1)}),
        ([0.5, "x"], (np.float64(0.5), np.str_("x"))),
        (GRID, GRID.astype("i4")),
        (GRID, np.asfortranarray(GRID).astype(">f8")),
        (np.array([np.nan, 0.0]), -np.array([np.nan, 0.0])),
        (np.array(["1Y"]), np.array(["1Y"], dtype=object)),
        (np.array(["2024-01-02"], "M8[D]"), np.array(["2024-01-02"], "M8[ns]")),
    ],
)
def test_spelling_does_not_change_a_key(one, other):
    assert key(one) == key(other)


@pytest.mark.parametrize("value", [Path("vols.csv"), len, object()])
def test_what_says_nothing_of_content_is_refused(value):
    with pytest.raises(TypeError, match="cannot be part of a key"):
        key(value)


def test_a_kind_cannot_leave_the_store():
    with pytest.raises(ValueError, match="lower_snake_case"):
        artefact_key("../up", 1, None)
