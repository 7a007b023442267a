"""The initial value problem that every solver takes, and how an integration can end."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxtides.core.vectors import norm
from jaxtides.forces.equations import EquationsOfMotion
from jaxtides.numerical.step import Point
from jaxtides.numerical.step_control import Budget, error_budget
from jaxtides.orbits.elements import kepler_energy, perigee_radius_m
from jaxtides.orbits.status import Status, force_fault

_PROBES_S = np.array([0.0, 1e-3, 1e-2, 0.1])  # after the last good step

Solution = tuple[Float[Array, "time 6"], Int[Array, ""]]  # the states, and a fault as `orbits.status` defines it


class Problem(NamedTuple):
    """Times are seconds elapsed since the epoch, so they rise on a backward arc too."""

    equations: EquationsOfMotion
    first: Point
    elapsed_s: Float[Array, " time"]  # of the outputs, sorted
    direction: Float[Array, ""]  # of time: 1 or −1
    budget: Budget

    @staticmethod
    def posed(
        equations: EquationsOfMotion, state: Float[Array, "6"], elapsed_s: Float[Array, " time"], accuracy_m: Array
    ) -> "Problem":
        gm_m3_s2, duration_s = equations.forces.earth.gm_m3_s2, equations.duration_s
        budget = error_budget(*jax.lax.stop_gradient((accuracy_m, state, gm_m3_s2, jnp.abs(duration_s))))
        first = Point(state, kepler_energy(state, gm_m3_s2), jnp.zeros(()))
        return Problem(equations, first, elapsed_s, jnp.sign(duration_s), budget)

    @property
    def end_s(self) -> Float[Array, ""]:
        """An arc of no length still takes a short step, whose polynomial gives the output."""
        return jnp.maximum(jax.lax.stop_gradient(self.elapsed_s[-1]), 1e-6)

    @property
    def radian_s(self) -> Float[Array, ""]:
        """About the time in which the satellite turns by one radian."""
        return jax.lax.stop_gradient(norm(self.first.state[:3]) / norm(self.first.state[3:]))

    @property
    def switches_s(self) -> Float[Array, " switch"]:
        return jax.lax.stop_gradient(self.direction * jnp.concatenate(self.equations.forces.switch_times_s()))

    def hits_earth(self, state: Float[Array, "6"]) -> Bool[Array, ""]:
        earth = self.equations.forces.earth
        return perigee_radius_m(state, earth.gm_m3_s2) <= earth.radius_m

    def solution(
        self, states: Float[Array, "time 6"], status: Int[Array, ""], last_s: Float[Array, ""], last: Float[Array, "6"]
    ) -> Solution:
        """For an integration that reached the state `last`. If its steps failed, a user's force may be to blame."""
        fault = jnp.where(jnp.isnan(self.switches_s).any(), int(Status.NOT_FINITE), status)
        if self.equations.forces.supplied:
            equations, last = jax.lax.stop_gradient((self.equations, last))
            rates = jnp.concatenate([last[3:], equations.forces.earth.central(last[:3])])
            ahead = last[:, None] + jnp.outer(rates, self.direction * _PROBES_S)
            finite = equations.supplied_are_finite(self.direction * (last_s + _PROBES_S), ahead)
            fault = jnp.where((status == Status.STEP_FAILED) & ~finite.all(), force_fault(jnp.argmin(finite)), fault)
        return jnp.where(fault == Status.OK, states, jnp.nan), fault
