"""Gravitational accelerations other than the Earth's harmonics, in m/s², for geocentric vectors in m and m/s."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxtides.core.constants import GM_M3_S2, SPEED_OF_LIGHT_M_S
from jaxtides.core.vectors import Vectors, cross, dot, norm

_SPIN_M2_S = 9.8e8  # the Earth's angular momentum per unit mass, IERS 2010, section 10.3


def point_mass(position: Vectors, gm_m3_s2: Float[Array, "..."] | float) -> Vectors:
    squared = dot(position, position)
    return -gm_m3_s2 / (squared * jnp.sqrt(squared)) * position


def flattening(position: Vectors, pole: Vectors, gm_j2_radius2: Float[Array, ""]) -> Vectors:
    """The term J2 about the unit vector `pole`."""
    inverse_square, height = 1 / dot(position, position), dot(position, pole)
    scale = 1.5 * gm_j2_radius2 * inverse_square**2 * jnp.sqrt(inverse_square)
    return scale * ((5 * height**2 * inverse_square - 1) * position - 2 * height * pole)


def third_body(position: Vectors, body: Vectors, gm_m3_s2: float) -> Vectors:
    """A body's pull on the satellite, less its pull on the Earth."""
    return point_mass(position - body, gm_m3_s2) + point_mass(body, gm_m3_s2)


def schwarzschild(position: Vectors, velocity: Vectors, gm_m3_s2: Float[Array, ""]) -> Vectors:
    """IERS 2010, the first term of eq. 10.12, with β = γ = 1."""
    distance = norm(position)
    bracket = (4 * gm_m3_s2 / distance - dot(velocity, velocity)) * position + 4 * dot(position, velocity) * velocity
    return gm_m3_s2 / (SPEED_OF_LIGHT_M_S**2 * distance**3) * bracket


def lense_thirring(position: Vectors, velocity: Vectors, pole: Vectors, gm_m3_s2: Float[Array, ""]) -> Vectors:
    """Its second term."""
    distance = norm(position)
    bracket = 3 * dot(position, pole) / distance**2 * cross(position, velocity) + cross(velocity, pole)
    return 2 * gm_m3_s2 * _SPIN_M2_S / (SPEED_OF_LIGHT_M_S**2 * distance**3) * bracket


def de_sitter(velocity: Vectors, sun: Vectors, sun_velocity: Vectors) -> Vectors:
    """Its third term. Turning the Earth's heliocentric vectors into the Sun's geocentric ones changes two signs."""
    return 3 / SPEED_OF_LIGHT_M_S**2 * cross(cross(sun_velocity, point_mass(sun, GM_M3_S2["sun"])), velocity)
