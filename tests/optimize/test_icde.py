from unittest.mock import Mock

import numpy as np
import pytest

from pdml_assets.errors import InputError
from pdml_assets.optimize import icde, refine


def of_xy(function):
    return lambda points: np.transpose(function(*points.T))


def g08(x, y):
    with np.errstate(invalid="ignore"):
        return -(np.sin(2 * np.pi * x) ** 3) * np.sin(2 * np.pi * y) / (x**3 * (x + y))


def g24_limits(x, y):
    return [y - np.polyval([2, -8, 8, 0, 2], x), y - np.polyval([4, -32, 88, -96, 36], x)]


# CEC 2006: objective, inequalities, box, published optimum.
CEC = {
    "g06": (
        lambda x, y: (x - 10) ** 3 + (y - 20) ** 3,
        lambda x, y: [100 - (x - 5) ** 2 - (y - 5) ** 2, (x - 6) ** 2 + (y - 5) ** 2 - 82.81],
        ([13, 0], [100, 100]),
        -6961.81387558,
    ),
    "g08": (
        g08,
        lambda x, y: [x**2 - y + 1, 1 - x + (y - 4) ** 2],
        ([0, 0], [10, 10]),
        -0.0958250414,
    ),
    "g24": (lambda x, y: -x - y, g24_limits, ([0, 0], [3, 4]), -5.50801327),
}


def bowl(points):
    return np.square(points - 0.3).sum(axis=1)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("name", CEC)
def test_icde_reaches_the_published_optima(name, seed):
    objective, constraints, box, published = CEC[name]
    optimum = icde(of_xy(objective), *box, seed=seed, inequalities=of_xy(constraints))
    assert optimum.feasible
    assert optimum.value == pytest.approx(published, rel=1e-6)
    assert optimum.value == pytest.approx(objective(*optimum.x))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("name", CEC)
def test_refinement_finishes_a_short_search(name, seed):
    objective, constraints, box, published = CEC[name]
    limits = {"inequalities": of_xy(constraints)}
    rough = icde(of_xy(objective), *box, seed=seed, generations=20, **limits)
    optimum = refine(of_xy(objective), rough, *box, **limits)
    assert optimum.feasible
    assert optimum.value == pytest.approx(published, rel=1e-7, abs=0)


def test_icde_escapes_the_local_minima_of_rastrigin():
    def rastrigin(x):
        return (x**2 + 10 - 10 * np.cos(2 * np.pi * x)).sum(axis=1)

    assert icde(rastrigin, [-5] * 4, [4] * 4, seed=1).value < 1e-8


def test_nan_ranks_last_and_no_point_leaves_the_box():
    lower, upper = np.array([0, 0.5, 0.1]), np.array([1, 0.5, 0.2])

    def holed(points):
        assert ((points >= lower) & (points <= upper)).all()
        return np.where(points[:, 0] < 0.9, np.nan, bowl(points))

    optimum = refine(holed, icde(holed, lower, upper, seed=2), lower, upper)
    np.testing.assert_allclose(optimum.x, [0.9, 0.5, 0.2], atol=1e-6)


def test_an_objective_that_is_nowhere_defined_is_infeasible():
    optimum = icde(lambda x: np.nan * x[:, 0], [0], [1], generations=5)
    assert (optimum.feasible, optimum.value) == (False, np.inf)


def test_impossible_constraints_give_the_least_violation():
    optimum = icde(bowl, [0, 0], [1, 1], inequalities=lambda x: 2 - x[:, 0], generations=60)
    assert not optimum.feasible
    assert optimum.x[0] == pytest.approx(1, abs=1e-4)


def test_search_is_seeded_and_stops_on_convergence():
    counted = Mock(side_effect=bowl)
    first, second = (icde(each, [0, 0], [1, 1], seed=3) for each in (counted, bowl))
    assert first.x.tobytes() == second.x.tobytes()
    assert counted.call_count <= 100
    np.testing.assert_allclose(first.x, 0.3, atol=1e-7)


def test_refinement_is_never_worse_than_its_start():
    def rough(points):
        return bowl(points) + 0.1 * np.sin(1e7 * points).sum(axis=1)

    for start in np.random.default_rng(4).random((10, 2)):
        assert refine(rough, start, [0, 0], [1, 1]).value <= rough(start[None])[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"lower": [2]}, "not a box"),
        ({"upper": [np.inf]}, "not a box"),
        ({"population": 5}, "at least 6"),
        ({"objective": np.sum}, "one value for each row"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(InputError, match=message):
        icde(**{"objective": bowl, "lower": [0], "upper": [1], **change})
