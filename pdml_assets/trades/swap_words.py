"""The words `swap_rate` and `annuity`, which are sums over the periods of the index's swaps.

The language has no loops, so a sum is a marked call that is written out once its length is known.
"""

import math
import re
from collections.abc import Collection, Mapping

import numpy as np
from numpy.typing import ArrayLike

from pdml_assets.engine import evaluate_formula
from pdml_assets.errors import InputError
from pdml_assets.market import Conventions
from pdml_assets.script import Formula, Node, System, graph
from pdml_assets.trades.pricing_model import LONGEST_YEARS

SWAP_WORDS = {
    "swap_rate": "pdml_floating_leg(wait, years)/pdml_annuity(wait, years)",
    "annuity": "pdml_annuity(wait, years)",
}
# pdml_period counts the periods from zero. A period past the swap's end has no length.
_LEGS = """
pdml_over(years, period, term) = max(pdml_sum, years, period, term)
pdml_date(wait, years, period, later) = wait + min((pdml_period + later)*period, years)
pdml_fixed(start, end) = {day_count!r}*(end - start)*bond(end)
pdml_floating(start, end) = expm1(pdml_log_growth(start) - pdml_log_growth(end))*bond(end)
pdml_annuity(wait, years) = pdml_over(years, {fixed!r}, pdml_fixed(
    pdml_date(wait, years, {fixed!r}, 0), pdml_date(wait, years, {fixed!r}, 1)))
pdml_floating_leg(wait, years) = pdml_over(years, {floating!r}, pdml_floating(
    pdml_date(wait, years, {floating!r}, 0), pdml_date(wait, years, {floating!r}, 1)))
"""


def swap_definitions(text: str, index: Conventions, taken: Collection[str]) -> str:
    """Those of the words that a script calls. One that has its own meaning there keeps it."""
    code = re.sub(r"#.*", "", text)
    called = [
        word for word in SWAP_WORDS if word not in taken and re.search(rf"\b{word}\s*\(", code)
    ]
    if not called:
        return ""
    floating = index.fixed_tenor if index.kind == "overnight" else index.tenor
    legs = _LEGS.format(
        day_count=365 / 360 if index.fixed_day_count == "ACT/360" else 1.0,
        fixed=index.fixed_tenor.years,
        floating=floating.years,
    )
    return legs + "".join(f"{word}(wait, years) = {SWAP_WORDS[word]}\n" for word in called)


def has_sums(system: System) -> bool:
    return "pdml_sum" in system.inputs


def with_sums(system: System, values: Mapping[str, float]) -> System:
    """The system with each marked sum written out."""
    sums: dict[Node, Node] = {}
    for node in graph.ordered(system.roots()):
        if parts := _marked(node):
            years, period, term = graph.substitute(parts, sums)
            counters = [each for each in graph.ordered([term]) if _is_input(each, "pdml_period")]
            count = math.ceil(_longest(years, values, system) / period.value - 1e-9)
            sums[node] = graph.ZERO
            for number in range(count):
                numbered = dict.fromkeys(counters, graph.constant(number))
                sums[node] += graph.substitute([term], numbered)[0]
    return system.substituted(sums) if sums else system


def _marked(node: Node) -> list[Node]:
    """The arguments after `pdml_sum`, where the node is such a call."""
    parts: list[Node] = []
    while node.op == "max" and len(parts) < 3:
        node, last = node.args
        parts.insert(0, last)
    return parts if len(parts) == 3 and _is_input(node, "pdml_sum") else []


def _is_input(node: Node, name: str) -> bool:
    return node.op == "input" and node.value.partition("@")[0] == name


def _longest(years: Node, values: Mapping[str, float], system: System) -> float:
    """A swap's length may change with t, as that of a swap with a fixed end does."""
    known: dict[str, ArrayLike] = {**values, "t": np.linspace(0, LONGEST_YEARS, 401)}
    names = {name: name.partition("@")[0] for name in graph.leaves([years], "input")}
    if years.needs & graph.PATH or not known.keys() >= set(names.values()):
        cause = "the length of a swap depends on the path or on the model"
        raise InputError(system.filename, cause, "Build it from numbers, values and t.")
    formula = Formula("", years, dict.fromkeys(names, next(system.amounts())[1].position))
    longest = float(evaluate_formula(formula, {name: known[names[name]] for name in names}).max())
    if not 0 < longest <= LONGEST_YEARS:
        remedy = f"Give a length in years, above zero and up to {LONGEST_YEARS:g}."
        raise InputError(system.filename, f"a swap is {longest:g} years long", remedy)
    return longest
