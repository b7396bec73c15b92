"""Flat normal cap vols to caplet vols."""

from dataclasses import dataclass

import numpy as np

from pdml_assets.market.bachelier import log_time_value
from pdml_assets.market.flat_vols import Caps
from pdml_assets.market.grid import Grid, across_strikes
from pdml_assets.market.reachable import LOWEST_VOL_SHARE, SAME_LOG_VALUE, consistent_caps
from pdml_assets.market.schedules import Caplets
from pdml_assets.market.smoothing import Ladders, smooth_vols

REPRICING_TOLERANCE = 0.05e-4


@dataclass(frozen=True, eq=False)
class Stripped:
    grid: Grid
    used: np.ndarray  # for each cap
    errors: np.ndarray  # repriced less quoted flat vol
    notes: tuple[str, ...]


def strip_caps(caps: Caps, flat_vols: np.ndarray, atm: np.ndarray) -> Stripped:
    """Strip caps that come in order of length. Those that cannot be reached are not `used`."""
    log_values, elasticity = caps.log_value(flat_vols[caps.cap])
    offered = np.ones(len(atm), dtype=bool)
    if not atm.all():
        # A strike has one column, so an ATM cap that shares its strike joins that ladder.
        atm = atm.copy()
        atm[atm] = (caps.strikes[atm, None] == caps.strikes).sum(axis=1) == 1
    while True:
        if atm.all():
            grid, used, stepped = _strip_atm_only(caps, flat_vols, log_values, offered)
        else:
            grid, used, stepped = _strip_fixed(caps, flat_vols, log_values, offered & ~atm)
            if (offered & atm).any():
                grid = _add_atm(grid, caps, log_values, offered & atm)
                used = used | (offered & atm)
        columns = np.minimum(np.searchsorted(grid.strikes, caps.strikes), len(grid.strikes) - 1)
        repriced, _ = caps.log_value(grid.vols[caps.caplet, columns[caps.cap]])
        errors = np.where(used, flat_vols * (repriced - log_values) / elasticity, np.nan)
        missed = used & ~(np.abs(errors) < REPRICING_TOLERANCE)
        if not missed.any():
            break
        offered[np.argmax(missed)] = False
    notes = tuple(
        f"Caplet vols at {strike} are in steps: a smooth curve would dip towards zero."
        for strike in stepped
    )
    return Stripped(grid, used, errors, notes)


def _strip_fixed(
    caps: Caps, flat_vols: np.ndarray, log_values: np.ndarray, offered: np.ndarray
) -> tuple[Grid, np.ndarray, list[str]]:
    caplets = caps.caplets
    strikes, ladder = np.unique(caps.strikes[offered], return_inverse=True)
    counts, rung = np.unique(caps.counts[offered], return_inverse=True)
    vols, values = np.full((2, len(strikes), len(counts)), np.nan)
    vols[ladder, rung], values[ladder, rung] = flat_vols[offered], log_values[offered]
    quoted = ~np.isnan(vols)
    ladders = _consistent_ladders(caplets, strikes, counts, vols, values, quoted)
    quoted &= ladders.active
    guides = _guides(strikes, vols, quoted)
    if (guided := ~np.isnan(guides)).any():
        at_strike, at_count = np.nonzero(guided)
        guide_caps = Caps(caplets, counts[at_count], strikes[at_strike])
        values[guided], _ = guide_caps.log_value(guides[guided][guide_caps.cap])
        vols = np.where(quoted, vols, guides)
        ladders = _consistent_ladders(caplets, strikes, counts, vols, values, quoted)
    caplet_vols, stepped = smooth_vols(ladders)

    # A strike is supported from the caplets that its shortest cap adds to the surface's previous
    # tenor, up to the end of its longest cap.
    first_rung = np.argmax(ladders.active, axis=1)
    begun = np.arange(len(caplets)) >= np.r_[0, counts][first_rung, None]
    used = np.zeros(len(offered), dtype=bool)
    used[offered] = quoted[ladder, rung]
    grid = Grid(strikes, caplet_vols.T, (begun & ladders.added.any(axis=1)).T)
    return grid, used, [f"the strike {strike:.3%}" for strike in strikes[stepped]]


def _consistent_ladders(
    caplets: Caplets,
    strikes: np.ndarray,
    counts: np.ndarray,
    vols: np.ndarray,
    log_values: np.ndarray,
    quoted: np.ndarray,
) -> Ladders:
    """Each strike's ladder, without the caps that leave nothing for their last caplets."""
    active = ~np.isnan(vols)
    ladders = _ladders(caplets, strikes, counts, vols, log_values, active)
    lowest = np.einsum("lm,lmn->ln", np.where(active, LOWEST_VOL_SHARE * vols, 0), ladders.added)
    excess, _ = ladders.residuals(np.log(np.where(lowest > 0, lowest, 1.0)))
    doubtful = np.flatnonzero((active & ~(excess < 0)).any(axis=1))
    for ladder in doubtful:
        rungs = np.flatnonzero(active[ladder])
        worth = np.where(quoted[ladder, rungs], len(rungs), 1)  # a quote outweighs all guides
        same_strike = np.full(len(rungs), strikes[ladder])
        active[ladder, rungs] = consistent_caps(
            caplets, counts[rungs], same_strike, vols[ladder, rungs], worth
        )
    return (
        _ladders(caplets, strikes, counts, vols, log_values, active) if doubtful.size else ladders
    )


