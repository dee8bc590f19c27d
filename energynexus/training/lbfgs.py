"""Full-batch optimisers for small networks: Adam to get near a minimum, then L-BFGS to converge."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import optimize

from energynexus.arrays import Floats
from energynexus.storage.framework import keras, tf

Loss = Callable[[], Any]


def minimise_adam(loss: Loss, variables: Sequence[Any], steps: int, learning_rate: float) -> Floats:
    """Take the steps in one compiled loop, at a rate that decays to zero, and return the loss before each."""
    if not steps:
        return np.empty(0)
    optimizer = keras.optimizers.Adam(keras.optimizers.schedules.CosineDecay(learning_rate, steps))
    optimizer.build(variables)

    def step(index: Any, losses: Any) -> Any:
        with tf.GradientTape() as tape:
            value = loss()
        optimizer.apply(tape.gradient(value, variables), variables)
        return index + 1, losses.write(index, value)

    def run() -> Any:
        start = (0, tf.TensorArray(tf.float32, steps))
        return tf.while_loop(lambda index, _: index < steps, step, start, parallel_iterations=1)[1].stack()

    return tf.function(run, autograph=False).get_concrete_function()().numpy().astype(float)


def minimise_lbfgs(loss: Loss, variables: Sequence[Any], iterations: int) -> Floats:
    """Run SciPy's L-BFGS on a deterministic, positive loss, and return its value after each iteration."""
    if not iterations:
        return np.empty(0)
    sizes = [int(np.prod(variable.shape)) for variable in variables]

    def assign_and_differentiate(flat: Any) -> Any:
        for variable, part in zip(variables, tf.split(flat, sizes), strict=True):
            variable.assign(tf.reshape(part, variable.shape))
        with tf.GradientTape() as tape:
            value = loss()
        return tf.concat([tf.reshape(part, [-1]) for part in [value, *tape.gradient(value, variables)]], axis=0)

    signature = tf.TensorSpec([sum(sizes)], tf.float32)
    compiled = tf.function(assign_and_differentiate, autograph=False).get_concrete_function(signature)

    def evaluate(flat: Floats) -> tuple[float, Floats]:
        result = compiled(tf.constant(flat, tf.float32)).numpy().astype(float)
        return result[0], result[1:]

    losses: list[float] = []
    best = optimize.minimize(
        evaluate,
        np.concatenate([variable.numpy().ravel() for variable in variables], dtype=float),
        jac=True,
        method="L-BFGS-B",
        callback=lambda intermediate_result: losses.append(intermediate_result.fun),
        options={"maxiter": iterations, "ftol": 0, "gtol": 0},
    )
    evaluate(best.x)  # The last point tried may be one that the line search rejected.
    return np.array(losses)
