"""The ways to propose a step: Gauss-Newton, or a run of an Optax optimiser on the scaled loss."""

import functools
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Float

from jaxtides.core.errors import require_choice
from jaxtides.estimation.loss import Loss, loss_about
from jaxtides.estimation.trial import Point, Trial, gauss_newton_step

OPTIMISERS = ("gauss-newton", "lbfgs", "adam")
_LBFGS_STEPS, _ADAM_STEPS = 12, 120
_ENOUGH = 1e-5  # of the first gradient


def step_proposer(optimiser: str) -> Callable[[Trial], Point]:
    require_choice("optimiser", optimiser, OPTIMISERS)
    return gauss_newton_step if optimiser == "gauss-newton" else functools.partial(_optax_step, name=optimiser)


def _optax_step(trial: Trial, name: str) -> Point:
    """Towards the best point that the optimiser meets."""
    loss = loss_about(trial)
    x = best_x = loss.start
    optimiser, steps = _optimiser(name, np.sqrt(trial.explained / len(x)))
    state, update, least = optimiser.init(x), jax.jit(optimiser.update), np.inf
    for _ in range(steps):
        value, gradient = _value_and_gradient(loss, x)
        if not np.isfinite(value):
            break
        if value < least:
            least, best_x = float(value), x
        if np.linalg.norm(gradient) < _ENOUGH * np.sqrt(trial.explained):
            break
        with jax.numpy_dtype_promotion("standard"):  # Optax mixes its integer counters with floats
            change, state = update(gradient, state, x)
        x = x + change
    return Point(*(np.asarray(new) - old for new, old in zip(loss.values(best_x), trial.point, strict=True)))


def _optimiser(name: str, distance: float) -> tuple[Any, int]:
    """`distance` is how far a typical coordinate is from the minimum. The scaling spares L-BFGS its line search."""
    import optax  # it takes a second, which Gauss-Newton need not pay

    if name == "lbfgs":
        return optax.lbfgs(1.0, scale_init_precond=False, linesearch=None), _LBFGS_STEPS
    return optax.adam(optax.exponential_decay(distance / 2, _ADAM_STEPS, 0.03), b1=0.7), _ADAM_STEPS


@eqx.filter_jit
def _value_and_gradient(loss: Loss, x: Float[Array, " x"]) -> tuple[Float[Array, ""], Float[Array, " x"]]:
    return jax.value_and_grad(loss)(x)
