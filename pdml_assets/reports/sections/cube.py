"""The errors over a swaption cube, by expiry and tenor."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from markupsafe import Markup

from pdml_assets.market import parse_tenor
from pdml_assets.rates import rms
from pdml_assets.rates.cube import label_years
from pdml_assets.rates.instruments import SWAPTION
from pdml_assets.reports.markup import element, number, paragraph

if TYPE_CHECKING:
    from pdml_assets.calibration import Validation

_LEAST_SCALE_BP = 2.0


def heat_map(validation: "Validation") -> Markup:
    """Empty where no swaption was priced."""
    fitted, unseen = _by_swaption(validation.fit), _by_swaption(validation.out_of_sample)
    if not fitted | unseen:
        return Markup()
    errors_bp = {key: error_bp for key, (error_bp, _) in (unseen | fitted).items()}
    expiries, tenors = (sorted(set(each), key=label_years) for each in zip(*errors_bp, strict=True))
    scale_bp = max(_LEAST_SCALE_BP, pd.Series(errors_bp).quantile(0.9))

    def cell(key: tuple[str, str]) -> Markup:
        if key not in errors_bp:
            return element("td", "")
        shade = f"background: rgb(230 110 30 / {min(0.7, 0.7 * errors_bp[key] / scale_bp):.2f})"
        text = number(errors_bp[key], ".1f") + ("*" if key in fitted and fitted[key][1] else "")
        return element("td", text, style=shade, class_="fitted" if key in fitted else "unseen")

    rows = [element("tr", *(element("th", each) for each in ("Expiry \\ tenor", *tenors)))]
    rows += [
        element("tr", element("th", expiry), *(cell((expiry, tenor)) for tenor in tenors))
        for expiry in expiries
    ]
    lead = paragraph(
        "The RMS error of each swaption's smile, in bp. Framed ones were fitted, and the others "
        "are out of sample. A star marks a smile that is interpolated between the cube's quotes."
    )
    return lead + element("div", element("table", *rows), class_="heat")


def _by_swaption(quotes: pd.DataFrame) -> dict[tuple[str, str], tuple[float, bool]]:
    """Each smile's RMS error, and whether it is interpolated."""
    if quotes.empty:
        return {}
    errors_bp = quotes["fit_error_bp"].to_numpy()
    is_between = np.broadcast_to(quotes.get("interpolated", False), len(quotes))
    found = {
        (expiry, name.removeprefix(f"{SWAPTION} ")): (rms(errors_bp[own]), is_between[own].any())
        for (expiry, name), own in quotes.groupby(["maturity", "instrument"]).indices.items()
    }
    return {key: each for key, each in found.items() if all(map(parse_tenor, key))}
