"""How far vols stand from their neighbours in the grid, as factors of one or more."""

import numpy as np
import pandas as pd

# Two on each side, so that one bad quote cannot make its neighbours look bad.
_OFFSETS = (-2, -1, 1, 2)


def cell_ratios(quotes: pd.DataFrame) -> dict[str, float]:
    """Each vol against the median of the nearest quotes in its row and column, across gaps."""
    logs = np.log(quotes["vol"].where(quotes["vol"] > 0))
    ratios = _ratios(logs, quotes, [(["tenor"], "strike"), (["column"], "tenor_years")])
    return dict(zip(quotes["name"], ratios, strict=True))


def line_ratios(quotes: pd.DataFrame) -> dict[str, float]:
    """Each row and column against the closer of those beside it, named by its first cell.

    A whole row in another unit agrees with half of its cells' neighbours.
    """
    quotes = quotes.assign(log=np.log(quotes["vol"].where(quotes["vol"] > 0)))
    ratios: dict[str, float] = {}
    for line, order, across in (("tenor", "tenor_years", "column"), ("column", "strike", "tenor")):
        labels = quotes.groupby(line)[order].median().sort_values().index
        grid = quotes.drop_duplicates([line, across]).pivot(
            index=line, columns=across, values="log"
        )
        gaps = grid.loc[labels].diff().median(axis=1).abs()
        closer = np.exp(np.fmin(gaps, gaps.shift(-1))).dropna()
        first_cells = quotes.groupby(line)["cell"].first()
        ratios |= {
            f"{first_cells[label]} (all of {label})": closer[label] for label in closer.index
        }
    return ratios


def cube_ratios(quotes: pd.DataFrame) -> np.ndarray:
    """Each swaption vol against its neighbours in expiry, tenor and strike."""
    logs = np.log(quotes["normal_vol_bp"])
    axes = ("expiry", "tenor", "offset")
    return _ratios(logs, quotes, [([a for a in axes if a != order], order) for order in axes])


def _ratios(
    logs: pd.Series, quotes: pd.DataFrame, lines: list[tuple[list[str], str]]
) -> np.ndarray:
    """`lines` are the columns that a line of neighbours shares, with the one that orders it."""
    nearby = []
    for shared, order in lines:
        ordered = logs[quotes[order].sort_values(kind="stable").index]
        groups = ordered.groupby([quotes[name] for name in shared])
        nearby += [groups.shift(offset) for offset in _OFFSETS]
    usual = pd.concat(nearby, axis=1).median(axis=1).fillna(logs.median())
    return np.exp((logs - usual).abs().sort_index().to_numpy())
