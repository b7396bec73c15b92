"""The paper's recipe: a softplus twin network in TensorFlow, trained by mini-batch Adam."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pdml_assets.engine import tensorflow
from pdml_assets.learning import twin
from pdml_assets.learning.problem import Problem

ACTIVATION = "softplus"
STEPS = 10_000
BATCH = 256
MEAN_DECAY, SQUARE_DECAY, EPSILON = 0.9, 0.999, 1e-8
FIRST_RATE, LAST_RATE = 1e-2, 1e-4
# Steps in one compiled call, between which an interrupt is heard.
_STEPS_A_CALL = 500


def fit(
    problem: Problem, hidden: Sequence[int], steps: int, rng: np.random.Generator
) -> list[np.ndarray]:
    """Take `steps` mini-batch steps, at a learning rate that decays geometrically."""
    tf = tensorflow()
    widths = (problem.inputs.shape[1] - 1, *hidden, problem.labels.shape[1])
    matrices = [tf.Variable(m, dtype="float32") for m in twin.initial_matrices(widths, 1.0, rng)]
    moments = [[tf.Variable(tf.zeros_like(matrix)) for _ in range(2)] for matrix in matrices]
    parts = (problem.inputs, problem.labels, problem.weights)
    by_sample = [tf.constant(part.transpose(2, 0, 1), "float32") for part in parts]

    @tf.function(jit_compile=True, autograph=False)
    def take_steps(first: Any, count: Any, batches: Any, samples: list) -> Any:
        def step(index: Any) -> list:
            with tf.GradientTape() as tape:
                loss = _twin_loss(matrices, *(tf.gather(part, batches[index]) for part in samples))
            number = tf.cast(first + index + 1, "float32")
            rate = FIRST_RATE * (LAST_RATE / FIRST_RATE) ** (number / steps)
            gradients = tape.gradient(loss, matrices)
            for matrix, (mean, square), gradient in zip(matrices, moments, gradients, strict=True):
                tf.raw_ops.ResourceApplyAdam(
                    var=matrix.handle,
                    m=mean.handle,
                    v=square.handle,
                    beta1_power=MEAN_DECAY**number,
                    beta2_power=SQUARE_DECAY**number,
                    lr=rate,
                    beta1=MEAN_DECAY,
                    beta2=SQUARE_DECAY,
                    epsilon=EPSILON,
                    grad=gradient,
                )
            return [index + 1]

        return tf.while_loop(lambda index: index < count, step, [0])

    count = problem.inputs.shape[2]
    shape = (_STEPS_A_CALL, min(BATCH, count))
    order = np.zeros(0, np.int32)
    for first in range(0, steps, _STEPS_A_CALL):
        while len(order) < np.prod(shape):
            order = np.append(order, rng.permutation(count).astype(np.int32))
        batches, order = np.split(order, [np.prod(shape)])
        bounds = (tf.constant(each) for each in (first, min(_STEPS_A_CALL, steps - first)))
        take_steps(*bounds, tf.constant(batches.reshape(shape)), by_sample)
    return [matrix.numpy() for matrix in matrices]


def _twin_loss(matrices: Sequence[Any], inputs: Any, labels: Any, weights: Any) -> Any:
    """Half the mean of `Problem`'s loss, on arrays [sample, stream, feature]."""
    tf = tensorflow()
    value, tangents = inputs[:, 0, :-1], inputs[:, 1:, :-1]
    for layer, matrix in enumerate(matrices):
        if layer:
            value, tangents = tf.nn.softplus(value), tangents * tf.sigmoid(value)[:, None]
        value = tf.matmul(value, matrix[:, :-1], transpose_b=True) + matrix[:, -1]
        tangents = tf.einsum("sdi,oi->sdo", tangents, matrix[:, :-1])
    errors = tf.concat([value[:, None], tangents], axis=1) - labels
    return 0.5 * tf.reduce_mean(tf.reduce_sum(weights * errors**2, axis=[1, 2]))