def _ladders(
    caplets: Caplets,
    strikes: np.ndarray,
    counts: np.ndarray,
    vols: np.ndarray,
    log_values: np.ndarray,
    active: np.ndarray,
) -> Ladders:
    """Each cap's target is its value over the cap before, so that deep strikes keep precision."""
    before, added = _rungs(counts, active, len(caplets))
    shorter = np.where(before < 0, -np.inf, np.take_along_axis(log_values, before, axis=1))
    with np.errstate(all="ignore"):  # NaN marks a cap that is worth less than the one before
        targets = log_values + np.log(-np.expm1(shorter - log_values))
    distance = np.abs(caplets.forward - strikes[:, None, None])
    # Caplets so far from the money that a cap's value cannot show them take its flat vol.
    for ladder, rung in np.argwhere(active & (np.abs(log_values - shorter) <= SAME_LOG_VALUE)):
        own = added[ladder, rung]
        deviation = vols[ladder, rung] * np.sqrt(caplets.expiry_time[own])
        values, _ = log_time_value(distance[ladder, 0, own], deviation)
        targets[ladder, rung] = np.logaddexp.reduce(values + np.log(caplets.annuity[own]))
    return Ladders(caplets, distance, added, added, np.where(active, targets, 0.0), vols)


def _rungs(counts: np.ndarray, active: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """For each cap, the active cap before it (or -1) and the caplets that it adds to that one."""
    latest = np.maximum.accumulate(np.where(active, np.arange(len(counts)), -1), axis=1)
    before = np.pad(latest[:, :-1], ((0, 0), (1, 0)), constant_values=-1)
    caplet, first = np.arange(size), np.r_[counts, 0][before]
    return before, active[..., None] & (caplet >= first[..., None]) & (caplet < counts[:, None])


def _guides(strikes: np.ndarray, vols: np.ndarray, quoted: np.ndarray) -> np.ndarray:
    """Flat vols for the empty cells above a strike's first quote, from the strikes either side.

    Without them the early caplets of such a strike would take the level of a long cap.
    """
    guides = np.full(vols.shape, np.nan)
    leading = ~np.logical_or.accumulate(quoted, axis=1)
    for rung in np.flatnonzero(leading.any(axis=0) & quoted.any(axis=0)):
        known, empty = quoted[:, rung], leading[:, rung]
        guides[empty, rung] = np.interp(
            strikes[empty], strikes[known], vols[known, rung], left=np.nan, right=np.nan
        )
    return guides


def _add_atm(grid: Grid, caps: Caps, log_values: np.ndarray, atm: np.ndarray) -> Grid:
    """Give each ATM cap a column: the fixed strikes' vols at its strike, scaled to reprice it."""
    atm_caps = Caps(caps.caplets, caps.counts[atm], caps.strikes[atm])
    vols = across_strikes(grid.strikes, grid.vols, atm_caps.strikes)
    vols = vols * atm_caps.scale_to(log_values[atm], vols[atm_caps.caplet, atm_caps.cap])
    # A smile takes only the shortest ATM cap that holds its caplet; all of them would crowd it.
    _, added = _rungs(atm_caps.counts, np.ones((1, atm.sum()), dtype=bool), len(caps.caplets))
    strikes = np.r_[grid.strikes, atm_caps.strikes]
    order = np.argsort(strikes)
    supported = np.hstack([grid.supported, added[0].T])
    return Grid(strikes[order], np.hstack([grid.vols, vols])[:, order], supported[:, order])


def _strip_atm_only(
    caps: Caps, flat_vols: np.ndarray, log_values: np.ndarray, offered: np.ndarray
) -> tuple[Grid, np.ndarray, list[str]]:
    """With no smile to go by, a caplet has one vol at all strikes."""
    caplets, used = caps.caplets, offered.copy()
    used[offered] = consistent_caps(
        caplets, caps.counts[offered], caps.strikes[offered], flat_vols[offered], used[offered]
    )
    _, added = _rungs(caps.counts, used[None], len(caplets))
    priced = used[:, None] & (np.arange(len(caplets)) < caps.counts[:, None])
    distance = np.abs(caplets.forward - caps.strikes[:, None])
    vols, stepped = smooth_vols(
        Ladders(caplets, distance[None], added, priced[None], log_values[None], flat_vols[None])
    )
    strikes = np.unique(caps.strikes[used])
    supported = np.repeat(added.any(axis=1).T, len(strikes), axis=1)
    grid = Grid(strikes, np.repeat(vols.T, len(strikes), axis=1), supported)
    return grid, used, ["the money"] if stepped[0] else []
