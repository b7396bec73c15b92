import numpy as np
import pytest
from scipy import optimize

from pdml_assets.errors import InputError
from pdml_assets.optimize import least_squares


def saturating_problems(count, seed=0):
    """Ill-conditioned fits of 18 variables to 100 noisy targets, many beyond the bounds."""
    rng = np.random.default_rng(seed)
    rotation = np.linalg.qr(rng.normal(size=(18, 18)))[0]
    design = 0.5 * rng.normal(size=(100, 18)) * np.logspace(0, -3, 18) @ rotation
    targets = np.tanh(rng.uniform(-1.3, 1.3, (count, 18)) @ design.T)
    targets += 0.01 * rng.normal(size=targets.shape)

    def evaluate(x, rows):
        assert (np.abs(x) <= 1).all()
        values = np.tanh(x @ design.T)
        return values - targets[rows], (1 - values**2)[..., None] * design

    return evaluate


def scipy_fit(evaluate, row, **options):
    return optimize.least_squares(
        lambda x: evaluate(x[None], [row])[0][0],
        np.zeros(18),
        lambda x: evaluate(x[None], [row])[1][0],
        bounds=(-1, 1),
        **options,
    )


def rosenbrock(x, rows):
    residuals = np.column_stack([10 * (x[:, 1] - x[:, 0] ** 2), 1 - x[:, 0]])
    return residuals, np.array([[[-20 * first, 10], [-1, 0]] for first in x[:, 0]])


def test_matches_scipy_on_bounds_with_fewer_evaluations():
    evaluate, seen = saturating_problems(12), []

    def counted(x, rows):
        seen.extend(rows)
        return evaluate(x, rows)

    solutions, costs, converged = least_squares(counted, np.zeros((12, 18)), -1, 1)
    exact = [scipy_fit(evaluate, row, ftol=1e-14, xtol=1e-14, gtol=1e-14) for row in range(12)]
    assert converged.all()
    assert (np.abs(solutions) == 1).any(axis=1).all()
    np.testing.assert_allclose(costs, [fit.cost for fit in exact], rtol=1e-7)
    np.testing.assert_allclose(solutions, [fit.x for fit in exact], atol=5e-3)
    assert len(seen) < sum(scipy_fit(evaluate, row).nfev for row in range(12))


def test_a_problem_has_the_same_answer_alone_as_in_a_batch():
    evaluate = saturating_problems(1000)
    batch = least_squares(evaluate, np.zeros((1000, 18)), -1, 1)
    alone = least_squares(lambda x, rows: evaluate(x, rows + 617), np.zeros((1, 18)), -1, 1)
    assert batch.converged.all()
    np.testing.assert_allclose(alone.solutions[0], batch.solutions[617], atol=1e-8)


def test_infinite_active_and_equal_bounds_for_each_problem():
    lower = [[-np.inf, -np.inf], [-2, -2], [0.3, -2]]
    upper = [[np.inf, np.inf], [0.5, 2], [0.3, 2]]
    fit = least_squares(rosenbrock, [[-1.2, 1]] * 3, lower, upper, tolerance=1e-12)
    assert fit.converged.all()
    np.testing.assert_allclose(fit.solutions, [[1, 1], [0.5, 0.25], [0.3, 0.09]], atol=1e-6)


def test_a_flat_valley_is_followed_to_its_end():
    design = np.array([[1, 1], [1, 1 + 1e-4], [0, 0]])

    def evaluate(x, rows):
        return (x - [5, -5]) @ design.T + [0, 0, 1], design[None]

    np.testing.assert_allclose(least_squares(evaluate, [[0, 0]], -9, 9)[0], [[5, -5]], atol=0.01)


def test_undefined_points_are_rejected_and_idle_variables_stay():
    def logarithm(x, rows):
        with np.errstate(invalid="ignore"):
            return np.log(x[:, :1]), np.stack([1 / x[:, :1], 0 * x[:, :1]], axis=2)

    fit = least_squares(logarithm, [[20, 3], [-1, 3]], -np.inf, np.inf)
    np.testing.assert_allclose(fit.solutions, [[1, 3], [-1, 3]])
    assert fit.converged.tolist() == [True, False]
    assert fit.costs[1] == np.inf
    assert not least_squares(logarithm, [[-1, 3]], -9, 9).converged[0]


def test_running_out_of_iterations_is_reported():
    calls = []

    def counted(x, rows):
        calls.append(x)
        return rosenbrock(x, rows)

    fit = least_squares(counted, [[-1.2, 1]], -2, 2, iterations=3)
    assert (len(calls), fit.converged[0]) == (4, False)
    assert fit.costs[0] == pytest.approx(0.5 * np.square(rosenbrock(fit.solutions, [0])[0]).sum())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(([0, 0], 0, 1), "one row"), (([[0, 0]], 1, 0), "order"), (([[0, 0]], [0] * 3, 1), "not fit")],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        least_squares(rosenbrock, *arguments)
