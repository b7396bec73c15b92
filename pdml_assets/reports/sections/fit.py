"""How well the model prices the quotes, and how far the pricing itself can be trusted."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from markupsafe import Markup

from pdml_assets.rates import rms
from pdml_assets.reports.charts import BLUE, GREY, Band, Chart, Series, figure
from pdml_assets.reports.day import errors_by_maturity, is_direct, worst
from pdml_assets.reports.day_charts import smile_charts
from pdml_assets.reports.markup import counted, folded, joined, number, paragraph, table
from pdml_assets.reports.sections.cube import heat_map

if TYPE_CHECKING:
    from pdml_assets.calibration import Validation

# The columns of `fit.csv` that the page lists, with their headings and formats.
_QUOTE_COLUMNS = {
    "strike": ("Strike", ".3%"),
    "market_vol_bp": ("Market", ".2f"),
    "surrogate_vol_bp": ("Surrogate", ".2f"),
    "mc_vol_bp": ("Monte Carlo", ".2f"),
    "fit_error_bp": ("Error", "+.2f"),
    "fit_stderr_bp": ("Standard error", ".3f"),
    "step_bias_bp": ("Step bias", "+.3f"),
}
# Of a whole cube, the heat map says more than hundreds of charts would.
_MOST_SMILES = 60
_SEED_ERRORS = {
    "pdml_fit_error": "Surrogate against Monte Carlo",
    "model_error": "Monte Carlo against market",
}


def smiles(validation: "Validation") -> Markup:
    lead = paragraph(
        "An error is a price difference over the market vega: to first order, the difference in "
        "normal vols. The fit error is Monte Carlo less market. ",
        _beyond_noise(validation.fit),
    )
    quotes = validation.fit
    if is_direct(validation):
        quotes = quotes.drop(columns=[name for name in quotes if name.startswith("surrogate")])
    return lead + heat_map(validation) + _quotes(quotes)


def out_of_sample(validation: "Validation") -> Markup:
    quotes = validation.out_of_sample
    lead = paragraph(
        f"The calibration did not see these quotes. Over {counted(len(quotes), 'quote')}, the "
        f"model misses by {number(rms(quotes['fit_error_bp']), '.2f')} bp RMS and by "
        f"{number(quotes['fit_error_bp'].mean(skipna=False), '+.2f')} bp on average. "
        "They do not count towards the verdict."
    )
    return lead + _quotes(quotes)


def _beyond_noise(quotes: pd.DataFrame) -> str:
    outside = int((quotes["fit_error_bp"].abs() > 2 * quotes["fit_stderr_bp"]).sum())
    return (
        f"It exceeds two standard errors at {outside:,} of {counted(len(quotes), 'quote')}; "
        "noise alone would explain about one quote in twenty."
    )


def _quotes(quotes: pd.DataFrame) -> Markup:
    caption = (
        "Each smile has its differences beneath it, all on one scale. The grey band of two "
        "standard errors shrinks to a line where the noise is far below the differences."
    )
    parts = [_by_smile(quotes)]
    if quotes.groupby(["maturity", "instrument"]).ngroups <= _MOST_SMILES:
        parts.append(figure(smile_charts(quotes), caption))
    else:
        parts = [folded("Every smile", *parts)]
    for column, owner in (("mc_vol_bp", "model"), ("surrogate_vol_bp", "surrogate")):
        if column in quotes and (missing := int(quotes[column].isna().sum())):
            parts.append(
                paragraph(
                    f"At {counted(missing, 'strike')} the {owner}'s price has no time value, and "
                    "so no vol: the line has a gap and the list of quotes says “none”. "
                    "The price error still counts."
                )
            )
    known = {name: _QUOTE_COLUMNS[name] for name in _QUOTE_COLUMNS if name in quotes}
    headings = {"maturity": "Maturity", "instrument": "Instrument"}
    headings |= {name: heading for name, (heading, _) in known.items()}
    listing = quotes[list(headings)].rename(columns=headings)
    return joined([*parts, folded("Every quote, in bp", table(listing, dict(known.values())))])


def _by_smile(quotes: pd.DataFrame) -> Markup:
    rows = []
    columns = {name: quotes[name].to_numpy() for name in quotes}
    smiles = quotes.groupby(["maturity", "instrument"], sort=False).indices
    for (maturity, instrument), own in sorted(smiles.items(), key=lambda item: item[1][0]):
        errors_bp = columns["fit_error_bp"][own]
        row = {
            "Maturity": maturity,
            "Instrument": instrument,
            "Quotes": len(own),
            "Error, RMS": rms(errors_bp),
            "Worst": worst(errors_bp),
            "at strike": columns["strike"][own[np.abs(errors_bp).argmax()]],
            "Standard error, RMS": rms(columns["fit_stderr_bp"][own]),
        }
        if "surrogate_error_bp" in columns:
            row["Surrogate error, RMS"] = rms(columns["surrogate_error_bp"][own])
        rows.append(row)
    formats = {"Worst": "+.2f", "at strike": ".2%", "Standard error, RMS": ".3f"}
    formats |= dict.fromkeys(["Error, RMS", "Surrogate error, RMS"], ".2f")
    return table(pd.DataFrame(rows), formats, "Errors in bp")


def seeds(validation: "Validation") -> Markup:
    metrics = validation.metrics
    maturities = list(dict.fromkeys(metrics["maturity"]))
    places, chosen = metrics["maturity"].map(maturities.index), metrics["selected"]
    charts = [
        Chart(
            title,
            "maturity",
            "sum of squared price errors",
            [
                Series("not selected", places[~chosen], metrics[name][~chosen], GREY, None, "ring"),
                Series("selected", places[chosen], metrics[name][chosen], BLUE, None, "diamond"),
            ],
            log_y=True,
            y_span=metrics[list(_SEED_ERRORS)].to_numpy().ravel().tolist(),
            x_names=maturities,
        )
        for name, title in _SEED_ERRORS.items()
    ]
    headings = {"maturity": "Maturity", "seed": "Seed", **_SEED_ERRORS, "selected": "Selected"}
    listing = metrics[list(headings)].rename(columns=headings)
    lead = paragraph(
        "Each seed trains its own networks and finds its own optimum. Seeds are ranked by the "
        "larger of these two errors, pdml_fit_error and model_error in metrics.csv, on paths kept "
        f"for that purpose. Selected: {_selected(metrics[chosen])}."
    )
    errors = table(listing, dict.fromkeys(_SEED_ERRORS.values(), ".2e"))
    return lead + figure(charts) + folded("Every seed's errors", errors)


def _selected(rows: pd.DataFrame) -> str:
    groups = rows.groupby("seed", sort=False)["maturity"]
    return "; ".join(
        {"ensemble": "the ensemble", "none": "a direct fit"}.get(str(seed), f"seed {seed}")
        + (f" at {', '.join(maturities)}" if len(groups) > 1 else "")
        for seed, maturities in groups
    )


def step_bias(validation: "Validation") -> Markup:
    groups = [rows for _, rows in validation.fit.groupby("maturity", sort=False)]
    errors = errors_by_maturity(validation)
    stderr_bp = np.array([rms(rows["step_bias_stderr_bp"]) for rows in groups])
    largest = pd.DataFrame(
        [rows.iloc[rows["step_bias_bp"].abs().to_numpy().argmax()] for rows in groups]
    )
    columns = {
        "Maturity": errors["maturity"],
        "Bias, RMS": errors["step_bias_bp"],
        "Standard error, RMS": stderr_bp,
        "Largest": largest["step_bias_bp"].to_numpy(),
        "its standard error": largest["step_bias_stderr_bp"].to_numpy(),
        "at strike": largest["strike"].to_numpy(),
    }
    formats = dict.fromkeys(list(columns)[1:], ".3f") | {"Largest": "+.3f", "at strike": ".2%"}
    places = np.arange(len(groups))
    layers: list[Series | Band] = [
        Band("two standard errors", places, 0.0, 2 * stderr_bp),
        Series("bias", places, errors["step_bias_bp"], marker="diamond"),
    ]
    chart = Chart("", "maturity", "RMS, bp", layers, x_names=list(errors["maturity"]), height=170)
    facts = validation.facts
    lead = paragraph(
        f"Prices on the calibration's {facts['steps']:,} time steps, less those with every step "
        f"halved, along the same {facts['step_bias_paths']:,} Brownian paths. The distance from "
        "the continuous-time model is about 4/3 of this for a scheme of second order, and twice "
        "this for one of first order. The RMS includes the estimate's own noise, and inside the "
        "band it cannot be told from that noise."
    )
    return lead + table(pd.DataFrame(columns), formats, "Bias in bp") + figure([chart])
