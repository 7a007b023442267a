"""The pressure of sunlight, and of the Earth's albedo and infrared, on a sphere."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxtides.core.arrays import as_real, require_positive
from jaxtides.core.constants import ASTRONOMICAL_UNIT_M, YEAR_DAYS
from jaxtides.core.errors import require_choice
from jaxtides.core.satellites import KNOWN_SATELLITES, canonical_name
from jaxtides.core.vectors import Scalars, Vectors, combination, dot, norm, track_axes
from jaxtides.epochs.calendar import mjd_of_date

SOLAR_PRESSURE_N_M2 = 4.56e-6  # at 1 au: 1367 W/m² over the speed of light
_SOLSTICE_MJD = mjd_of_date(1981, 12, 22)
_RINGS, _SECTORS = 6, 16  # of the visible Earth


class Sphere(eqx.Module):
    """A satellite as radiation sees it. `area_m2` is its cross-section, and `cr` is 1 for a black body."""

    mass_kg: Float[Array, ""]
    area_m2: Float[Array, ""]
    cr: Float[Array, ""]

    def __init__(self, mass_kg: ArrayLike, area_m2: ArrayLike, cr: ArrayLike) -> None:
        self.mass_kg, self.area_m2, self.cr = map(as_real, (mass_kg, area_m2, cr))
        for name in ("mass_kg", "area_m2", "cr"):
            require_positive(name, getattr(self, name))

    @staticmethod
    def named(name: str) -> "Sphere":
        """A known geodetic satellite, such as `"LAGEOS-1"`."""
        require_choice("satellite", canonical_name(name), KNOWN_SATELLITES)
        known = KNOWN_SATELLITES[canonical_name(name)]
        return Sphere(known.mass_kg, known.area_m2, known.cr)

    def acceleration(self, pressure_n_m2: Vectors) -> Vectors:
        return self.cr * self.area_m2 / self.mass_kg * pressure_n_m2


def solar_pressure(position: Vectors, sun: Vectors) -> Vectors:
    """In full sunlight, in N/m²."""
    from_sun = position - sun
    return SOLAR_PRESSURE_N_M2 * ASTRONOMICAL_UNIT_M**2 / norm(from_sun) ** 3 * from_sun


def earth_pressure(
    position: Float[Array, "3 node"],
    velocity: Float[Array, "3 node"],
    sun: Float[Array, "3 node"],
    pole: Float[Array, "3 node"],
    mjd: Float[Array, " node"],
    radius_m: Float[Array, ""],
) -> Float[Array, "3 node"]:
    """Of a Lambertian Earth with the zonal albedo and emissivity of Knocke, Ries and Tapley 1988, in N/m².

    The visible cap is summed in rings of equal μ, the cosine of the angle at which light leaves the ground. Seen at the
    angle η from the nadir, with sin η = (R/r)·√(1 − μ²), a ring fills the solid angle 2π·(R/r)²·μ·dμ / cos η.
    """
    roots, weights = np.polynomial.legendre.leggauss(_RINGS)
    mu, weight = (np.repeat(each, _SECTORS)[:, None] / 2 for each in (roots + 1, weights))
    azimuth = np.tile(2 * np.pi * (np.arange(_SECTORS) + 0.5) / _SECTORS, _RINGS)[:, None]
    axes, ratio = track_axes(position, velocity), radius_m / norm(position)
    sin_eta = ratio * np.sqrt(1 - mu**2)
    cos_eta = jnp.sqrt(1 - sin_eta**2)
    ray = jnp.stack([cos_eta, sin_eta * np.cos(azimuth), sin_eta * np.sin(azimuth)])  # ground to satellite, in `axes`
    zenith = jnp.eye(3)[0, :, None, None] / ratio - (cos_eta / ratio - mu) * ray

    sun_height, sin_latitude = (dot(zenith, jnp.stack([dot(axis, each) for axis in axes])) for each in (sun, pole))
    albedo, emissivity = _albedo_and_emissivity(sin_latitude, mjd)
    exitance = albedo * jnp.maximum(sun_height / norm(sun), 0.0) + emissivity / 4
    sums = jnp.sum(exitance * (2 / _SECTORS * mu * weight / cos_eta) * ray, axis=1)
    return SOLAR_PRESSURE_N_M2 * (ASTRONOMICAL_UNIT_M * ratio / norm(sun)) ** 2 * combination(sums, axes)


def _albedo_and_emissivity(sin_latitude: Scalars, mjd: Scalars) -> tuple[Scalars, Scalars]:
    seasonal = jnp.cos(2 * np.pi * (mjd - _SOLSTICE_MJD) / YEAR_DAYS) * sin_latitude
    polar = 1.5 * sin_latitude**2 - 0.5
    return 0.34 + 0.10 * seasonal + 0.29 * polar, 0.68 - 0.07 * seasonal - 0.18 * polar
