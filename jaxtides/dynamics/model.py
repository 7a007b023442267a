"""The force model, which both propagators take."""

from collections.abc import Sequence

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jaxtides.dynamics import forces
from jaxtides.dynamics.gravity import GravityField
from jaxtides.earth import harmonics
from jaxtides.earth.constants import GM_M3_S2
from jaxtides.earth.environment import BODIES, Environment
from jaxtides.errors import InputError, require_choice
from jaxtides.tides.love import TIDE_DEGREE, LoveNumbers
from jaxtides.tides.permanent import permanent_part
from jaxtides.tides.pole import MEAN_POLES, pole_tide
from jaxtides.tides.solid import SolidTides


class Conditions(eqx.Module):
    """The part of the forces that depends on time alone."""

    gcrf_to_itrf: Float[Array, "3 3"]
    tidal_change: Complex[Array, "5 5"]
    bodies_gcrf_m: Float[Array, "body 3"]


class ForceModel(eqx.Module):
    """The forces on a satellite. Its leaves are the things that one may estimate.

    A force that is not named is off, except the solid tides: `solid_tides=False` turns those off.
    `third_bodies` takes `"sun"` and `"moon"`, `pole_tide` the mean pole `"iers2010"` or `"iers2018"`, and
    `relativity` is the Schwarzschild term. Without `polar_motion` the field turns about the celestial pole.
    """

    gravity: GravityField
    solid_tides: SolidTides | None
    third_bodies: tuple[str, ...] = eqx.field(static=True)
    pole_tide: str | None = eqx.field(static=True)
    relativity: bool = eqx.field(static=True)
    polar_motion: bool = eqx.field(static=True)

    def __init__(
        self,
        gravity: GravityField,
        *,
        solid_tides: SolidTides | bool | None = True,
        third_bodies: Sequence[str] = (),
        pole_tide: str | None = None,
        relativity: bool = False,
        polar_motion: bool = True,
    ) -> None:
        third_bodies = [third_bodies] if isinstance(third_bodies, str) else third_bodies
        for body in third_bodies:
            require_choice("third body", body, BODIES)
        if pole_tide is not None:
            require_choice("mean pole", pole_tide, MEAN_POLES)
        if not isinstance(solid_tides, SolidTides | bool | None):
            raise InputError(f"solid_tides is {solid_tides!r}; give True, False or a SolidTides.")
        self.gravity = gravity
        self.solid_tides = SolidTides() if solid_tides is True else solid_tides or None
        self.third_bodies = tuple(body for body in BODIES if body in third_bodies)
        self.pole_tide, self.relativity, self.polar_motion = pole_tide, relativity, polar_motion

    @property
    def love(self) -> LoveNumbers:
        if self.solid_tides is None:
            raise InputError("this model has no solid tides, so it has no Love numbers; switch the solid tides on.")
        return self.solid_tides.love

    def with_love(self, **values: Float[Array, ""] | float) -> "ForceModel":
        """A copy with new Love numbers, by the names that `LoveNumbers.replace` takes."""
        return eqx.tree_at(lambda model: model.love, self, self.love.replace(**values))

    def static_coefficients(self) -> Complex[Array, "degree order"]:
        """The field to which the tides add, at least to their degree, without what they would count twice.

        With the solid tides off, the field keeps its permanent deformation. A mean-tide field never keeps the direct
        potential, which is no part of the Earth's attraction.
        """
        field = self.gravity
        coefficients = harmonics.resized(field.coefficients, max(field.degree, TIDE_DEGREE), field.order)
        k20 = jnp.zeros(()) if self.solid_tides is None else self.love.k20
        return coefficients.at[2, 0].add(-permanent_part(field.tide_system, k20) if field.degree >= 2 else 0)

    def conditions(self, environment: Environment) -> Conditions:
        change = jnp.zeros((TIDE_DEGREE + 1, TIDE_DEGREE + 1), complex)
        if self.pole_tide is not None:
            change = change.at[2, 1].set(pole_tide(environment.orientation, self.pole_tide))
        if not self.polar_motion:
            environment = Environment(environment.orientation.without_polar_motion(), environment.bodies_gcrf_m)
        if self.solid_tides is not None:
            change += self.solid_tides(environment, self.gravity.gm_m3_s2, self.gravity.radius_m)
        return Conditions(environment.orientation.gcrf_to_itrf(), change, environment.bodies_gcrf_m)

    def perturbation(self, conditions: Conditions, state: Float[Array, "6"]) -> Float[Array, "3"]:
        """All but the central attraction, in the GCRF, in m/s²."""
        gm, radius = self.gravity.gm_m3_s2, self.gravity.radius_m
        position = conditions.gcrf_to_itrf @ state[:3] / radius
        field = harmonics.acceleration(self.static_coefficients(), position)
        if self.solid_tides is not None or self.pole_tide is not None:
            field += harmonics.acceleration(conditions.tidal_change, position)
        total = gm / radius**2 * field @ conditions.gcrf_to_itrf
        for body in self.third_bodies:
            total += forces.third_body(state[:3], conditions.bodies_gcrf_m[BODIES.index(body)], GM_M3_S2[body])
        return total + forces.schwarzschild(state, gm) if self.relativity else total

    def main_perturbation(self, conditions: Conditions, position_m: Float[Array, "3"]) -> Float[Array, "3"]:
        """J2 alone: a cheap stand-in for `perturbation`, with nearly the same gradient."""
        field = self.gravity
        j2 = -np.sqrt(5) * field.cosine[2, 0] if field.degree >= 2 else 0.0
        return forces.flattening(position_m, conditions.gcrf_to_itrf[2], field.gm_m3_s2 * j2 * field.radius_m**2)
