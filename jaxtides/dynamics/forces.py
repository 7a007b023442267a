"""Accelerations other than the Earth's harmonics, in m/s², for geocentric positions in m."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxtides.earth.constants import SPEED_OF_LIGHT_M_S


def point_mass(position_m: Float[Array, "3"], gm_m3_s2: Float[Array, ""] | float) -> Float[Array, "3"]:
    squared = jnp.sum(position_m**2)
    return -gm_m3_s2 / (squared * jnp.sqrt(squared)) * position_m


def flattening(
    position_m: Float[Array, "3"], pole: Float[Array, "3"], gm_j2_radius2: Float[Array, ""]
) -> Float[Array, "3"]:
    """The term J2 about the unit vector `pole`."""
    squared, height = jnp.sum(position_m**2), jnp.sum(position_m * pole)
    scale = 1.5 * gm_j2_radius2 / (squared**2 * jnp.sqrt(squared))
    return scale * ((5 * height**2 / squared - 1) * position_m - 2 * height * pole)


def third_body(position_m: Float[Array, "3"], body_m: Float[Array, "3"], gm_m3_s2: float) -> Float[Array, "3"]:
    """A body's pull on the satellite, less its pull on the Earth."""
    return point_mass(position_m - body_m, gm_m3_s2) + point_mass(body_m, gm_m3_s2)


def schwarzschild(state: Float[Array, "6"], gm_m3_s2: Float[Array, ""]) -> Float[Array, "3"]:
    """IERS 2010, the first term of eq. 10.12, with β = γ = 1."""
    position, velocity = state[:3], state[3:]
    distance = jnp.linalg.norm(position)
    bracket = (4 * gm_m3_s2 / distance - velocity @ velocity) * position + 4 * (position @ velocity) * velocity
    return gm_m3_s2 / (SPEED_OF_LIGHT_M_S**2 * distance**3) * bracket
