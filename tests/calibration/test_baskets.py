"""Which swaptions a day fits, and the one surrogate that prices them all."""

import numpy as np
import pytest

from pdml_assets import calibration, market
from pdml_assets.errors import InputError
from pdml_assets.rates import Purpose
from pdml_assets.surrogates.standing import StandingDesign
from tests.calibration.markets import cheap, fit, read_day, train, write_day

EXPIRIES, TENORS, OFFSETS_BP = (1, 2, 5, 10, 20), (2, 10, 20, 30), (-100, 0, 100)


def vol_bp(expiry, tenor, offset_bp):
    """Linear in each, so that interpolation is exact."""
    return 100 - 0.6 * expiry - 0.8 * tenor + offset_bp * (0.04 - 0.0005 * tenor)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = write_day(tmp_path_factory.mktemp("cube"), np.full((5, 7), 95.0), index="USD-SOFR")
    rows = [
        f"{expiry}Y,{tenor}Y,{offset},{vol_bp(expiry, tenor, offset)}"
        for expiry in EXPIRIES
        for tenor in TENORS
        # As in real cubes, some swaptions are quoted only at the money.
        for offset in ((0,) if expiry == 2 else OFFSETS_BP)
    ]
    (folder / "swaptions.csv").write_text("\n".join(["expiry,tenor,offset,vol", *rows]))
    keys = {"": "swaptions.csv", "_vol_type": "normal", "_vol_unit": "bp", "_offset_unit": "bp"}
    with (folder / "market.yaml").open("a") as manifest:
        manifest.writelines(f"swaption{key or 's'}: {value}\n" for key, value in keys.items())
    return folder


def posed(folder, *overrides):
    settings = cheap("fit=joint", *overrides)
    return (*read_day(folder, settings)[:2], settings)


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        (["coterminal=30Y", "maturities=1Y,10Y"], ["1Yx29Y", "10Yx20Y"]),
        (["swaptions=10Yx10Y, 5y x 2y"], ["5Yx2Y", "10Yx10Y"]),
        (["swaptions=5Yx10Y", "instruments=both", "maturities=1Y"], ["1Yx", "5Yx", "5Yx10Y"]),
        (
            ["instruments=swaptions", "swaption_tenors=all", "maturities=5Y"],
            [f"5Yx{t}Y" for t in TENORS],
        ),
    ],
)
def test_a_basket_as_desks_name_it(folder, overrides, expected):
    problem, _, _ = posed(folder, *overrides)
    assert [f"{each.maturity}x{each.tenor}" for each in problem.smiles] == expected


def test_the_cube_is_interpolated_and_marked_and_the_rest_is_out_of_sample(folder):
    problem, curves, settings = posed(folder, "swaptions=3Yx15Y,5Yx10Y", "surrogates=none")
    between, quoted = problem.smiles
    np.testing.assert_allclose(1e4 * between.vols, vol_bp(3, 15, np.array(OFFSETS_BP)))
    assert between.interpolated and not quoted.interpolated and "3Yx15Y" in problem.notes[0]
    swaptions = market.build_swaptions(market.read_manifest(folder), curves)
    unseen, _ = calibration.unseen_swaptions(problem, curves, swaptions, settings)
    validation = calibration.validate(problem, fit(problem, settings), curves, settings, unseen)
    assert validation.fit["interpolated"].tolist() == [True] * 3 + [False] * 3
    assert (
        validation.out_of_sample.groupby(["maturity", "instrument"]).ngroups == 3 * len(TENORS) - 1
    )


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["swaptions=25Yx10Y"], "lies outside the cube"),
        (["swaptions=5Y"], "as in 5Yx10Y"),
        (["coterminal=2Y"], "later than the last"),
        (["coterminal=30Y", "swaptions=5Yx10Y"], "keep one"),
    ],
)
def test_a_basket_that_cannot_be_had_is_refused(folder, overrides, words):
    with pytest.raises(InputError, match=words):
        posed(folder, *overrides)


def test_one_network_prices_caplets_and_long_swaptions_at_any_mean_reversion(folder):
    settings = cheap("seeds=1", "standing.points=16384", "standing.steps=1500")
    standing = train(StandingDesign.of(settings), settings)
    basket = ("instruments=both", "maturities=1Y,2Y,5Y", "swaption_tenors=10Y,30Y")
    for overrides in (basket, ("coterminal=30Y", "maturities=1Y,5Y,10Y,20Y")):
        problem, _, settings = posed(folder, *overrides, "free=kappa", "seeds=1")
        fits, direct = (
            fit(problem, settings, standing),
            calibration.fit_parameters(problem, settings),
        )
        assert fits[0].selected == "1"
        vectors = problem.space.vector(
            np.array([[each.values for each in f] for f in (fits, direct)])
        )
        simulated = calibration.SimulatedPricer(problem, Purpose.PRICING, 2**18)(vectors)
        own, vegas_bp = standing.pricer(problem, [1])(vectors), problem.by_quote("vegas_bp")
        assert np.sqrt(np.mean(((own - simulated) / vegas_bp) ** 2)) < 1.5
        misses_bp = np.sqrt(
            np.mean(((simulated - problem.by_quote("time_values")) / vegas_bp) ** 2, axis=1)
        )
        assert misses_bp[0] < misses_bp[1] + 0.1
