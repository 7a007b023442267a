"""The force model, which both propagators take."""

from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

from jaxtides.core.errors import InputError, require_choice
from jaxtides.earth import harmonics
from jaxtides.earth.environment import BODIES, PLANETS
from jaxtides.earth.gravity import GravityField
from jaxtides.earth.tide_systems import permanent_part
from jaxtides.forces.empirical import Empirical
from jaxtides.forces.radiation import Sphere
from jaxtides.tides.love import TIDE_DEGREE, LoveNumbers
from jaxtides.tides.ocean import OceanTides
from jaxtides.tides.pole import MEAN_POLES
from jaxtides.tides.solid import SolidTides

THIRD_BODIES = (*BODIES, *PLANETS, "planets")


class ForceModel(eqx.Module):
    """The forces on a satellite. Its leaves are the things that one may estimate.

    A force that is not named is off, except the solid tides: `solid_tides=False` turns those off.
    `third_bodies` takes `"sun"`, `"moon"`, `"mercury"` to `"saturn"`, or `"planets"` for those five. `pole_tide` and
    `ocean_pole_tide` take the mean pole, `"iers2010"` or `"iers2018"`. `relativity` is the Schwarzschild term.
    `radiation_pressure` (the Sun's) and `earth_radiation` (albedo and infrared) act on `sphere`.
    Without `polar_motion` the field turns about the celestial pole.
    """

    gravity: GravityField
    solid_tides: SolidTides | None
    ocean_tides: OceanTides | None
    sphere: Sphere | None
    empirical: Empirical | None
    third_bodies: tuple[str, ...] = eqx.field(static=True)
    pole_tide: str | None = eqx.field(static=True)
    ocean_pole_tide: str | None = eqx.field(static=True)
    relativity: bool = eqx.field(static=True)
    lense_thirring: bool = eqx.field(static=True)
    de_sitter: bool = eqx.field(static=True)
    radiation_pressure: bool = eqx.field(static=True)
    earth_radiation: bool = eqx.field(static=True)
    polar_motion: bool = eqx.field(static=True)

    def __init__(
        self,
        gravity: GravityField,
        *,
        solid_tides: SolidTides | bool | None = True,
        ocean_tides: OceanTides | None = None,
        third_bodies: Sequence[str] = (),
        pole_tide: str | None = None,
        ocean_pole_tide: str | None = None,
        relativity: bool = False,
        lense_thirring: bool = False,
        de_sitter: bool = False,
        radiation_pressure: bool = False,
        earth_radiation: bool = False,
        sphere: Sphere | str | None = None,
        empirical: Empirical | None = None,
        polar_motion: bool = True,
    ) -> None:
        _require_type("gravity", gravity, GravityField, "a field such as egm2008(20)")
        _require_type("solid_tides", solid_tides, SolidTides | bool | None, "True, False or a SolidTides")
        _require_type("ocean_tides", ocean_tides, OceanTides | None, "what read_ocean_tides returns")
        _require_type("sphere", sphere, Sphere | str | None, "a Sphere or a known satellite's name")
        _require_type("empirical", empirical, Empirical | None, "an Empirical")
        for mean_pole in filter(None, (pole_tide, ocean_pole_tide)):
            require_choice("mean pole", mean_pole, MEAN_POLES)
        if (radiation_pressure or earth_radiation) and sphere is None:
            raise InputError('radiation needs a satellite to act on; give sphere=Sphere(...), or sphere="lageos1".')
        self.gravity, self.ocean_tides, self.empirical = gravity, ocean_tides, empirical
        self.solid_tides = SolidTides() if solid_tides is True else solid_tides or None
        self.sphere = Sphere.named(sphere) if isinstance(sphere, str) else sphere
        self.third_bodies = _bodies(third_bodies)
        self.pole_tide, self.ocean_pole_tide = pole_tide or None, ocean_pole_tide or None
        self.relativity, self.lense_thirring, self.de_sitter = relativity, lense_thirring, de_sitter
        self.radiation_pressure, self.earth_radiation = radiation_pressure, earth_radiation
        self.polar_motion = polar_motion

    @property
    def love(self) -> LoveNumbers:
        if self.solid_tides is None:
            raise InputError("this model has no solid tides, so it has no Love numbers; switch the solid tides on.")
        return self.solid_tides.love

    def with_love(self, **values: Float[Array, ""] | float) -> "ForceModel":
        """A copy with new Love numbers, by the names that `LoveNumbers.replace` takes."""
        return eqx.tree_at(lambda model: model.love, self, self.love.replace(**values))

    def with_sphere(self, sphere: Sphere | None) -> "ForceModel":
        """A copy for another satellite. With None, the model itself."""
        return self if sphere is None else eqx.tree_at(lambda m: m.sphere, self, sphere, is_leaf=lambda x: x is None)

    def static_coefficients(self) -> Complex[Array, "degree order"]:
        """The field to which the tides add, at least to their degree, without what they would count twice.

        With the solid tides off, the field keeps its permanent deformation. A mean-tide field never keeps the direct
        potential, which is no part of the Earth's attraction.
        """
        field = self.gravity
        coefficients = harmonics.resized(field.coefficients, max(field.degree, TIDE_DEGREE), field.order)
        if field.degree < 2 or field.tide_system == "tide_free":
            return coefficients
        k20 = jnp.zeros(()) if self.solid_tides is None else self.love.permanent
        return coefficients.at[2, 0].add(-permanent_part(field.tide_system, k20))


def _require_type(name: str, value: object, kind: Any, remedy: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name} is {value!r:.60}; give {remedy}.")


def _bodies(names: Sequence[str]) -> tuple[str, ...]:
    names = [names] if isinstance(names, str) else list(names)
    for name in names:
        require_choice("third body", name, THIRD_BODIES)
    return tuple(body for body in (*BODIES, *PLANETS) if body in names or (body in PLANETS and "planets" in names))
