"""The calibrated parameters, and how the day differs from the last approved one."""

from collections.abc import Mapping
from datetime import date
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from markupsafe import Markup

from pdml_assets.reports.charts import figure
from pdml_assets.reports.day import calibrated_names, errors_by_maturity, without_folders
from pdml_assets.reports.day_charts import parameter_charts
from pdml_assets.reports.markup import element, folded, joined, number, paragraph, table

if TYPE_CHECKING:
    from pdml_assets.calibration import Validation

# More would run off a printed page.
_COLUMNS_A_TABLE = 8
_MARKS = {"on_bound": "†", "barely_identified": "‡"}
_SEARCH_HEADINGS = {
    "maturity": "Maturity",
    "parameter": "Parameter",
    "value": "Value",
    "uncertainty": "Move for 1 bp",
    "scale": "Usual range's width",
    "lower": "Lower bound",
    "upper": "Upper bound",
    "on_bound": "On a bound",
    "barely_identified": "Barely identified",
}


def parameters(validation: "Validation", previous: "Validation | None") -> Markup:
    fitted, values = validation.fitted, validation.parameters
    marks = {
        (row["maturity"], row["parameter"]): "".join(_MARKS[flag] for flag in _MARKS if row[flag])
        for row in fitted.to_dict("records")
    }
    cells = {
        name: [
            joined([text, element("sup", mark) if (mark := marks.get((label, name))) else ""])
            for label, text in zip(values["maturity"], _aligned(values[name]), strict=True)
        ]
        for name in calibrated_names(validation)
    }
    periods = [
        f"{start:.2f} to {end:.2f}" for start, end in values[["start_time", "end_time"]].to_numpy()
    ]
    lead = "Each parameter is constant between two expiries."
    if held := validation.facts["held"]:
        lead += f" Held fixed: {', '.join(f'{name} = {held[name]:g}' for name in sorted(held))}."
    flags = (
        f"† On a bound: {fitted['on_bound'].sum()} of {len(fitted)} searched values. "
        f"‡ Barely identified: {fitted['barely_identified'].sum()}. Such a value can cross its "
        "usual range while the vols move by less than 1 bp RMS, so the quotes say little about it."
    )
    if weak := fitted[fitted["barely_identified"]].groupby("parameter", sort=False).groups:
        places = {name: fitted["maturity"][rows].tolist() for name, rows in weak.items()}
        named = (
            f"{name} at {'every maturity' if len(own) == len(values) else ', '.join(own)}"
            for name, own in places.items()
        )
        flags += f" They are: {'; '.join(named)}."
    caption = (
        "The band is how far one value can move, with the others following, before the fitted vols "
        "change by 1 bp RMS. It is a linear estimate, cut off at the bounds."
    )
    search = fitted[list(_SEARCH_HEADINGS)].rename(columns=_SEARCH_HEADINGS)
    return joined(
        [
            paragraph(lead),
            _tables({"Maturity": list(values["maturity"]), "Period, years": periods}, cells),
            paragraph(flags),
            figure(parameter_charts(validation, previous), caption),
            folded("The searched parameters and their bounds", table(search)),
        ]
    )


def changes(validation: "Validation", day: date, before: "Validation") -> Markup:
    now, then = _levels(validation), _levels(before)
    shared = [label for label in now.index if label in then.index]
    lead = (
        f"The last approved day is {day}. The fit error was {number(before.rms_bp, '.2f')} bp RMS "
        f"then and is {number(validation.rms_bp, '.2f')} bp now."
    )
    if unshared := [label for label in [*now.index, *then.index] if label not in shared]:
        lead += f" Calibrated on only one of the two days: {', '.join(unshared)}."
    same_model = before.facts["model"] == validation.facts["model"]
    if not same_model:
        model = without_folders(before.facts["model"])
        lead += f" That day used another model, {model}, so the parameters are not compared."
    if not shared:
        return paragraph(lead)
    now, then = now.loc[shared], then.loc[shared]
    columns = {
        "Maturity": shared,
        "Move in forward": 1e4 * (now["forward"] - then["forward"]),
        "Move in ATM vol": now["atm_vol_bp"] - then["atm_vol_bp"],
        "Fit error then": then["rms_bp"],
        "Fit error now": now["rms_bp"],
    }
    formats = {name: "+.1f" if name.startswith("Move") else ".2f" for name in list(columns)[1:]}
    market = table(pd.DataFrame(columns), formats, "Market and fit, in bp")
    moves = _parameter_moves(validation, before, shared) if same_model else ""
    return joined([paragraph(lead), market, moves])


def _levels(validation: "Validation") -> pd.DataFrame:
    """By maturity: the fit error, and the forward and at-the-money vol of its first instrument."""
    rows = []
    for _, quotes in validation.fit.groupby("maturity", sort=False):
        smile = quotes[quotes["instrument"] == quotes["instrument"].iloc[0]].sort_values("strike")
        forward = smile["forward"].iloc[0]
        rows.append((forward, np.interp(forward, smile["strike"], smile["market_vol_bp"])))
    levels = pd.DataFrame(rows, columns=["forward", "atm_vol_bp"])
    return errors_by_maturity(validation).join(levels).set_index("maturity")


def _parameter_moves(validation: "Validation", before: "Validation", shared: list[str]) -> Markup:
    now, then = (each.parameters.set_index("maturity").loc[shared] for each in (validation, before))
    moves = {name: _aligned(now[name] - then[name], "+") for name in now if name in then}
    cells = {name: moves[name] for name in calibrated_names(validation) if name in moves}
    return _tables({"Maturity": shared}, cells, "Moves in the parameters")


def _aligned(values: pd.Series, sign: str = "") -> list[str]:
    """The same decimals all down a column: four figures of its largest value."""
    size = np.abs(values[np.isfinite(values)].to_numpy()).max(initial=0)
    decimals = int(np.clip(3 - np.floor(np.log10(size)), 0, 10)) if size else 0
    return [number(value, f"{sign}.{decimals}f") for value in values]


def _tables(labels: Mapping[str, list], cells: Mapping[str, list], caption: str = "") -> Markup:
    """Tables of a few parameters each, which all begin with the `labels`."""
    names = list(cells)
    count = -(-len(names) // _COLUMNS_A_TABLE)
    tables = []
    for index in range(count):
        part = names[index * len(names) // count : (index + 1) * len(names) // count]
        # Side by side rather than merged, since a parameter may have any name.
        frames = [
            pd.DataFrame(labels),
            pd.DataFrame({name: cells[name] for name in part}, dtype=object),
        ]
        formats = dict.fromkeys(part, lambda text: text)
        tables.append(table(pd.concat(frames, axis=1), formats, "" if index else caption))
    return joined(tables)
