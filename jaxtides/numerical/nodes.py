"""The implicit equations of one step of collocation: the acceleration at each node is the force at the place it gives.

Between evaluations of the full force the nodes are iterated with the cheap one, the central term and J2. Derivatives
come from the converged equations, not from the iteration.
"""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxtides.core.interpolation import lagrange_weights
from jaxtides.core.quadrature import Rule
from jaxtides.core.vectors import Vectors, combination, cross, dot, norm
from jaxtides.earth.orientation import ROTATION_RAD_S
from jaxtides.forces.conditions import Conditions
from jaxtides.forces.equations import Motion
from jaxtides.forces.shadow import sunlight_over_step, views

_SWEEPS = 12  # iterations with the cheap force in each round
_TANGENT_SWEEPS = 14
_MOST_ROUNDS = 6
_ROUND_OFF = 1e-14


class Step(NamedTuple):
    motion: Motion
    conditions: Conditions
    start: Float[Array, "6"]
    length_s: Float[Array, ""]

    def positions(self, rule: Rule, acceleration: Vectors) -> Vectors:
        mean_velocity = self.start[3:, None] * rule.nodes + self.length_s * (
            acceleration @ rule.double_integral[:, :-1]
        )
        return self.start[:3, None] + self.length_s * mean_velocity

    def velocities(self, rule: Rule, acceleration: Vectors) -> Vectors:
        return self.start[3:, None] + self.length_s * (acceleration @ rule.integral[:, :-1])

    def end(self, rule: Rule, acceleration: Vectors) -> Float[Array, "6"]:
        once, twice = (acceleration @ np.column_stack([rule.weights, rule.double_integral[:, -1]])).T
        return self.start + self.length_s * jnp.concatenate([self.start[3:] + self.length_s * twice, once])


class Nodes(NamedTuple):
    acceleration: Vectors
    perturbation: Vectors
    light: Float[Array, " node"]
    late_work: Float[Array, ""]  # see `_late_work`
    unconverged_m: Float[Array, ""]  # how far another round would move them


class _Round(NamedTuple):
    number: Int[Array, ""]
    position: Vectors
    moved_m: Float[Array, ""]
    nodes: Nodes


@eqx.filter_custom_jvp
def solve_nodes(step: Step, enough_m: Float[Array, ""], *, rule: Rule) -> Nodes:
    """Iterates until `unconverged_m` is below `enough_m`, or gives up."""
    motion, conditions = step.motion, step.conditions

    def relax(position: Vectors, rest: Vectors) -> Vectors:
        def sweep(_: int, at: Vectors) -> Vectors:
            return step.positions(rule, motion.central(at) + (motion.main_perturbation(conditions, at) + rest))

        return jax.lax.fori_loop(0, _SWEEPS, sweep, position)

    def full_round(last: _Round) -> _Round:
        light, velocity = _light(step, rule, last.position), step.velocities(rule, last.nodes.acceleration)
        rest = motion.perturbation(conditions, last.position, velocity, light)
        rest -= motion.main_perturbation(conditions, last.position)
        position = relax(last.position, rest)
        perturbation = motion.main_perturbation(conditions, position) + rest
        moved_m = jnp.max(jnp.abs(position - last.position))
        unconverged_m = moved_m * jnp.where(moved_m < last.moved_m, moved_m / last.moved_m, 1.0)
        unconverged_m *= moved_m > _ROUND_OFF * norm(step.start[:3])
        acceleration = motion.central(position) + perturbation
        late_work = _late_work(
            step, rule, rest, position - last.position, step.velocities(rule, acceleration) - velocity
        )
        nodes = Nodes(acceleration, perturbation, light, late_work, unconverged_m)
        return _Round(last.number + 1, position, moved_m, nodes)

    def goes_on(last: _Round) -> Array:
        return (last.number < _MOST_ROUNDS) & (last.nodes.unconverged_m > enough_m)

    circle = _circular_motion(step.start, step.length_s * rule.nodes)
    guess = relax(circle, jnp.zeros_like(circle))
    nodes = Nodes(
        motion.central(guess), jnp.zeros_like(guess), jnp.ones_like(guess[0]), jnp.zeros(()), jnp.array(np.inf)
    )
    return jax.lax.while_loop(goes_on, full_round, _Round(jnp.array(0), guess, jnp.zeros(()), nodes)).nodes


