"""The script lines that turn a model into a pricer of options on underlyings."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from pdml_assets.calibration.instruments import Underlying
from pdml_assets.models import Model
from pdml_assets.script import System, parse_script

# What is averaged over paths, each deflated: the out-of-the-money option, the swap struck at the
# forward, the annuity's excess, and two second moments that make the swap a control variate.
MOMENTS = ("option", "swap", "annuity", "option_swap", "swap_swap")
# Zero on the step that starts an overnight period, and one on all others.
KEEP_ACCRUING = "pdml_keep"

_OVERNIGHT = 0
_ACCRUAL = f"""
pdml_accrued = {KEEP_ACCRUING}*pdml_accrued + (integral_new - integral)
init: pdml_accrued = 0
"""


def pricing_system(model: Model, underlyings: Iterable[Underlying]) -> System:
    """The model with the moments of every kind of underlying among those given."""
    return _system(model.dynamics, model.name, tuple(sorted({_kind(u) for u in underlyings})))


def payoff_names(underlying: Underlying) -> list[str]:
    """The underlying's payoffs in the pricing system, in the order of `MOMENTS`."""
    return [f"pdml_{moment}_{_kind(underlying)}" for moment in MOMENTS]


def payoff_inputs(underlying: Underlying, moneyness: np.ndarray) -> dict[str, float | np.ndarray]:
    """What those payoffs need, for strikes less the forward as [points, strikes]."""
    inputs: dict[str, float | np.ndarray] = {
        "pdml_moneyness": moneyness,
        "pdml_side": np.where(moneyness < 0, -1.0, 1.0),
    }
    legs = zip(underlying.offsets, underlying.floating, underlying.annuity, strict=True)
    for bond, leg in enumerate(legs):
        names = (f"pdml_offset_{bond}", f"pdml_floating_{bond}", f"pdml_weight_{bond}")
        inputs.update(zip(names, map(float, leg), strict=True))
    return inputs


def _kind(underlying: Underlying) -> int:
    return len(underlying.offsets) if underlying.accrual_start is None else _OVERNIGHT


@lru_cache(maxsize=16)
def _system(dynamics: str, name: str, kinds: tuple[int, ...]) -> System:
    accrual = _ACCRUAL if _OVERNIGHT in kinds else ""
    return parse_script(dynamics + accrual + "".join(map(_payoffs, kinds)), name)


def _payoffs(kind: int) -> str:
    # Past the cap on the money account the deflator is zero anyway, and float32 would overflow.
    excess = [f"expm1(log_bond(pdml_offset_{bond}))" for bond in range(kind)]
    excess = excess or ["expm1(min(pdml_accrued, 30))"]
    swap, annuity = (
        _sum([f"pdml_{leg}_{bond}*{term}" for bond, term in enumerate(excess)])
        for leg in ("floating", "weight")
    )
    option = f"positivepart(pdml_side*({swap} - pdml_moneyness*(1 + {annuity})))"
    amounts = (
        option,
        swap,
        f"({annuity} - expm1(min(integral, 60)))",
        f"{option}*{swap}",
        f"{swap}*{swap}",
    )
    return "".join(
        f"pdml_expiry: pdml_{moment}_{kind} pays {amount} discountby exp(-min(integral, 60))\n"
        for moment, amount in zip(MOMENTS, amounts, strict=True)
    )


def _sum(terms: list[str]) -> str:
    """In halves, so that a long swap does not nest deeply."""
    half = len(terms) // 2
    return f"({_sum(terms[:half])} + {_sum(terms[half:])})" if half else terms[0]
