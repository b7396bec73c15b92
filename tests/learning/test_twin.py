import numpy as np
import pytest

from pdml_assets.learning import twin
from pdml_assets.learning.activations import ACTIVATIONS
from pdml_assets.learning.gauss_newton import reduced_matrix
from pdml_assets.learning.problem import Problem


def random_case(hidden, streams):
    rng = np.random.default_rng(1)
    inputs = rng.normal(size=(streams, 4, 9))
    inputs[:, -1] = 0
    inputs[0, -1] = 1
    labels, weights = rng.normal(size=(streams, 2, 9)), rng.uniform(0.5, 2, (streams, 1, 9))
    return twin.initial_matrices((3, *hidden, 2), 1.0, rng), Problem(inputs, labels, weights, 2)


def residuals(matrices, activate, problem):
    outputs = matrices[-1] @ twin.forward(matrices[:-1], activate, problem.inputs).signals[-1]
    return (np.sqrt(problem.weights) * (outputs - problem.labels)).ravel()


def differenced_jacobian(matrices, activate, problem):
    columns = []
    for matrix in matrices:
        for index in np.ndindex(matrix.shape):
            matrix[index] += 1e-6
            above = residuals(matrices, activate, problem)
            matrix[index] -= 2e-6
            columns.append((above - residuals(matrices, activate, problem)) / 2e-6)
            matrix[index] += 1e-6
    return np.column_stack(columns)


@pytest.mark.parametrize("activate", ACTIVATIONS.values())
def test_activation_derivatives_match_differences_far_into_the_tails(activate):
    u = np.array([-800, -30, -2, -0.3, 0, 0.7, 5, 800])
    differences = (np.array(activate(u + 1e-5, 1)) - activate(u - 1e-5, 1)) / 2e-5
    np.testing.assert_allclose(activate(u, 2)[1:], differences, atol=1e-7)


@pytest.mark.parametrize("activate", ACTIVATIONS.values())
@pytest.mark.parametrize("streams", [1, 3])
def test_loss_gradient_matches_differences(activate, streams):
    matrices, problem = random_case((4, 3, 5), streams)
    jacobian = differenced_jacobian(matrices, activate, problem)
    expected = residuals(matrices, activate, problem) @ jacobian / 9
    gradients = twin.loss_gradients(matrices, activate, problem)
    np.testing.assert_allclose(np.concatenate([g.ravel() for g in gradients]), expected, atol=1e-6)


@pytest.mark.parametrize("hidden", [(4,), (5, 3), (4, 3, 5)])
@pytest.mark.parametrize("streams", [1, 3])
def test_structured_gauss_newton_matrix_matches_the_plain_projected_one(hidden, streams):
    matrices, problem = random_case(hidden, streams)
    activate, roots = ACTIVATIONS["swish"], np.sqrt(problem.weights)
    jacobian = differenced_jacobian(matrices, activate, problem)
    inner, outer = np.hsplit(jacobian, [jacobian.shape[1] - matrices[-1].size])
    projected = inner - outer @ np.linalg.lstsq(outer, inner)[0]

    trace = twin.forward(matrices[:-1], activate, problem.inputs)
    features = np.linalg.qr(np.hstack(list(roots * trace.signals[-1])).T)[0].T
    found = reduced_matrix(matrices, trace, roots, features)
    np.testing.assert_allclose(found, projected.T @ projected, atol=1e-5)
