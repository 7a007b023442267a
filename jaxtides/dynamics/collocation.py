"""Gauss-Legendre collocation for orbits, as a Diffrax solver.

All nodes of a step are evaluated as one array, and what depends on time alone once a step. Between evaluations of the
full force the nodes are iterated with the cheap one, the central term and J2.
"""

import functools
from typing import Any, ClassVar

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxtides.dynamics.elements import kepler_energy
from jaxtides.dynamics.equations import Motion
from jaxtides.dynamics.forces import point_mass
from jaxtides.dynamics.model import Conditions, ForceModel
from jaxtides.dynamics.quadrature import GaussRule, gauss_rule
from jaxtides.earth.interpolation import lagrange_weights

_ROUNDS = 4  # the first has the cheap force alone
_SWEEPS = 10  # iterations with the cheap force in each round
_ALIASING = 0.1  # the share of an unresolved Legendre term that ends up in the quadrature


class CollocationPolynomial(diffrax.AbstractLocalInterpolation):
    """The solution inside a step, through its values at the start, the nodes and the end."""

    t0: Any  # type: ignore[misc]  # mypy takes Equinox's abstract fields for class variables
    t1: Any  # type: ignore[misc]
    states: Float[Array, "node+2 6"]

    def evaluate(self, t0: Any, t1: Any = None, left: bool = True) -> Float[Array, "6"]:
        if t1 is not None:
            return self.evaluate(t1) - self.evaluate(t0)
        length = jnp.where(self.t1 == self.t0, 1.0, self.t1 - self.t0)
        points = np.r_[0.0, gauss_rule(len(self.states) - 2).nodes, 1.0]
        weights = lagrange_weights(points, (t0 - self.t0) / length)
        return self.states[0] + weights @ (self.states - self.states[0])


class GaussCollocation(diffrax.AbstractAdaptiveSolver):
    """Implicit, of order 2·`nodes`, for `ODETerm(vector_field)` with a `Motion` as `args`.

    The solver's own state is the Kepler energy, advanced by the work of the perturbing forces alone. Each step ends
    with the speed rescaled to it. Round-off in the energy would otherwise grow along the track to millimetres a year.
    """

    nodes: int = eqx.field(static=True, default=32)

    term_structure: ClassVar = diffrax.ODETerm
    interpolation_cls: ClassVar = CollocationPolynomial

    def order(self, terms: Any) -> int:
        return 2 * self.nodes

    def error_order(self, terms: Any) -> int:
        return self.nodes // 2  # on long steps the error falls more slowly than its asymptotic order

    def init(self, terms: Any, t0: Any, t1: Any, y0: Array, args: Motion) -> tuple[Array, Array]:
        return kepler_energy(y0, args.model.gravity.gm_m3_s2), jnp.zeros(())

    def func(self, terms: Any, t0: Any, y0: Array, args: Motion) -> Array:
        return terms.vf(t0, y0, args)

    def step(
        self, terms: Any, t0: Any, t1: Any, y0: Array, args: Motion, solver_state: tuple[Array, Array], made_jump: Any
    ) -> tuple[Array, Array, dict[str, Array], tuple[Array, Array], Any]:
        rule, gm = gauss_rule(self.nodes), args.model.gravity.gm_m3_s2
        step_s = terms.contr(t0, t1)  # backwards, Diffrax negates the times and this has the true sign
        conditions = jax.vmap(args.conditions)(jnp.sign(step_s) * t0 + step_s * rule.nodes)
        acceleration, perturbation, unconverged_m = _solve_nodes(rule, args.model, conditions, y0, step_s)
        states = _states(rule, y0, step_s, acceleration)

        # The first energy and the work since then stay apart, so that the small sum keeps its digits.
        first_energy, work = solver_state
        power = jnp.sum(states[:-1, 3:] * perturbation, axis=1)
        work += step_s * rule.integral[-1] @ power
        end = _with_energy(states[-1], first_energy + work, gm)

        # The position's error shows at once. The work's is an error of the speed, which grows along the track.
        error_m = jnp.maximum(unconverged_m, _highest_terms(rule, acceleration) * (step_s / (2 * self.nodes)) ** 2)
        error_m_s = _ALIASING * step_s * _highest_terms(rule, power) / jnp.linalg.norm(y0[3:])
        error = jax.lax.stop_gradient(jnp.repeat(jnp.stack([error_m, error_m_s]), 3))
        dense = {"states": jnp.vstack([y0, states[:-1], end])}
        return end, error, dense, (first_energy, work), diffrax.RESULTS.successful


def _solve_nodes(
    rule: GaussRule, model: ForceModel, conditions: Conditions, start: Float[Array, "6"], step_s: Float[Array, ""]
) -> tuple[Float[Array, "node 3"], Float[Array, "node 3"], Float[Array, ""]]:
    """The acceleration at the nodes, its perturbing part, and how far the last round moved the nodes."""
    coasting = start[:3] + step_s * rule.nodes[:, None] * start[3:]
    central = jax.vmap(lambda position: point_mass(position, model.gravity.gm_m3_s2))
    main = functools.partial(jax.vmap(model.main_perturbation), conditions)

    def positions(acceleration: Array) -> Array:
        return coasting + step_s**2 * (rule.double_integral[:-1] @ acceleration)

    def relax(acceleration: Array, rest: Array) -> Array:
        def sweep(_: int, acceleration: Array) -> Array:
            at = positions(acceleration)
            return central(at) + (main(at) + rest)

        return jax.lax.fori_loop(0, _SWEEPS, sweep, acceleration)

    def full_round(acceleration: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
        states = _states(rule, start, step_s, acceleration)[:-1]
        rest = jax.vmap(model.perturbation)(conditions, states) - main(states[:, :3])
        improved = relax(acceleration, rest)
        return improved, (rest, jnp.max(jnp.abs(positions(improved) - states[:, :3])))

    guess = relax(central(_circular_motion(start, step_s * rule.nodes)), jnp.zeros_like(coasting))
    acceleration, (rests, moved_m) = jax.lax.scan(full_round, guess, length=_ROUNDS - 1)
    return acceleration, main(positions(acceleration)) + rests[-1], moved_m[-1]


def _circular_motion(start: Float[Array, "6"], t_s: Float[Array, " node"]) -> Float[Array, "node 3"]:
    """A first guess of the positions."""
    rate = jnp.linalg.norm(start[3:]) / jnp.linalg.norm(start[:3])
    angle = rate * t_s[:, None]
    return jnp.cos(angle) * start[:3] + jnp.sin(angle) * start[3:] / rate


def _states(
    rule: GaussRule, start: Float[Array, "6"], step_s: Float[Array, ""], acceleration: Float[Array, "node 3"]
) -> Float[Array, "node+1 6"]:
    """At the nodes and at the end of the step."""
    mean_velocity = np.r_[rule.nodes, 1.0][:, None] * start[3:] + step_s * (rule.double_integral @ acceleration)
    return start + step_s * jnp.hstack([mean_velocity, rule.integral @ acceleration])


def _highest_terms(rule: GaussRule, values: Float[Array, "node ..."]) -> Float[Array, ""]:
    """The size of the two highest Legendre terms, which stands for what the nodes cannot resolve."""
    return jnp.max(jnp.abs(rule.to_legendre[-2:] @ values))


def _with_energy(state: Float[Array, "6"], energy: Float[Array, ""], gm_m3_s2: Float[Array, ""]) -> Float[Array, "6"]:
    velocity = state[3:]
    excess = kepler_energy(state, gm_m3_s2) - energy
    return state.at[3:].add(-excess / (velocity @ velocity) * velocity)
