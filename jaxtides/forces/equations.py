"""The equations of motion over one arc. Vectors are in the GCRF, with one column for each node of a step."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxtides.core.arrays import padded_alike
from jaxtides.core.constants import GM_M3_S2
from jaxtides.core.vectors import Scalars, Vectors, combination, dot
from jaxtides.earth import harmonics
from jaxtides.earth.arc import Arc
from jaxtides.forces import gravitation as forces
from jaxtides.forces.conditions import Conditions, ConditionTable
from jaxtides.forces.model import ForceModel
from jaxtides.forces.radiation import earth_pressure, solar_pressure
from jaxtides.forces.shadow import sunlight, views


class Motion(eqx.Module):
    """A model made ready for an arc: what Diffrax passes to `vector_field` and to the solver as `args`."""

    model: ForceModel
    conditions: ConditionTable
    direction: Float[Array, ""]  # of time
    weights: Float[Array, "degree 6 order"]  # of the static field
    gm_j2_radius2: Float[Array, ""]
    degree_sizes: Float[Array, " degree"]  # the RMS acceleration of each degree at the surface, in m/s²

    def __init__(self, model: ForceModel, arc: Arc) -> None:
        self.model, self.conditions = model, ConditionTable(model, arc)
        self.direction = jax.lax.stop_gradient(jnp.sign(arc.duration_s))
        field, static = model.gravity, model.static_coefficients()
        terms = [jnp.stack([static.real, static.imag]), *(rows[len(rows) // 2] for rows in self.conditions.changes)]
        padded = padded_alike(terms)
        self.weights = harmonics.gradient_weights(padded[0])
        self.gm_j2_radius2 = -np.sqrt(5) * static[2, 0].real * field.gm_m3_s2 * field.radius_m**2
        n, powers = np.arange(padded.shape[2]), jax.lax.stop_gradient(jnp.sum(padded**2, axis=(0, 1, 3)))
        self.degree_sizes = field.gm_m3_s2 / field.radius_m**2 * jnp.sqrt((n + 1) * (2 * n + 1) * powers)

    def central(self, position: Vectors) -> Vectors:
        return forces.point_mass(position, self.model.gravity.gm_m3_s2)

    def main_perturbation(self, conditions: Conditions, position: Vectors) -> Vectors:
        """J2 alone: a cheap stand-in for `perturbation`, with nearly the same gradient."""
        return forces.flattening(position, conditions.gcrf_to_itrf[2], self.gm_j2_radius2)

    def perturbation(self, conditions: Conditions, position: Vectors, velocity: Vectors, light: Scalars) -> Vectors:
        """All but the central attraction, in m/s². `light` is the visible part of the Sun."""
        model, to_itrf = self.model, conditions.gcrf_to_itrf
        gm, radius = model.gravity.gm_m3_s2, model.gravity.radius_m
        earth_fixed = jnp.stack([dot(axis, position) for axis in to_itrf]) / radius
        field = harmonics.accelerations(self.weights, conditions.changes, earth_fixed)
        terms = [gm / radius**2 * combination(field, to_itrf)]
        terms += [forces.third_body(position, conditions.vectors[body], GM_M3_S2[body]) for body in model.third_bodies]
        terms += _relativity(model, conditions, position, velocity)
        if model.radiation_pressure:
            terms.append(light * self.in_full_sunlight(conditions, position))
        if model.earth_radiation and model.sphere is not None:
            pressure = earth_pressure(
                position, velocity, conditions.vectors["sun"], to_itrf[2], conditions.mjd_tt, radius
            )
            terms.append(model.sphere.acceleration(pressure))
        if model.empirical is not None:
            terms.append(model.empirical.acceleration(position, velocity, conditions.t_s))
        return sum(terms[1:], terms[0])

    def in_full_sunlight(self, conditions: Conditions, position: Vectors) -> Vectors:
        assert self.model.sphere is not None
        return self.model.sphere.acceleration(solar_pressure(position, conditions.vectors["sun"]))

    def perturbation_at(self, t_s: Float[Array, ""], state: Float[Array, "6"]) -> Float[Array, "3"]:
        conditions, (position, velocity) = self.conditions(jnp.reshape(t_s, 1)), state.reshape(2, 3, 1)
        light = jnp.ones(1)
        if self.model.radiation_pressure:
            light = sunlight(views(position, conditions, self.model.gravity.radius_m))
        return self.perturbation(conditions, position, velocity, light)[:, 0]


def vector_field(t_s: Any, state: Float[Array, "6"], motion: Motion) -> Float[Array, "6"]:
    """The rate of change of a GCRF state."""
    return jnp.concatenate([state[3:], motion.central(state[:3]) + motion.perturbation_at(t_s, state)])


def _relativity(model: ForceModel, conditions: Conditions, position: Vectors, velocity: Vectors) -> list[Vectors]:
    gm, terms = model.gravity.gm_m3_s2, []
    if model.relativity:
        terms.append(forces.schwarzschild(position, velocity, gm))
    if model.lense_thirring:
        terms.append(forces.lense_thirring(position, velocity, conditions.gcrf_to_itrf[2], gm))
    if model.de_sitter:
        terms.append(forces.de_sitter(velocity, conditions.vectors["sun"], conditions.vectors["sun_velocity"]))
    return terms
