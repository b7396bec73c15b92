"""What became of the quotes that were read."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from markupsafe import Markup

from pdml_assets.rates.cube import label_years
from pdml_assets.reports.day import DayReport, worst
from pdml_assets.reports.markup import counted, element, folded, joined, number, paragraph, table

if TYPE_CHECKING:
    from pdml_assets.calibration import Validation
    from pdml_assets.market import Swaptions, VolSurface

_ROWS_SHOWN = 10


def quotes(report: DayReport) -> Markup:
    parts = []
    if not report.surface.empty:
        parts += [element("h3", "From the files to caplet vols"), *_read(report.surface)]
    if report.swaptions:
        parts += [element("h3", "Swaptions"), _swaptions(report.swaptions)]
    strikes = _strikes(report.validation, report.settings.strike_deviations)
    return joined([*parts, element("h3", "From smiles to the fit"), strikes])


def _swaptions(swaptions: "Swaptions") -> Markup:
    used, left_out = len(swaptions.label), swaptions.left_out
    expiries, tenors = (
        " to ".join(dict.fromkeys([min(labels, key=label_years), max(labels, key=label_years)]))
        for labels in zip(*swaptions.labels, strict=True)
    )
    return paragraph(
        f"Read {counted(used + left_out, 'swaption quote')} in "
        f"{counted(len(swaptions.labels), 'smile')}, {expiries} into {tenors}: "
        f"{used:,} usable and {left_out:,} left out."
        + (" The notes name them." if left_out else "")
    )


def _read(surface: "VolSurface") -> list[Markup]:
    read, style = surface.quotes, surface.inputs.style
    used, unused = read[read["used"]], read[~read["used"]]
    shift = f" shifted by {style.shift:.2%}" if style.shift else ""
    if not shift and surface.inputs.shift.any():
        shift = ", each with its own shift"
    kind = "flat cap" if surface.inputs.flat else "caplet"
    tenors = " to ".join(dict.fromkeys(read["tenor"].iloc[[0, -1]]))
    text = (
        f"Read {counted(len(read), f'{kind} quote')}, {tenors}, as {style.vol_type} vols{shift}: "
        f"{len(used):,} used and {len(unused):,} left out."
    )
    if surface.atm_only:
        text += " All are at the money."
    if surface.inputs.flat and len(used):
        miss_bp = number(np.ceil(1e3 * abs(worst(used["repricing_error_bp"]))) / 1e3, ".3f")
        text += f" The stripped caplet vols reprice the caps used to within {miss_bp} bp."
    if surface.kind == "overnight":
        text += " Caplets pay the rate compounded over their period, and expire at its end."
    return [paragraph(text), *(_left_out(unused) if len(unused) else [])]


def _left_out(unused: pd.DataFrame) -> list[Markup]:
    strikes = [
        "ATM" if atm else number(strike, ".3%")
        for atm, strike in zip(unused["atm"], unused["strike"], strict=True)
    ]
    columns = {
        "Tenor": unused["tenor"],
        "Strike": strikes,
        "Quote": unused["quoted_vol"],
        "Cell": unused["cell"],
        "Why it is left out": unused["reason"],
    }
    listing = table(pd.DataFrame(columns), {"Quote": ".6g", "Strike": str})
    if len(unused) <= _ROWS_SHOWN:
        return [listing]
    reasons = [
        (reason, len(rows), ", ".join(dict.fromkeys(rows["tenor"])))
        for reason, rows in unused.groupby("reason", sort=False)
    ]
    overview = table(pd.DataFrame(reasons, columns=["Why it is left out", "Quotes", "Tenors"]))
    return [overview, folded("Every quote left out", listing)]


def _strikes(validation: "Validation", deviations: float) -> Markup:
    left_out = validation.left_out
    text = (
        f"The fit takes the strikes within {deviations:g} at-the-money standard deviations of the "
        f"forward: {len(validation.fit):,} fitted and {len(left_out):,} left out as too far away."
    )
    if left_out.empty:
        return paragraph(text)
    rows = []
    for (maturity, kind), smile in validation.fit.groupby(["maturity", "instrument"], sort=False):
        far = left_out["strike"][
            (left_out["maturity"] == maturity) & (left_out["instrument"] == kind)
        ]
        below = far < smile["forward"].iloc[0]
        rows.append((maturity, kind, *map(_span, (far[below], smile["strike"], far[~below]))))
    headings = ["Maturity", "Instrument", "Left out below", "Fitted", "Left out above"]
    return paragraph(text) + table(pd.DataFrame(rows, columns=headings))


def _span(strikes: pd.Series) -> str:
    if strikes.empty:
        return "0"
    ends = dict.fromkeys(f"{strike:.2%}" for strike in (strikes.min(), strikes.max()))
    return f"{len(strikes)} ({' to '.join(ends)})".replace(" ", "\N{NO-BREAK SPACE}")
