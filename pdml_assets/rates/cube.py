"""A swaption cube's smile at any expiry and tenor, between those that it quotes."""

from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from pdml_assets.market import across_strikes, parse_tenor

if TYPE_CHECKING:
    from pdml_assets.market import Swaptions

Labels = tuple[tuple[str, str], ...]


def is_within_cube(swaptions: "Swaptions", expiry_years: float, tenor_years: float) -> bool:
    """Whether there are quotes on both sides of the expiry, and of the tenor at those expiries."""
    return _weights(swaptions.labels, expiry_years, tenor_years)[1]


def cube_weights(
    swaptions: "Swaptions", expiry_years: float, tenor_years: float
) -> dict[tuple[str, str], float]:
    """How far the smile there moves when each quoted one moves in parallel."""
    return dict(_weights(swaptions.labels, expiry_years, tenor_years)[0])


def cube_sources(swaptions: "Swaptions", pairs: Sequence[tuple[str, str]]) -> list[tuple[str, str]]:
    """The quoted expiries and tenors on which the smiles of these rest."""
    found = {pair for pair in pairs if pair in swaptions.labels}
    for expiry, tenor in set(pairs) - found:
        for labels in filter(None, (swaptions.labels, _with_smiles(swaptions))):
            found.update(_weights(labels, label_years(expiry), label_years(tenor))[0])
    return sorted(found)


@lru_cache(maxsize=4)
def quoted_smiles(swaptions: "Swaptions") -> dict[tuple[str, str], tuple[np.ndarray, np.ndarray]]:
    """The offsets and vols of each expiry and tenor that is quoted."""
    ends = np.searchsorted(swaptions.label, np.arange(len(swaptions.labels) + 1)).tolist()
    rows = map(slice, ends, ends[1:])
    pairs = zip(swaptions.labels, rows, strict=True)
    return {label: (swaptions.offset[own], swaptions.normal_vol[own]) for label, own in pairs}


@lru_cache(maxsize=4)
def _with_smiles(swaptions: "Swaptions") -> Labels:
    return tuple(
        label for label, (offsets, _) in quoted_smiles(swaptions).items() if len(offsets) > 1
    )


def cube_smile(
    swaptions: "Swaptions", expiry_years: float, tenor_years: float
) -> tuple[np.ndarray, np.ndarray]:
    """Offsets from the forward, and normal vols: linear in expiry and tenor, and flat outside.

    At-the-money vols and the smiles' spreads over them are interpolated apart, since cubes quote
    the first on a finer grid. The offsets are those of the nearest smile.
    """
    quoted, zero = quoted_smiles(swaptions), np.zeros(1)
    weights = _weights(swaptions.labels, expiry_years, tenor_years)[0]
    at_the_money = sum(
        (share * across_strikes(*quoted[at], zero) for at, share in weights.items()), zero
    )
    if not (smiles := _with_smiles(swaptions)):
        return zero, at_the_money
    weights = _weights(smiles, expiry_years, tenor_years)[0]
    offsets, _ = quoted[max(weights, key=weights.__getitem__)]
    wanted = np.append(offsets, 0.0)
    vols = np.sum(
        [share * across_strikes(*quoted[at], wanted) for at, share in weights.items()], axis=0
    )
    return offsets, at_the_money + vols[:-1] - vols[-1]


@lru_cache(maxsize=1024)
def label_years(label: str) -> float:
    tenor = parse_tenor(label)
    assert tenor is not None
    return tenor.years


@lru_cache(maxsize=4096)
def _weights(
    labels: Labels, expiry_years: float, tenor_years: float
) -> tuple[dict[tuple[str, str], float], bool]:
    expiries, is_inside = _between([expiry for expiry, _ in labels], expiry_years)
    weights: dict[tuple[str, str], float] = {}
    for expiry, outer in expiries.items():
        tenors, is_covered = _between([t for e, t in labels if e == expiry], tenor_years)
        weights |= {(expiry, tenor): outer * inner for tenor, inner in tenors.items()}
        is_inside &= is_covered
    return weights, is_inside


def _between(labels: Sequence[str], years: float) -> tuple[dict[str, float], bool]:
    ordered = sorted(set(labels), key=label_years)
    places = [label_years(label) for label in ordered]
    shares = [float(np.interp(years, places, unit)) for unit in np.eye(len(places))]
    weights = {label: share for label, share in zip(ordered, shares, strict=True) if share > 1e-9}
    return weights, places[0] - 1e-9 <= years <= places[-1] + 1e-9
