"""A made-up day of flat cap vols, and settings that calibrate it in seconds."""

import numpy as np

from pdml_assets import calibrate
from tests.market.days import write_day

STRIKES = (1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0, 4.5, 5.0, 6.0)
LEVELS_BP = {"1Y": 72.0, "2Y": 79.0, "3Y": 83.0, "5Y": 85.0}
# Forward rates of 3% for a year, then 4%.
ONE_CURVE = "time,discount_zero\n1,3%\n40,3.975%\n"
CHEAP = {
    "maturities": "1Y,2Y",
    "surrogates": "standing",
    "fit": "joint",
    "seeds": 1,
    "paths": {"fit": 131_072, "selection": 16_384, "validation": 524_288},
    "per_day": {"points": 32, "paths": 4096, "path_pool": 4096, "derivatives": "none"},
    "per_day_joint": {"points": 64, "paths": 4096, "path_pool": 4096},
    "standing": {"points": 65_536, "paths": 2048, "steps": 3000},
}


def write_market(folder, bumps_bp=None, **keys):
    """`bumps_bp` is by (tenor, strike in percent)."""
    lines = ["tenor," + ",".join(f"{strike}%" for strike in STRIKES)]
    for tenor, level_bp in LEVELS_BP.items():
        away = np.array(STRIKES) - 3.2
        vols = level_bp + 2.0 * away + 6 * (np.sqrt(1 + away**2) - 1)
        vols += [(bumps_bp or {}).get((tenor, strike), 0) for strike in STRIKES]
        lines.append(f"{tenor}," + ",".join(f"{vol:.4f}" for vol in vols))
    return write_day(folder, vol_text="\n".join(lines) + "\n", **keys)


def as_flags(settings, section=""):
    flags = []
    for key, value in settings.items():
        is_section = isinstance(value, dict)
        flags += as_flags(value, f"{key}.") if is_section else ["--set", f"{section}{key}={value}"]
    return flags


def discount(time):
    """Of `ONE_CURVE`."""
    return np.exp(-0.03 * np.minimum(time, 1) - 0.04 * np.maximum(np.subtract(time, 1), 0))


def hull_white_on(index, parent, store, bumps_bp=None):
    folder = write_market(parent / "one-curve", bumps_bp, curve_text=ONE_CURVE, index=index)
    changes = {"model": "hull_white", "maturities": "2Y", "surrogates": "per_day"}
    return calibrate(folder, store=store, **CHEAP | changes)
