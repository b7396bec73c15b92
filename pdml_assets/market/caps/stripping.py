"""Flat normal cap vols to caplet vols."""

from dataclasses import dataclass

import numpy as np

from pdml_assets.market.caps.consistency import consistent_caps
from pdml_assets.market.caps.flat_vols import Caps
from pdml_assets.market.caps.grid import Grid, across_strikes
from pdml_assets.market.caps.ladders import Ladders, added_caplets, consistent_ladders
from pdml_assets.market.caps.smoothing import smooth_vols

_REPRICING_TOLERANCE = 0.05e-4


@dataclass(frozen=True, eq=False)
class Stripped:
    grid: Grid
    used: np.ndarray  # for each cap
    errors: np.ndarray  # repriced less quoted flat vol
    notes: tuple[str, ...]


def strip_caps(caps: Caps, flat_vols: np.ndarray, atm: np.ndarray, relative: bool) -> Stripped:
    """Strip caps that come in order of length. Those that cannot be reached are not `used`.

    With `relative`, the strikes were quoted as offsets from each cap's own ATM strike.
    """
    moving = relative or _strikes_move(caps, ~atm)
    atm = atm & (not moving)
    log_values, elasticity = caps.log_value(flat_vols[caps.cap])
    offered, fixed = np.ones(len(atm), dtype=bool), ~atm
    if not atm.all():
        # A strike has one column, so an ATM cap that shares its strike joins that ladder.
        atm = atm.copy()
        atm[atm] = (caps.strikes[atm, None] == caps.strikes).sum(axis=1) == 1
    while True:
        if atm.all():
            grid, used, stepped = _strip_atm_only(caps, flat_vols, log_values, offered)
        else:
            grid, used, stepped = _strip_fixed(caps, flat_vols, log_values, offered & ~atm, moving)
            if (offered & atm).any():
                grid = _add_atm(grid, caps, log_values, offered & atm, offered & fixed)
                used = used | (offered & atm)
        columns = np.minimum(np.searchsorted(grid.strikes, caps.strikes), len(grid.strikes) - 1)
        repriced, _ = caps.log_value(grid.vols[caps.caplet, columns[caps.cap]])
        errors = np.where(used, flat_vols * (repriced - log_values) / elasticity, np.nan)
        missed = used & ~(np.abs(errors) < _REPRICING_TOLERANCE)
        if not missed.any():
            break
        offered[np.argmax(missed)] = False
    notes = tuple(
        f"Caplet vols at {strike} are in steps: a smooth curve would dip towards zero."
        for strike in stepped
    )
    return Stripped(grid, used, errors, notes)


def _strikes_move(caps: Caps, fixed: np.ndarray) -> bool:
    """Whether most tenors have a strike that no other has, as where strikes follow the money."""
    _, ladder, rungs = np.unique(caps.strikes[fixed], return_inverse=True, return_counts=True)
    counts = caps.counts[fixed]
    with_own = len(np.unique(counts[rungs[ladder] == 1]))
    return with_own > max(1, len(np.unique(counts)) / 2)


def _strip_fixed(
    caps: Caps, flat_vols: np.ndarray, log_values: np.ndarray, offered: np.ndarray, moving: bool
) -> tuple[Grid, np.ndarray, list[str]]:
    caplets = caps.caplets
    strikes, ladder = np.unique(caps.strikes[offered], return_inverse=True)
    counts, rung = np.unique(caps.counts[offered], return_inverse=True)
    vols, values = np.full((2, len(strikes), len(counts)), np.nan)
    vols[ladder, rung], values[ladder, rung] = flat_vols[offered], log_values[offered]
    quoted = ~np.isnan(vols)
    ladders = consistent_ladders(caplets, strikes, counts, vols, values, quoted)
    quoted &= ladders.active
    guides = _smiles(strikes, vols, quoted) if moving else _guides(strikes, counts, vols, quoted)
    if (guided := ~np.isnan(guides)).any():
        at_strike, at_count = np.nonzero(guided)
        guide_caps = Caps(caplets, counts[at_count], strikes[at_strike])
        values[guided], _ = guide_caps.log_value(guides[guided][guide_caps.cap])
        vols = np.where(quoted, vols, guides)
        ladders = consistent_ladders(caplets, strikes, counts, vols, values, quoted)
    caplet_vols, stepped = smooth_vols(ladders)

    # A strike is supported from the caplets that its shortest cap adds to the surface's previous
    # tenor, up to the end of its longest cap.
    first_rung = np.argmax(ladders.active, axis=1)
    begun = np.arange(len(caplets)) >= np.r_[0, counts][first_rung, None]
    used = np.zeros(len(offered), dtype=bool)
    used[offered] = quoted[ladder, rung]
    supported = begun & ladders.added.any(axis=1)
    if moving:  # a smile takes the strikes of the shortest cap that holds its caplet
        rungs = np.flatnonzero(quoted.any(axis=0))
        holder = np.searchsorted(counts[rungs], np.arange(len(caplets)), side="right")
        supported &= quoted[:, rungs[np.minimum(holder, len(rungs) - 1)]]
    grid = Grid(strikes, caplet_vols.T, supported.T)
    return grid, used, [f"the strike {strike:.3%}" for strike in strikes[stepped]]


