"""Where the direction numbers come from. test_draws.py compares them with SciPy's points."""

import subprocess
import sys

import numpy as np
import pytest
import QuantLib as ql

from pdml_assets.engine import sobol
from pdml_assets.errors import InputError

read_anew = sobol.direction_numbers.__wrapped__


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    return tmp_path / "pdml"


def test_only_the_first_command_imports_quantlib_and_none_imports_scipy_stats(folder):
    script = (
        "import sys; from pdml_assets.engine import sobol; sobol.direction_numbers()\n"
        "print(*{'QuantLib', 'scipy.stats'} & set(sys.modules))"
    )
    said = [subprocess.check_output([sys.executable, "-c", script]).split() for _ in range(2)]
    assert said == [[b"QuantLib"], []]


def test_a_damaged_copy_is_replaced(folder):
    expected = read_anew()
    (file,) = folder.iterdir()
    whole = file.read_bytes()
    for damaged in (whole[:100], whole[:-1] + bytes([whole[-1] ^ 1])):
        file.write_bytes(damaged)
        np.testing.assert_array_equal(read_anew(), expected)
        assert file.read_bytes() == whole


def test_no_cache_folder_is_needed(folder):
    folder.write_text("in the way")
    np.testing.assert_array_equal(read_anew()[0], 2 ** np.arange(31, -1, -1))


def test_other_numbers_are_refused(folder, monkeypatch):
    monkeypatch.setattr(ql.SobolRsg, "JoeKuoD6", ql.SobolRsg.JoeKuoD7)
    with pytest.raises(InputError, match="its Sobol numbers"):
        read_anew()
    assert not folder.exists()
