"""The pressure of the Earth's albedo and infrared."""

from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxtides.core.constants import ASTRONOMICAL_UNIT_M, YEAR_DAYS
from jaxtides.core.vectors import combination, dot, norm, track_axes
from jaxtides.epochs.calendar import mjd_of_date
from jaxtides.forces.conditions import Conditions
from jaxtides.forces.force import NodeForce, NodeVectors
from jaxtides.forces.solar_radiation import SOLAR_PRESSURE_N_M2
from jaxtides.forces.sphere import Sphere

_SOLSTICE_MJD = mjd_of_date(1981, 12, 22)
_RINGS, _SECTORS = 6, 16  # of the visible Earth


class EarthRadiation(NodeForce):
    """The push on a sphere of a Lambertian Earth with the zonal albedo and emissivity of Knocke, Ries and Tapley 1988.

    The visible cap is summed in rings of equal μ, the cosine of the angle at which light leaves the ground. Seen at the
    angle η from the nadir, with sin η = (R/r)·√(1 − μ²), a ring fills the solid angle 2π·(R/r)²·μ·dμ / cos η.
    """

    sphere: Sphere
    radius_m: Float[Array, ""]

    name: ClassVar[str] = "earth_radiation"
    title: ClassVar[str] = "the Earth's radiation"

    def at_nodes(self, at: Conditions, position_m: NodeVectors, velocity_m_s: NodeVectors) -> NodeVectors:
        roots, weights = np.polynomial.legendre.leggauss(_RINGS)
        mu, weight = (np.repeat(each, _SECTORS)[:, None] / 2 for each in (roots + 1, weights))
        azimuth = np.tile(2 * np.pi * (np.arange(_SECTORS) + 0.5) / _SECTORS, _RINGS)[:, None]
        axes, ratio = track_axes(position_m, velocity_m_s), self.radius_m / norm(position_m)[None]
        sin_eta = ratio * np.sqrt(1 - mu**2)
        cos_eta = jnp.sqrt(1 - sin_eta**2)
        # From each patch of ground to the satellite, and that patch's vertical, both in `axes`.
        ray = jnp.stack([cos_eta, sin_eta * np.cos(azimuth), sin_eta * np.sin(azimuth)])
        zenith = jnp.eye(3)[0, :, None, None] / ratio[None] - (cos_eta / ratio - mu)[None] * ray

        def height(vector: NodeVectors) -> Float[Array, "patch node"]:
            return dot(zenith, jnp.broadcast_to(jnp.stack([dot(axis, vector) for axis in axes])[:, None], zenith.shape))

        sun_distance_m = norm(at.sun_m)[None]
        albedo, emissivity = _albedo_and_emissivity(height(at.pole), at.mjd_tt)
        exitance = albedo * jnp.maximum(height(at.sun_m) / sun_distance_m, 0.0) + emissivity / 4
        sums = jnp.sum((exitance * (2 / _SECTORS * mu * weight / cos_eta))[None] * ray, axis=1)
        scale_n_m2 = SOLAR_PRESSURE_N_M2 * (ASTRONOMICAL_UNIT_M * ratio / sun_distance_m) ** 2
        return self.sphere.acceleration(scale_n_m2 * combination(sums, axes))


def _albedo_and_emissivity(
    sin_latitude: Float[Array, "patch node"], mjd: Float[Array, " node"]
) -> tuple[Float[Array, "patch node"], Float[Array, "patch node"]]:
    seasonal = jnp.cos(2 * np.pi * (mjd[None] - _SOLSTICE_MJD) / YEAR_DAYS) * sin_latitude
    polar = 1.5 * sin_latitude**2 - 0.5
    return 0.34 + 0.10 * seasonal + 0.29 * polar, 0.68 - 0.07 * seasonal - 0.18 * polar
