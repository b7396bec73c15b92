"""Runs a gate's rules as one Great Expectations suite.

An expectation costs far more than a row. So all of a gate's rules go into one table, a row for each
rule and cell with its own limits, and every gate has the same three expectations.
"""

import os
import threading
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pdml_assets.quality.result import Finding, GateResult

# The context holds one current batch.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Rule:
    """Each cell's value must be finite and within the limits, or within `warn_above` to be quiet.

    `name` and `unit` read as in "the <name> is 3<unit>", unless `cause` gives better words.
    """

    name: str
    cells: Any
    values: ArrayLike
    remedy: str
    unit: str = ""
    lower: ArrayLike = -np.inf
    upper: ArrayLike = np.inf
    warn_above: ArrayLike | None = None
    blocks: bool = True
    cause: str = ""


# Rules, and the metrics that go with their verdict.
Case = tuple[Sequence[Rule], Mapping[str, Any]]


def run_gate(stage: str, rules: Sequence[Rule], metrics: Mapping[str, Any]) -> GateResult:
    """Findings come in the order of the rules, and within a rule the worst first."""
    return run_gates(stage, [(rules, metrics)])[0]


def run_gates(stage: str, cases: Sequence[Case]) -> list[GateResult]:
    """A verdict for each case, at the cost of one."""
    tables = [_table(rules).assign(case=number) for number, (rules, _) in enumerate(cases)]
    if any(each.empty for each in tables):
        raise ValueError(f"the {stage} gate was given nothing to check")
    table = pd.concat(tables, ignore_index=True)
    failed = table.loc[_failing_rows(table)]
    return [_verdict(stage, case, failed[failed["case"] == at]) for at, case in enumerate(cases)]


def _verdict(stage: str, case: Case, failed: pd.DataFrame) -> GateResult:
    rules, metrics = case
    excess = np.maximum(failed["lower"] - failed["value"], failed["value"] - failed["upper"])
    failed = failed.assign(slack=-excess).sort_values(["rule", "slack"], na_position="first")
    errors = tuple(_finding(rules, row) for row in failed[failed["blocks"]].itertuples())
    blocked = {(each.rule, each.cell) for each in errors}
    cautions = (_finding(rules, row) for row in failed[~failed["blocks"]].itertuples())
    numbers = {name: float(value) for name, value in metrics.items() if np.isfinite(value)}
    return GateResult(
        stage, errors, tuple(c for c in cautions if (c.rule, c.cell) not in blocked), numbers
    )


def warm_up() -> None:
    """Load Great Expectations and run it once, for a caller that has time to spare."""
    _failing_rows(pd.DataFrame({"value": [0.0], "lower": 0.0, "upper": 0.0}))


def _table(rules: Sequence[Rule]) -> pd.DataFrame:
    parts = []
    for number, rule in enumerate(rules):
        values = np.asarray(rule.values, dtype=float)
        # The not-null expectation then catches infinities too.
        values = np.where(np.isfinite(values), values, np.nan)
        cells = np.asarray(rule.cells, dtype=object)
        parts.append(
            np.broadcast_arrays(number, cells, values, rule.lower, rule.upper, rule.blocks)
        )
        if rule.warn_above is not None:
            parts.append(
                np.broadcast_arrays(number, cells, values, -np.inf, rule.warn_above, False)
            )
    columns = (np.concatenate(column) for column in zip(*parts, strict=True))
    names = ("rule", "cell", "value", "lower", "upper", "blocks")
    return pd.DataFrame(dict(zip(names, columns, strict=True)))


def _finding(rules: Sequence[Rule], row: Any) -> Finding:
    rule = rules[row.rule]
    if np.isnan(row.value):
        threshold, cause = np.nan, f"the {rule.name} is not a finite number"
    else:
        side, threshold = ("below", row.lower) if row.value < row.lower else ("above", row.upper)
        value, limit = (f"{float(f'{each:.4g}'):g}{rule.unit}" for each in (row.value, threshold))
        cause = f"the {rule.name} is {value}, {side} {limit}"
    return Finding(rule.name, str(row.cell), row.value, threshold, rule.cause or cause, rule.remedy)


def _failing_rows(table: pd.DataFrame) -> list[int]:
    with _ONE_AT_A_TIME, warnings.catch_warnings():
        # Its own deprecations are nothing a user can act on.
        warnings.simplefilter("ignore")
        batches, suite = _batches_and_suite()
        batch = batches.get_batch({"dataframe": table[["value", "lower", "upper"]]})
        outcome = batch.validate(suite, result_format="COMPLETE")
    rows: set[int] = set()
    for each in outcome.results:
        if not each.success:
            # It reports its own exceptions as failures without rows, which must not pass.
            if not each.result.get("unexpected_index_list"):
                raise RuntimeError(f"Great Expectations failed: {each.exception_info}")
            rows.update(each.result["unexpected_index_list"])
    return sorted(rows)


@cache
def _batches_and_suite() -> tuple[Any, Any]:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    import great_expectations as gx
    from great_expectations.data_context.types import base
    from great_expectations.expectations import (
        ExpectColumnPairValuesAToBeGreaterThanB,
        ExpectColumnValuesToNotBeNull,
    )

    config = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        analytics_enabled=False,
        progress_bars=base.ProgressBarsConfig(globally=False),
    )
    context = gx.get_context(project_config=config, mode="ephemeral")
    asset = context.data_sources.add_pandas("pdml").add_dataframe_asset("rules")
    in_order = [
        ExpectColumnPairValuesAToBeGreaterThanB(column_A=high, column_B=low, or_equal=True)
        for low, high in (("lower", "value"), ("value", "upper"))
    ]
    suite = gx.ExpectationSuite(
        "gate", expectations=[ExpectColumnValuesToNotBeNull(column="value"), *in_order]
    )
    return asset.add_batch_definition_whole_dataframe("all"), suite