@solve_nodes.def_jvp
def _implicit_tangent(primals: tuple, tangents: tuple, *, rule: Rule) -> tuple[Nodes, Any]:
    """δa = G·δ(x, v) + the forces' own change, where δ(x, v) is linear in δa."""
    (step, enough_m), (change, _) = primals, tangents
    nodes = solve_nodes(step, enough_m, rule=rule)
    position, velocity = step.positions(rule, nodes.acceleration), step.velocities(rule, nodes.acceleration)

    def forces(motion: Motion, conditions: Conditions, position: Vectors, velocity: Vectors) -> Array:
        """The central term and the perturbation, stacked."""
        return jnp.stack([motion.central(position), motion.perturbation(conditions, position, velocity, nodes.light)])

    # A node feels only its own place, so one shift of all nodes along an axis gives that column of every gradient.
    model, shifts = (step.motion, step.conditions), np.eye(3)[..., None] * np.ones(position.shape)
    by_position = jax.vmap(lambda shift: jax.jvp(lambda x: forces(*model, x, velocity), [position], [shift])[1])(shifts)
    by_velocity = jax.vmap(lambda shift: jax.jvp(lambda v: forces(*model, position, v), [velocity], [shift])[1])(shifts)
    own = _own_change(lambda motion, conditions: forces(motion, conditions, position, velocity), model, change[:2])
    moved = step._replace(start=jnp.zeros(6) if change.start is None else change.start)

    def changes(acceleration: Vectors) -> Array:
        along_position = combination(moved.positions(rule, acceleration), by_position)
        return own + along_position + combination(moved.velocities(rule, acceleration), by_velocity)

    # Sweeps, since LAPACK's threads would fight those of the devices. The velocity's part is too small to need any.
    driving, gradient = changes(jnp.zeros_like(position)).sum(axis=0), step.length_s**2 * by_position.sum(axis=1)

    def sweep(_: int, acceleration: Vectors) -> Vectors:
        return driving + combination(acceleration @ rule.double_integral[:, :-1], gradient)

    acceleration = jax.lax.fori_loop(0, _TANGENT_SWEEPS, sweep, driving)
    central, perturbation = changes(acceleration)
    if step.motion.model.radiation_pressure:  # the shadow's edges move along the step
        lighter = jax.jvp(lambda x: _light(step, rule, x), [position], [moved.positions(rule, acceleration)])[1]
        perturbation += lighter * step.motion.in_full_sunlight(step.conditions, position)
    return nodes, Nodes(central + perturbation, perturbation, None, None, None)  # type: ignore[arg-type]


def _own_change(forces: Any, model: tuple, change: tuple) -> Array | float:
    return eqx.filter_jvp(forces, model, change)[1] if jax.tree.leaves(change) else 0.0


def _late_work(step: Step, rule: Rule, force: Vectors, moved: Vectors, sped: Vectors) -> Float[Array, ""]:
    """The work that is missed because the nodes moved after `force` was evaluated, which often saves a round.

    In a steady potential the work along the new path is that along the old, plus that between their ends. The field
    turns with the Earth; of that, the part along the track is allowed for.
    """
    steady = jnp.sum(
        dot(moved, force) * lagrange_weights(rule.nodes, np.ones(())) - step.length_s * rule.weights * dot(sped, force)
    )
    position, velocity = step.start[:3], step.start[3:]
    following = ROTATION_RAD_S * cross(position, velocity)[2] / dot(velocity, velocity)
    return steady / (1 - jnp.clip(following, -0.3, 0.3))


def _light(step: Step, rule: Rule, position: Vectors) -> Float[Array, " node"]:
    model = step.motion.model
    if not model.radiation_pressure:
        return jnp.ones_like(position[0])
    return sunlight_over_step(rule, views(position, step.conditions, model.gravity.radius_m))


def _circular_motion(start: Float[Array, "6"], t_s: Float[Array, " node"]) -> Vectors:
    """A first guess of the positions."""
    position, velocity = start.reshape(2, 3, 1)
    rate = norm(velocity) / norm(position)
    return jnp.cos(rate * t_s) * position + jnp.sin(rate * t_s) / rate * velocity
