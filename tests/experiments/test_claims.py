import numpy as np
import pandas as pd
import pytest

from pdml_assets.experiments import claims
from pdml_assets.experiments.pricing import DEFAULT, DIFFERENTIAL, WIDE, Outcome, Training

SAMPLES = np.array([2**10, 2**12, 2**14, 2**16])


def power_law(rate, factors):
    """Errors [samples, seed] of a learner that is worth `factors` times its samples."""
    return pd.DataFrame(np.outer(SAMPLES, factors) ** -rate, index=SAMPLES)


@pytest.mark.parametrize("rate", [0.3, 0.5])
def test_the_sample_factor_is_the_shift_between_two_power_laws(rate):
    factors = claims.sample_factors(power_law(rate, [1, 1]), power_law(rate, [4, 0.5]))
    assert factors == pytest.approx([4, 0.5])


def test_an_error_that_grows_with_the_samples_has_no_factor():
    assert np.isnan(claims.sample_factors(power_law(-0.1, [1]), power_law(0.5, [1]))).all()


@pytest.mark.parametrize("rate", [0, 1e-6, 0.01])
@pytest.mark.parametrize("error_ratio", [0.5, 2])
def test_a_flat_error_is_not_extrapolated_to_a_factor(rate, error_ratio):
    value_only = power_law(rate, [1])
    assert np.isnan(claims.sample_factors(value_only, error_ratio * value_only)).all()


@pytest.mark.parametrize(
    ("ratios", "verdict"),
    [([2, 3], "holds"), ([1, 3], "mixed"), ([3, np.nan], "mixed"), ([1, 5], "does not hold")],
)
def test_a_verdict_follows_from_every_seed(ratios, verdict):
    assert claims.Claim("", "", "paper", np.array(ratios), least=2, most=4).verdict == verdict


def test_sampling_is_judged_in_squared_errors_at_each_end_of_b():
    truth = np.zeros((len(WIDE.points), 4))
    is_low = WIDE.points[:, [1]] < 0.01
    learnt = {}
    for recipe, adaptive in ((DIFFERENTIAL, np.where(is_low, 0.25, 2.0)), (DEFAULT, 1.0)):
        learnt[Training(recipe, "uniform", 0, 1)] = truth + 1
        learnt[Training(recipe, "adaptive", 0, 1)] = truth + adaptive
    judged = claims.sampling_claims(Outcome(WIDE, truth, truth, learnt))
    assert [(each.recipe, *each.ratios, each.verdict) for each in judged] == [
        ("paper", 16, "holds"),
        ("default", 1, "does not hold"),
        ("paper", 0.25, "does not hold"),
        ("default", 1, "holds"),
    ]


def test_table_4_is_the_papers(shared):
    text = (shared / "paper" / "paper.tex").read_text()
    for year, (best, ensemble) in enumerate(claims.TABLE_4.to_numpy(), start=1):
        assert f"{year}yr & {best:.2E} & {ensemble:.2E}" in text
