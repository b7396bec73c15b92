"""The page's sections on losses and on sampling."""

import numpy as np
import pandas as pd
from markupsafe import Markup

from pdml_assets.experiments.claims import by_samples
from pdml_assets.experiments.pricing import DEFAULT, DIFFERENTIAL, VALUE_ONLY, Outcome, Training
from pdml_assets.reports import Band, Chart, Series, figure, folded, paragraph, section, table
from pdml_assets.reports.charts import BLACK, BLUE, GREEN, RED

_SPREAD = "Lines are medians over the seeds, and bands run from the best seed to the worst."
_NOISE = "ground truth's own error"


def spread(
    label: str, errors: pd.DataFrame, colour: str, *, is_dashed: bool
) -> list[Series | Band]:
    """A median line in a band, from errors [x, seed]."""
    x = errors.index.to_numpy(float)
    band = Band("", x, errors.min(axis=1), errors.max(axis=1), colour)
    if is_dashed:
        return [band, Series(label, x, errors.median(axis=1), colour, "dashed", "ring")]
    return [band, Series(label, x, errors.median(axis=1), colour, "solid", "dot")]


def loss_section(outcome: Outcome) -> Markup:
    axes = outcome.study.axes.items()
    ranges = " and ".join(f"{name} from {low:g} to {high:g}" for name, (low, high, _) in axes)
    first = next(run for run in outcome.learnt if run.recipe == DIFFERENTIAL)
    most = max(run.samples for run in outcome.learnt)
    return section(
        f"Value-only against differential learning, over {outcome.study.name}",
        paragraph(
            f"A one-year caplet with {ranges}. Both losses train on the same single paths. "
            "The default recipe averages many paths at each point, so it is drawn as a level."
        ),
        figure([_convergence(outcome, each) for each in outcome.quantities], _SPREAD),
        figure(
            [_curves(outcome, each, most, first.seed) for each in outcome.quantities],
            f"Seed {first.seed} at {most:,} samples; any other input is at mid-range.",
        ),
        _numbers(outcome),
    )


def sampling_section(outcome: Outcome) -> Markup:
    b = outcome.study.points[:, outcome.study.names.index("b")]
    errors = pd.concat([outcome.errors(b == each).assign(b=each) for each in np.unique(b)])
    noise = pd.Series(outcome.stderr[:, 0] ** 2).groupby(b).mean() ** 0.5
    charts, ratios = [], []
    recipes = (("paper's recipe", DIFFERENTIAL, BLACK), ("default recipe", DEFAULT, GREEN))
    for title, recipe, colour in recipes:
        own = errors[errors["recipe"] == recipe]
        uniform, adaptive = (
            own[own["sampling"] == each].pivot(index="b", columns="seed", values="price")
            for each in ("uniform", "adaptive")
        )
        layers = [
            *spread("uniform", uniform, RED, is_dashed=True),
            *spread("adaptive", adaptive, BLUE, is_dashed=False),
            Series(_NOISE, noise.index, noise, BLACK, "dashed"),
        ]
        span = (errors["price"].min(), errors["price"].max())
        charts.append(Chart(title.capitalize(), "b", "RMS error", layers, log_y=True, y_span=span))
        ratios += spread(title, (uniform / adaptive) ** 2, colour, is_dashed=recipe == DEFAULT)
    charts.append(Chart("Uniform over adaptive", "b", "ratio of squares", ratios, log_y=True))
    sizes = pd.Series(outcome.truth[:, 0]).groupby(b).mean()
    return section(
        "Uniform against adaptive sampling",
        paragraph(
            "One network over a, b and strike. The mean price grows "
            f"{sizes.iloc[-1] / sizes.iloc[0]:.1f}-fold along b, and adaptive sampling draws b in "
            "inverse proportion to it. Errors are in price, over all a and strikes at each b."
        ),
        figure(charts, _SPREAD),
        _numbers(outcome),
    )


def _convergence(outcome: Outcome, quantity: str) -> Chart:
    plain, taught, default = (
        by_samples(outcome, each, quantity) for each in (VALUE_ONLY, DIFFERENTIAL, DEFAULT)
    )
    ends = plain.index[[0, -1]]
    noise = np.sqrt(np.mean(outcome.stderr[:, outcome.quantities.index(quantity)] ** 2))
    level = default.to_numpy()
    layers = [
        *spread(VALUE_ONLY, plain, RED, is_dashed=True),
        *spread(DIFFERENTIAL, taught, BLUE, is_dashed=False),
        Band("", ends, [level.min()] * 2, [level.max()] * 2, GREEN),
        Series("default recipe", ends, [np.median(level)] * 2, GREEN),
        Series(_NOISE, ends, [noise] * 2, BLACK, "dashed"),
    ]
    return Chart(quantity.capitalize(), "samples", "RMS error", layers, log_x=True, log_y=True)


def _curves(outcome: Outcome, quantity: str, samples: int, seed: int) -> Chart:
    """A quantity along one input: its own if it is a derivative, else the last."""
    study, column = outcome.study, outcome.quantities.index(quantity)
    along = (column - 1) % len(study.names)
    others = np.delete(study.points, along, axis=1)
    rows = np.isclose(others, np.median(others, axis=0)).all(axis=1)
    x = study.points[rows, along]
    plain, taught = (
        outcome.learnt[Training(recipe, "uniform", samples, seed)][rows, column]
        for recipe in (VALUE_ONLY, DIFFERENTIAL)
    )
    layers = [
        Series("ground truth", x, outcome.truth[rows, column], BLACK, None, "cross"),
        Series(VALUE_ONLY, x, plain, RED, "dashed"),
        Series(DIFFERENTIAL, x, taught, BLUE),
    ]
    return Chart(quantity.capitalize(), study.names[along], "value", layers)


def _numbers(outcome: Outcome) -> Markup:
    errors = outcome.errors().sort_values(["recipe", "sampling", "samples", "seed"])
    formats = dict.fromkeys(outcome.quantities, ".2e")
    samples = {"samples": lambda count: f"{count:,}" if count else ""}
    return folded("Each network's RMS error", table(errors, formats | samples))
