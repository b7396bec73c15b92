"""Small results with known numbers, and a parsed view of a page."""

from dataclasses import dataclass, field
from html.parser import HTMLParser

import numpy as np
import pandas as pd

from pdml_assets.calibration import Validation
from pdml_assets.quality import Finding, GateResult

STRIKES = (0.02, 0.03, 0.04)
# An RMS of sqrt(3) bp at the first maturity, and n times that at the nth.
ERRORS_BP = (1.0, -2.0, 2.0)


def quotes(maturities, strikes=STRIKES, instrument="caplet"):
    rows = []
    for years, maturity in enumerate(maturities, start=1):
        for strike, error in zip(strikes, ERRORS_BP, strict=False):
            market = 90.0 + 500 * strike
            rows.append(
                {
                    "maturity": maturity,
                    "expiry_time": float(years),
                    "period_length": 0.25,
                    "accrual": 91 / 360,
                    "forward": 0.03,
                    "strike": strike,
                    "market_vol_bp": market,
                    "surrogate_vol_bp": market + years * error + 0.5,
                    "mc_vol_bp": market + years * error,
                    "mc_stderr_bp": 0.6,
                    "market_price": 0.01 / 3,
                    "surrogate_price": 0.01 / 7,
                    "mc_price": 0.01 / 9,
                    "instrument": instrument,
                    "fit_error_bp": years * error,
                    "fit_stderr_bp": 0.6,
                    "surrogate_error_bp": 0.5,
                    "step_bias_bp": -0.04 * years,
                    "step_bias_stderr_bp": 0.01,
                    "forward_error_bp": 0.02,
                    "forward_stderr_bp": 0.05,
                }
            )
    return pd.DataFrame(rows)


def validation(maturities=("1Y", "2Y"), names=("a", "eta"), strikes=STRIKES, model="toy"):
    """The last parameter is on a bound at the first maturity, and barely identified at the last."""
    years = np.arange(1.0, len(maturities) + 1)
    values = {name: (index + 1) * years / 70 for index, name in enumerate(names)}
    times = {"maturity": maturities, "start_time": years - 1, "end_time": years}
    fitted = [
        {
            "maturity": maturity,
            "parameter": name,
            "value": values[name][row],
            "lower": values[name][0] if name == names[-1] else -1.0,
            "upper": 9.0,
            "scale": 1.0,
            "uncertainty": 0.01,
            "on_bound": name == names[-1] and row == 0,
            "barely_identified": name == names[-1] and row == len(maturities) - 1,
        }
        for row, maturity in enumerate(maturities)
        for name in names
    ]
    metrics = [
        (maturity, str(seed), seed * 1e-11, seed * 3e-9, seed == 1)
        for maturity in maturities
        for seed in (1, 2)
    ]
    far = [(maturities[0], "caplet", strike, "far") for strike in (0.0, 0.07, 0.08)]
    return Validation(
        fit=quotes(maturities, strikes),
        parameters=pd.DataFrame({**times, **values, "derived": -years / 700, "kappa": 0.03}),
        fitted=pd.DataFrame(fitted),
        metrics=pd.DataFrame(
            metrics, columns=["maturity", "seed", "pdml_fit_error", "model_error", "selected"]
        ),
        left_out=pd.DataFrame(far, columns=["maturity", "instrument", "strike", "reason"]),
        out_of_sample=pd.DataFrame(),
        notes=(),
        facts={
            "model": model,
            "description": "",
            "held": {"kappa": 0.03},
            "paths": 4096,
            "replicates": 8,
            "steps": 24,
            "step_bias_paths": 1024,
        },
    )


def finding(cell, rule="spike", remedy="Check the pillar."):
    return Finding(rule, cell, 2.0, 1.0, f"the {rule} is 2, above 1", remedy)


def gate(stage="curves", errors=(), warnings=(), **metrics):
    return GateResult(stage, tuple(errors), tuple(warnings), metrics)


@dataclass
class Node:
    name: str
    attributes: dict
    children: list = field(default_factory=list)

    @property
    def text(self):
        parts = (each if isinstance(each, str) else each.text for each in self.children)
        return "".join(parts).replace("\N{NO-BREAK SPACE}", " ")

    def all(self, *names):
        """The elements below this one, of any name if none is given."""
        found = []
        for child in self.children:
            if isinstance(child, Node):
                found += [child] if not names or child.name in names else []
                found += child.all(*names)
        return found

    def section(self, anchor):
        (found,) = [each for each in self.all("section") if each.attributes["id"] == anchor]
        return found

    def tables(self):
        """Each table as rows of text, the headings first."""
        return [
            [[cell.text for cell in row.all("th", "td")] for row in table.all("tr")]
            for table in self.all("table")
        ]

    def charts(self):
        return [each for each in self.all("svg") if "aria-label" in each.attributes]


class _Parser(HTMLParser):
    def __init__(self):
        super().__init__()
        self.open = [Node("document", {})]

    def handle_starttag(self, tag, attrs):
        node = Node(tag, dict(attrs))
        self.open[-1].children.append(node)
        if tag != "meta":
            self.open.append(node)

    def handle_endtag(self, tag):
        assert self.open.pop().name == tag

    def handle_data(self, data):
        self.open[-1].children.append(data)


def parse(html):
    """Fails unless every element is closed, in order."""
    parser = _Parser()
    parser.feed(str(html))
    parser.close()
    (document,) = parser.open
    return document
