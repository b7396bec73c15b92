"""The errors over a swaption cube, by expiry and tenor."""

from typing import TYPE_CHECKING

import pandas as pd
from markupsafe import Markup

from pdml_assets.market import parse_tenor
from pdml_assets.rates.cube import label_years
from pdml_assets.rates.instruments import SWAPTION
from pdml_assets.reports.day import rms
from pdml_assets.reports.markup import element, number, paragraph

if TYPE_CHECKING:
    from pdml_assets.calibration import Validation

_LEAST_SCALE_BP = 2.0


def heat_map(validation: "Validation") -> Markup:
    """Empty where no swaption was priced."""
    fitted, unseen = _by_swaption(validation.fit), _by_swaption(validation.out_of_sample)
    if not fitted | unseen:
        return Markup()
    errors_bp = {key: rms(rows["fit_error_bp"]) for key, rows in (unseen | fitted).items()}
    expiries, tenors = (sorted(set(each), key=label_years) for each in zip(*errors_bp, strict=True))
    scale_bp = max(_LEAST_SCALE_BP, pd.Series(errors_bp).quantile(0.9))

    def cell(key: tuple[str, str]) -> Markup:
        if key not in errors_bp:
            return element("td", "")
        is_between = (
            key in fitted and "interpolated" in fitted[key] and fitted[key]["interpolated"].any()
        )
        shade = f"background: rgb(230 110 30 / {min(0.7, 0.7 * errors_bp[key] / scale_bp):.2f})"
        text = number(errors_bp[key], ".1f") + "*" * bool(is_between)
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


def _by_swaption(quotes: pd.DataFrame) -> dict[tuple[str, str], pd.DataFrame]:
    groups = quotes.groupby(["maturity", "instrument"]) if len(quotes) else ()
    keys = (((expiry, name.removeprefix(f"{SWAPTION} ")), rows) for (expiry, name), rows in groups)
    return {key: rows for key, rows in keys if all(map(parse_tenor, key))}
