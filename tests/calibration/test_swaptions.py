import numpy as np
import pytest
from scipy.stats import norm

from pdml_assets import calibration, market
from tests.calibration.markets import cheap, fit, read_day, write_day
from tests.calibration.references import decay

KAPPA, SIGMA = 0.08, 0.009
TENORS = ("1Y", "5Y")


def gaussian_vol_bp(swap, curve):
    """The at-the-money vol in Hull-White: one integral under the expiry's forward measure."""
    variance = SIGMA**2 * decay(2 * KAPPA, swap.expiry_time)
    loadings = decay(KAPPA, swap.times - swap.expiry_time)
    values = (swap.floating - swap.forward * swap.annuity) * curve.discount(swap.times)
    shocks = np.linspace(-8, 8, 20_001)
    moves = np.outer(shocks * np.sqrt(variance), loadings)
    payoffs = np.maximum(np.exp(-moves - loadings**2 * variance / 2) @ values, 0)
    price = np.trapezoid(payoffs * norm.pdf(shocks), shocks)
    annuity = swap.annuity @ curve.discount(swap.times)
    return 1e4 * price / annuity * np.sqrt(2 * np.pi / swap.expiry_time)


def write_swaption_day(folder):
    write_day(folder, np.full((3, 7), 84.0), index="USD-SOFR")
    curves = market.build_curves(market.read_manifest(folder))
    rows = [",".join(["expiry", *TENORS])]
    for expiry in ("1Y", "2Y"):
        swaps = [market.swap_cashflows(curves.conventions, curves, expiry, t) for t in TENORS]
        rows.append(",".join([expiry, *(f"{gaussian_vol_bp(s, curves.discount)}" for s in swaps)]))
    (folder / "swaptions.csv").write_text("\n".join(rows))
    with (folder / "market.yaml").open("a") as manifest:
        manifest.write(
            "swaptions: swaptions.csv\nswaption_vol_type: normal\nswaption_vol_unit: bp\n"
        )
    return folder


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_swaption_day(tmp_path_factory.mktemp("day"))


def settings_for(*overrides):
    return cheap("model=hull_white", "seeds=1", "fit=joint", "swaption_tenors=1Y,5Y", *overrides)


def test_swaptions_give_back_the_mean_reversion(folder):
    settings = settings_for("instruments=swaptions", "free=kappa")
    problem, curves, _ = read_day(folder, settings)
    validation = calibration.validate(problem, fit(problem, settings), curves, settings)
    np.testing.assert_allclose(validation.parameters["kappa"], KAPPA, atol=0.001)
    np.testing.assert_allclose(validation.parameters["sigma"], SIGMA, atol=0.3e-4)
    assert set(validation.fit["instrument"]) == {"swaption 1Y", "swaption 5Y"}


def test_a_caplet_fit_prices_the_swaptions_out_of_sample(folder):
    settings = settings_for(f"fixed.kappa={KAPPA}")
    problem, curves, _ = read_day(folder, settings)
    swaptions = market.build_swaptions(market.read_manifest(folder), curves)
    unseen, _ = calibration.unseen_swaptions(problem, curves, swaptions, settings)
    table = np.array([[SIGMA, KAPPA]] * 2)
    priced = calibration.validation.price_unseen(problem, table, unseen, curves, settings)
    assert len(priced) == 4
    # Beside the noise, 0.03 bp allows for the time step.
    assert (priced["fit_error_bp"].abs() < 4 * priced["fit_stderr_bp"] + 0.03).all()


def test_caplets_and_swaptions_share_intervals(folder):
    settings = settings_for("instruments=both")
    problem, curves, _ = read_day(folder, settings)
    validation = calibration.validate(problem, fit(problem, settings), curves, settings)
    by_maturity = validation.fit.groupby("maturity")
    assert by_maturity["instrument"].nunique().tolist() == [3, 3]
    assert validation.parameters["end_time"].tolist() == by_maturity["expiry_time"].max().tolist()
    # With one level an interval, least squares leaves errors of both signs at each maturity.
    errors = by_maturity["fit_error_bp"]
    assert (errors.mean().abs() < 0.2 * errors.std()).all()


def test_swaption_strikes_too_far_to_be_priced_are_counted_in_a_note(tmp_path):
    folder = write_swaption_day(tmp_path)
    quotes = [f"1Y,5Y,{offset},85" for offset in (-500, 0, 100)] + ["2Y,5Y,0,85"]
    (folder / "swaptions.csv").write_text("\n".join(["expiry,tenor,offset,vol", *quotes]))
    with (folder / "market.yaml").open("a") as manifest:
        manifest.write("swaption_offset_unit: bp\n")
    settings = settings_for()
    problem, curves, _ = read_day(folder, settings)
    swaptions = market.build_swaptions(market.read_manifest(folder), curves)
    unseen, (note,) = calibration.unseen_swaptions(problem, curves, swaptions, settings)
    assert [len(each.strikes) for each in unseen] == [2, 1]
    assert note.endswith("1 of 4.")
