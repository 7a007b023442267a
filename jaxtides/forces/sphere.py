"""The satellite that surface forces act on."""

import equinox as eqx
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxtides.core.arrays import as_real, require_positive
from jaxtides.core.errors import require_choice
from jaxtides.core.satellites import KNOWN_SATELLITES, canonical_name
from jaxtides.core.vectors import Vectors


class Sphere(eqx.Module):
    """A satellite as radiation sees it. `area_m2` is its cross-section, and `cr` is 1 for a black body."""

    mass_kg: Float[Array, "..."]  # each is one number, or one for each orbit of a batch
    area_m2: Float[Array, "..."]
    cr: Float[Array, "..."]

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
