"""Collocation for orbits, as Diffrax solvers. All nodes of a step are evaluated as one array."""

import abc
from typing import Any, ClassVar

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxtides.core.interpolation import lagrange_weights
from jaxtides.core.quadrature import Rule, gauss_rule, radau_rule
from jaxtides.core.vectors import dot
from jaxtides.forces.equations import Motion
from jaxtides.numerical.nodes import Step, solve_nodes
from jaxtides.numerical.step_control import Budget, convergence_m, overshoot
from jaxtides.orbits.elements import kepler_energy


class CollocationPolynomial(diffrax.AbstractLocalInterpolation):
    """The solution inside a step, through its values at these fractions of it."""

    t0: Any  # type: ignore[misc]  # mypy takes Equinox's abstract fields for class variables
    t1: Any  # type: ignore[misc]
    states: Float[Array, "6 point"]
    fractions: tuple[float, ...] = eqx.field(static=True)

    def evaluate(self, t0: Any, t1: Any = None, left: bool = True) -> Float[Array, "6"]:
        if t1 is not None:
            return self.evaluate(t1) - self.evaluate(t0)
        fraction = (t0 - self.t0) / jnp.where(self.t1 == self.t0, 1.0, self.t1 - self.t0)
        weights = lagrange_weights(np.array(self.fractions), fraction)
        return self.states[:, 0] + jnp.sum((self.states - self.states[:, :1]) * weights, axis=1)


class Collocation(diffrax.AbstractAdaptiveSolver):
    """An implicit solver for `ODETerm(vector_field)` with a `Motion` as `args`, and an `OvershootController`.

    The solver's own state is the Kepler energy, advanced by the work of the perturbing forces alone. Each step ends
    with the speed rescaled to it. Round-off in the energy would otherwise grow along the track to millimetres a year.
    """

    budget: Budget

    term_structure: ClassVar = diffrax.ODETerm

    @property
    @abc.abstractmethod
    def rule(self) -> Rule: ...

    def interpolation_cls(self, *, t0: Any, t1: Any, states: Array) -> CollocationPolynomial:
        return CollocationPolynomial(t0, t1, states, (0.0, *self.rule.nodes[self.rule.nodes > 0].tolist(), 1.0))

    def order(self, terms: Any) -> int:
        return self.rule.order

    def init(self, terms: Any, t0: Any, t1: Any, y0: Array, args: Motion) -> tuple[Array, Array]:
        return kepler_energy(y0, args.model.gravity.gm_m3_s2), jnp.zeros(())

    def func(self, terms: Any, t0: Any, y0: Array, args: Motion) -> Array:
        return terms.vf(t0, y0, args)

    def step(
        self, terms: Any, t0: Any, t1: Any, y0: Array, args: Motion, solver_state: tuple[Array, Array], made_jump: Any
    ) -> tuple[Array, Array, dict[str, Array], tuple[Array, Array], Any]:
        rule, length_s = self.rule, args.direction * (t1 - t0)  # backwards, Diffrax negates the times
        step = Step(args, args.conditions(args.direction * t0 + length_s * rule.nodes), y0, length_s)
        nodes = solve_nodes(step, convergence_m(step, self.budget), rule=rule)
        position, velocity = step.positions(rule, nodes.acceleration), step.velocities(rule, nodes.acceleration)

        # The first energy and the work since then stay apart, so that the small sum keeps its digits.
        first_energy, work = solver_state
        work += length_s * jnp.sum(rule.weights * dot(velocity, nodes.perturbation)) + nodes.late_work
        end = _with_energy(step.end(rule, nodes.acceleration), first_energy + work, args.model.gravity.gm_m3_s2)

        excess = overshoot(rule, *jax.lax.stop_gradient((step, nodes, (position, velocity))), self.budget)
        inner = jnp.vstack([position, velocity])[:, int(rule.nodes[0] == 0) :]
        dense = {"states": jnp.hstack([y0[:, None], inner, end[:, None]])}
        return end, jnp.full(6, excess), dense, (first_energy, work), diffrax.RESULTS.successful


class GaussCollocation(Collocation):
    """At 32 Gauss-Legendre nodes: of order 64, in about two steps a revolution."""

    @property
    def rule(self) -> Rule:
        return gauss_rule(32)


class GaussRadau(Collocation):
    """The 15th-order method of Everhart 1985: collocation at the start of the step and seven Radau nodes."""

    @property
    def rule(self) -> Rule:
        return radau_rule(8)


def _with_energy(state: Float[Array, "6"], energy: Float[Array, ""], gm_m3_s2: Float[Array, ""]) -> Float[Array, "6"]:
    velocity = state[3:]
    excess = kepler_energy(state, gm_m3_s2) - energy
    return jnp.concatenate([state[:3], velocity - excess / dot(velocity, velocity) * velocity])