def _smiles(strikes: np.ndarray, vols: np.ndarray, quoted: np.ndarray) -> np.ndarray:
    """Each tenor's flat vols at the strikes of the other tenors, from its own smile."""
    guides = np.full(vols.shape, np.nan)
    for rung in np.flatnonzero(quoted.any(axis=0)):
        known = quoted[:, rung]
        guides[~known, rung] = across_strikes(strikes[known], vols[known, rung], strikes[~known])
    return guides


def _guides(
    strikes: np.ndarray, counts: np.ndarray, vols: np.ndarray, quoted: np.ndarray
) -> np.ndarray:
    """Flat vols for the empty cells above a strike's first quote.

    Without them the early caplets of such a strike would take the level of a long cap. The strikes
    either side lend only their shape in tenor: their level would ignore the smile between them.
    """
    guides = np.full(vols.shape, np.nan)
    first_rung = np.argmax(quoted, axis=1)
    for first in np.unique(first_rung[first_rung > 0]):
        late = first_rung == first
        level = np.array(
            [
                np.interp(counts[first], counts[has], row[has])
                for row, has in zip(vols, quoted, strict=True)
            ]
        )
        for rung in np.flatnonzero(quoted[:, :first].any(axis=0)):
            known = quoted[:, rung]
            shapes = vols[known, rung] / level[known]
            shape = np.interp(strikes[late], strikes[known], shapes, left=np.nan, right=np.nan)
            guides[late, rung] = shape * level[late]
    return guides


def _add_atm(
    grid: Grid, caps: Caps, log_values: np.ndarray, atm: np.ndarray, fixed: np.ndarray
) -> Grid:
    """Give each ATM cap a column: the fixed strikes' vols at its strike, scaled to reprice it."""
    atm_caps = Caps(caps.caplets, caps.counts[atm], caps.strikes[atm])
    # The ladder of a few ATM caps that share a strike says little about the other tenors.
    guiding = np.isin(grid.strikes, caps.strikes[fixed]) | ~fixed.any()
    vols = across_strikes(grid.strikes[guiding], grid.vols[:, guiding], atm_caps.strikes)
    vols = vols * atm_caps.scale_to(log_values[atm], vols[atm_caps.caplet, atm_caps.cap])
    # A smile takes only the shortest ATM cap that holds its caplet; all of them would crowd it.
    _, added = added_caplets(
        atm_caps.counts, np.ones((1, atm.sum()), dtype=bool), len(caps.caplets)
    )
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
    _, added = added_caplets(caps.counts, used[None], len(caplets))
    priced = used[:, None] & (np.arange(len(caplets)) < caps.counts[:, None])
    distance = np.abs(caplets.forward - caps.strikes[:, None])
    vols, stepped = smooth_vols(
        Ladders(caplets, distance[None], added, priced[None], log_values[None], flat_vols[None])
    )
    strikes = np.unique(caps.strikes[used])
    supported = np.repeat(added.any(axis=1).T, len(strikes), axis=1)
    grid = Grid(strikes, np.repeat(vols.T, len(strikes), axis=1), supported)
    return grid, used, ["the money"] if stepped[0] else []
