"""The paper's claims as ratios, each with a verdict that follows from the measurements."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pdml_assets.experiments.pricing import DEFAULT, DIFFERENTIAL, VALUE_ONLY, Outcome
from pdml_assets.experiments.selection import RECIPES, SELECTIONS

# A figure that the paper gives as "about" is met within this factor.
ABOUT = 1.5
# The paper's Table 4: the larger of its two errors, on a real market.
TABLE_4 = pd.DataFrame(
    {
        "best_seed": [9.53e-12, 2.47e-11, 2.44e-11, 3.79e-11, 4.09e-11, 1.09e-10],
        "ensemble": [1.07e-11, 3.16e-11, 5.17e-11, 6.47e-11, 8.45e-11, 9.78e-11],
    },
    index=[f"{year}Y" for year in range(1, 7)],
)


@dataclass(frozen=True, eq=False)
class Claim:
    """One ratio for each of the seeds or maturities that it is `over`. NaN meets no claim."""

    statement: str
    measure: str
    recipe: str
    ratios: np.ndarray
    over: str = "seeds"
    least: float = 1.0
    most: float = np.inf

    @property
    def met(self) -> int:
        return int(((self.least <= self.ratios) & (self.ratios <= self.most)).sum())

    @property
    def verdict(self) -> str:
        if self.met == len(self.ratios):
            return "holds"
        return "mixed" if self.met else "does not hold"

    def row(self) -> dict[str, str | float]:
        """The claim as a line of `claims.csv`."""
        bounded = f"{self.least:.2g} to {self.most:.2g}"
        return {
            "claim": self.statement,
            "measure": self.measure,
            "recipe": self.recipe,
            "needed": f"{self.least:.2g} or more" if np.isinf(self.most) else bounded,
            "median": float(np.median(self.ratios)),
            "lowest": float(self.ratios.min()),
            "highest": float(self.ratios.max()),
            "met": f"{self.met} of {len(self.ratios)} {self.over}",
            "verdict": self.verdict,
        }


def sample_factors(value_only: pd.DataFrame, differential: pd.DataFrame) -> np.ndarray:
    """For each seed, how many times the samples value-only learning needs for the same error.

    Errors are [samples, seed]. The mean gap between their logarithms is divided by the rate at
    which the value-only error falls. There is no factor if it does not fall, or falls so slowly
    that the two would meet only beyond the range of sample sizes.
    """
    logs, log_samples = np.log(value_only.to_numpy()), np.log(value_only.index.to_numpy())
    rate = -np.polyfit(log_samples, logs.mean(axis=1), 1)[0]
    gaps = (logs - np.log(differential.to_numpy())).mean(axis=0)
    is_measured = np.abs(gaps) < rate * np.ptp(log_samples)
    return np.exp(np.where(is_measured, gaps, np.nan) / rate)


def by_samples(outcome: Outcome, recipe: str, quantity: str) -> pd.DataFrame:
    """A recipe's errors [samples, seed]."""
    errors = outcome.errors()
    return errors[errors["recipe"] == recipe].pivot(
        index="samples", columns="seed", values=quantity
    )


def loss_claims(outcome: Outcome) -> list[Claim]:
    """Differential learning against value-only learning, in one study."""
    name, claims = outcome.study.name, []
    for quantity in outcome.quantities:
        plain, taught = (by_samples(outcome, each, quantity) for each in (VALUE_ONLY, DIFFERENTIAL))
        if quantity == "price" and outcome.study.names == ["strike"]:
            statement = "Over strike, differential learning needs about four times fewer samples"
            measure = "value-only samples over differential samples, at equal price error"
            factors = sample_factors(plain, taught)
            claims.append(Claim(statement, measure, "paper", factors, least=4 / ABOUT))
        statement = f"Over {name}, differential learning gives the better {quantity}"
        measure = f"value-only error over differential error, at {plain.index[-1]:,} samples"
        claims.append(Claim(statement, measure, "paper", (plain / taught).to_numpy()[-1]))
    return claims


def sampling_claims(outcome: Outcome) -> list[Claim]:
    """Adaptive against uniform sampling, at the two ends of the range of b."""
    b = outcome.study.points[:, outcome.study.names.index("b")]
    ends = (
        (b.min(), 10.0, "Adaptive sampling gives about ten times less error at small prices"),
        (b.max(), 0.5, "Adaptive sampling gives only about twice the error at large prices"),
    )
    claims = []
    for end, claimed, statement in ends:
        errors = outcome.errors(b == end).set_index(["recipe", "sampling", "seed"])["price"]
        measure = f"uniform over adaptive mean squared error, at b = {end:g}"
        for label, recipe in zip(RECIPES, (DIFFERENTIAL, DEFAULT), strict=True):
            own = errors.loc[recipe]
            ratios = np.square(own.loc["uniform"] / own.loc["adaptive"]).to_numpy()
            claims.append(Claim(statement, measure, label, ratios, least=claimed / ABOUT))
    return claims


def chosen_errors(errors: pd.DataFrame, recipe: str, approach: str) -> pd.DataFrame:
    """The bootstrap's selected rows, by maturity."""
    wanted = (errors["recipe"] == recipe) & (errors["approach"] == approach)
    return errors[wanted & errors["selected"] & (errors["span"] == "multiple")].set_index(
        "maturity"
    )


def selection_claims(errors: pd.DataFrame) -> list[Claim]:
    """Tables 1 to 4, judged on paths that played no part in the choice of seeds."""
    return [
        claim
        for same_claim in zip(*(_selection_claims(errors, each) for each in RECIPES), strict=True)
        for claim in same_claim
    ]


def _selection_claims(errors: pd.DataFrame, recipe: str) -> list[Claim]:
    single, best, ensemble = (
        chosen_errors(errors, recipe, each)["checked_max_error"]
        for each in ("single_seed", *SELECTIONS)
    )
    alike = ABOUT * float((TABLE_4["ensemble"] / TABLE_4["best_seed"]).max())

    def claim(statement: str, measure: str, ratios: pd.Series, *bounds: float) -> Claim:
        return Claim(
            statement, measure, recipe, ratios[best.index].to_numpy(), "maturities", *bounds
        )

    return [
        claim(
            "The best seed does better than a single seed (Tables 1 and 2)",
            "the median single seed's max error over the best seed's",
            single.groupby("maturity").median() / best,
        ),
        claim(
            "The ensemble and the best seed are similarly accurate (Tables 3 and 4)",
            "the ensemble's max error over the best seed's",
            ensemble / best,
            1 / alike,
            alike,
        ),
        *(
            claim(
                f"The {name.replace('_', ' ')} reaches the errors of Table 4",
                "the paper's max error over the measured one",
                TABLE_4[name] / measured,
                1 / ABOUT,
            )
            for name, measured in zip(SELECTIONS, (best, ensemble), strict=True)
        ),
    ]
