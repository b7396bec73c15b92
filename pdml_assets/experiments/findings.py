"""All experiments' results, and the files that are made from them."""

import json
from dataclasses import dataclass
from functools import cached_property

import pandas as pd
from markupsafe import Markup

from pdml_assets.experiments import claims, pricing
from pdml_assets.experiments.pricing import Outcome
from pdml_assets.experiments.pricing_sections import loss_section, sampling_section
from pdml_assets.experiments.run import ExperimentRun
from pdml_assets.experiments.selection import selection_errors
from pdml_assets.experiments.selection_sections import (
    multiple_maturities_section,
    single_maturity_section,
)
from pdml_assets.experiments.sizes import FULL, Size
from pdml_assets.reports import csv_bytes, page, paragraph, section, table

PAGE = "experiments.html"
_RATIOS = ("median", "lowest", "highest")


@dataclass(frozen=True, eq=False)
class Findings:
    size: Size
    losses: tuple[Outcome, ...]
    sampling: Outcome
    selection: pd.DataFrame

    @classmethod
    def of(cls, experiment: ExperimentRun) -> "Findings":
        """Whatever the store lacks is computed."""
        studies = (pricing.STRIKE, pricing.PARAMETERS)
        losses = tuple(pricing.compare_losses(experiment, study) for study in studies)
        return cls(
            experiment.size,
            losses,
            pricing.compare_samplings(experiment),
            selection_errors(experiment),
        )

    @cached_property
    def claims(self) -> pd.DataFrame:
        """A row for each claim and recipe."""
        judged = [
            *(claim for outcome in self.losses for claim in claims.loss_claims(outcome)),
            *claims.sampling_claims(self.sampling),
            *claims.selection_claims(self.selection),
        ]
        return pd.DataFrame([claim.row() for claim in judged])

    def files(self) -> dict[str, bytes]:
        outcomes = {each.study.name: each.errors() for each in (*self.losses, self.sampling)}
        learning = pd.concat(outcomes, names=["inputs"]).reset_index("inputs")
        by_recipe = self.claims.set_index("claim").groupby("recipe", sort=False)["median"]
        metrics = {recipe: json.loads(medians.to_json()) for recipe, medians in by_recipe}
        return {
            PAGE: self._page().encode(),
            "metrics.json": (json.dumps(metrics, indent=2) + "\n").encode(),
            "claims.csv": csv_bytes(self.claims),
            "learning.csv": csv_bytes(learning),
            "calibration.csv": csv_bytes(self.selection),
        }

    def _page(self) -> str:
        return page(
            "The paper's experiments, reproduced",
            paragraph(
                "Polala and Hientzsch, Parametric Differential Machine Learning for Pricing and "
                f"Calibration. The paper's recipe here is {self.size.samples[-1]:,} single paths "
                "and Adam; the default recipe is pdml's own. The curve and the market are "
                "synthetic, so the absolute errors are not on the paper's data."
            ),
            paragraph("This is a quick trial, too small to judge the paper by.")
            if self.size != FULL
            else "",
            self._claims_section(),
            *map(loss_section, self.losses),
            sampling_section(self.sampling),
            multiple_maturities_section(self.selection),
            single_maturity_section(self.selection),
        )

    def _claims_section(self) -> Markup:
        counts = self.claims[self.claims["recipe"] == "paper"]["verdict"].value_counts()
        formats = {name.capitalize(): _ratio for name in _RATIOS}
        return section(
            "Claims",
            paragraph(
                f"Of {counts.sum()} claims, with the paper's recipe: {counts.get('holds', 0)} met "
                f"at every seed or maturity, {counts.get('mixed', 0)} at some, and "
                f"{counts.get('does not hold', 0)} at none. A figure of the paper's counts as met "
                f"within a factor of {claims.ABOUT:g}."
            ),
            table(self.claims.rename(columns=str.capitalize), formats),
        )


def _ratio(value: float) -> str:
    return "none" if pd.isna(value) else format(value, ",.0f" if value >= 100 else ".3g")
