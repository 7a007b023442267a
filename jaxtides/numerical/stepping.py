"""The loop that drives a Diffrax solver and its controller through an arc.

Stock solvers go through `diffeqsolve`. Its checks of the output times are host callbacks, which keep a program out of
JAX's compilation cache and out of `jax.export`, so the collocation solvers are stepped here instead.
Both take times that do not decrease along `motion.direction`, and return the states and a `Status`.
"""

from typing import Any, NamedTuple

import diffrax
import jax
import jax.numpy as jnp
from equinox.internal import unvmap_any
from jaxtyping import Array, Float, Int

from jaxtides.forces.equations import Motion, vector_field
from jaxtides.orbits.elements import perigee_radius_m
from jaxtides.orbits.orbit import Status, first_fault

_MAX_STEPS = 2**25
_OUTPUTS_AT_ONCE = 8
_TERM = diffrax.ODETerm(vector_field)

States = tuple[Float[Array, "time 6"], Int[Array, ""]]


class Method(NamedTuple):
    solver: Any
    controller: Any
    first_step_s: Float[Array, ""]


class _Walk(NamedTuple):
    """Times here run forward, as in Diffrax."""

    start_s: Float[Array, ""]
    stop_s: Float[Array, ""]
    state: Float[Array, "6"]
    solver_state: Any
    controller_state: Any
    status: Int[Array, ""]


def through_diffeqsolve(method: Method, motion: Motion, state: Float[Array, "6"], t_s: Float[Array, " time"]) -> States:
    solution = diffrax.diffeqsolve(
        _TERM,
        method.solver,
        t0=0.0,
        t1=jax.lax.stop_gradient(t_s[-1]),
        dt0=motion.direction * method.first_step_s,
        y0=state,
        args=motion,
        saveat=diffrax.SaveAt(ts=t_s),
        stepsize_controller=method.controller,
        event=diffrax.Event(lambda t, y, args, **_: _hits_earth(y, args)),
        adjoint=diffrax.ForwardMode(),
        max_steps=_MAX_STEPS,
        throw=False,
    )
    faults = {
        Status.HITS_EARTH: solution.result == diffrax.RESULTS.event_occurred,
        Status.STEP_FAILED: solution.result != diffrax.RESULTS.successful,
    }
    return solution.ys, first_fault(faults)


def step_by_step(method: Method, motion: Motion, state: Float[Array, "6"], t_s: Float[Array, " time"]) -> States:
    """Under `vmap` the loops run until the last orbit is done, so that none has to select between whole outputs."""
    solver, controller = method.solver, method.controller.wrap(motion.direction)
    times_s = jnp.pad(motion.direction * t_s, (0, _OUTPUTS_AT_ONCE), constant_values=jnp.inf)
    # An arc of no length still takes a short step, whose polynomial gives the output.
    zero, end_s = jnp.zeros(()), jnp.maximum(jax.lax.stop_gradient(times_s[len(t_s) - 1]), 1e-6)
    order = solver.error_order(_TERM)

    def goes_on(walk: _Walk) -> Array:
        return (walk.status == Status.OK) & (walk.start_s < end_s)

    def advance(carry: tuple[_Walk, tuple[Array, Array]]) -> tuple[_Walk, tuple[Array, Array]]:
        walk, output = carry
        span = walk.start_s, jnp.minimum(walk.stop_s, end_s)
        end, error, dense, solver_state, _ = solver.step(_TERM, *span, walk.state, motion, walk.solver_state, False)
        error = jnp.where(jnp.isnan(error), jnp.inf, error)
        keep, start_s, stop_s, _, controller_state, result = controller.adapt_step_size(
            *span, walk.state, end, motion, error, order, walk.controller_state
        )
        faults = {
            Status.HITS_EARTH: keep & _hits_earth(end, motion),
            Status.STEP_FAILED: result != diffrax.RESULTS.successful,
        }
        end, solver_state = _either(keep, (end, solver_state), (walk.state, walk.solver_state))
        after = _Walk(start_s, stop_s, end, solver_state, controller_state, first_fault(faults))
        curve = solver.interpolation_cls(t0=span[0], t1=span[1], **dense)
        output = _written(output, times_s, curve, jnp.where(keep & goes_on(walk), start_s, -1.0))
        return _either(goes_on(walk), after, walk), output

    stop_s, controller_state = controller.init(
        _TERM, zero, end_s, state, method.first_step_s, motion, solver.func, order
    )
    status = first_fault({Status.NOT_FINITE: ~jnp.isfinite(stop_s)})
    first = _Walk(zero, stop_s, state, solver.init(_TERM, zero, stop_s, state, motion), controller_state, status)
    empty = jnp.zeros((len(times_s), 6)), jnp.zeros((), int)
    last, (states, _) = jax.lax.while_loop(lambda carry: unvmap_any(goes_on(carry[0])), advance, (first, empty))
    return states[: len(t_s)], last.status


def _written(output: tuple[Array, Array], times_s: Array, curve: Any, until_s: Array) -> tuple[Array, Array]:
    """The states and how many of them are final. Those past `until_s` are overwritten by a later step."""

    def write(output: tuple[Array, Array]) -> tuple[Array, Array]:
        states, count = output
        block_s = jax.lax.dynamic_slice_in_dim(times_s, count, _OUTPUTS_AT_ONCE)
        states = jax.lax.dynamic_update_slice_in_dim(states, jax.vmap(curve.evaluate)(block_s), count, axis=0)
        return states, count + jnp.sum(block_s <= until_s)

    return jax.lax.while_loop(lambda output: unvmap_any(times_s[output[1]] <= until_s), write, output)


def _either(condition: Array, chosen: Any, other: Any) -> Any:
    return jax.tree.map(lambda first, second: jnp.where(condition, first, second), chosen, other)


def _hits_earth(state: Float[Array, "6"], motion: Motion) -> Array:
    field = motion.model.gravity
    return perigee_radius_m(state, field.gm_m3_s2) <= field.radius_m
