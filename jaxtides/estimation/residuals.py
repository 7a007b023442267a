"""The residuals of one track as a pure function of the parameters, and their Jacobian."""

import dataclasses
import math
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxtides.core.vectors import track_axes
from jaxtides.earth.arc import Arc
from jaxtides.estimation.parameters import Setting, Unknown
from jaxtides.forces.radiation import Sphere
from jaxtides.numerical.sensitivity import through_jacobian
from jaxtides.observations.positions import Positions
from jaxtides.observations.ranging.ranges import Ranges
from jaxtides.orbits.propagator import Propagator
from jaxtides.propagation.propagate import propagate


class Case(eqx.Module):
    """A track, filled up with copies of its last point to a size that others share."""

    arc: Arc
    state: Float[Array, "6"]
    sphere: Sphere | None
    observations: Positions | Ranges
    station_index: Int[Array | np.ndarray, " point"]  # into the biases
    propagator: Propagator


class Layout(eqx.Module):
    """What all tracks have in common. A track's vector of values holds its own numbers, and then the shared ones."""

    setting: Setting
    unknowns: tuple[Unknown, ...] = eqx.field(static=True)
    shapes: tuple[tuple[int, ...], ...] = eqx.field(static=True)

    @property
    def sizes(self) -> list[int]:
        return [math.prod(shape) for shape in self.shapes]

    @property
    def own_count(self) -> int:
        return sum(size for size, unknown in zip(self.sizes, self.unknowns, strict=True) if unknown.per_arc)

    def first_setting(self, state: Float[Array, "6"], sphere: Sphere | None) -> Setting:
        return dataclasses.replace(self.setting, state=state, model=self.setting.model.with_sphere(sphere))

    def split(self, values: Float[Array, " value"]) -> list[Float[Array, "..."]]:
        starts = np.cumsum([0, *self.sizes])
        return [values[starts[i] : starts[i + 1]].reshape(shape) for i, shape in enumerate(self.shapes)]

    def written(self, setting: Setting, parts: list) -> Setting:
        """With each part that is not None in its place. The shared ones go first: elements depend on GM."""
        for unknown, part in reversed(list(zip(self.unknowns, parts, strict=True))):
            setting = setting if part is None else unknown.write(setting, part)
        return setting


class Linearised(NamedTuple):
    residuals_m: Float[Array, "point axis"]
    jacobian: Float[Array, "point axis value"]  # of the computed observations
    elevation_deg: Float[Array, " point"]  # of ranges
    status: Int[Array, ""]


def residuals_m(
    layout: Layout, case: Case, values: Float[Array, " value"]
) -> tuple[Float[Array, "point axis"], tuple[Float[Array, "point 6"], Int[Array, ""]]]:
    """Observed minus computed: one-way ranges, or radial, along-track and cross-track. Also orbit and status."""
    pairs = list(zip(layout.unknowns, layout.split(values), strict=True))
    of_orbit, of_ranges = (
        [part if each.moves_orbit == kind else None for each, part in pairs] for kind in (True, False)
    )
    states, status = through_jacobian((layout, case, of_orbit), integration=_states)
    if isinstance(case.observations, Positions):
        axes = track_axes(*jax.lax.stop_gradient(states).T.reshape(2, 3, -1))
        return jnp.einsum("aip,pi->pa", axes, case.observations.position_m - states[:, :3]), (states, status)
    setting = layout.written(layout.setting, of_ranges)
    unbiased_m = case.observations.residuals_m(case.arc, states, setting.h2, setting.l2)
    return (unbiased_m - setting.range_bias[case.station_index])[:, None], (states, status)


def linearised(layout: Layout, item: tuple[Case, Float[Array, " value"]]) -> Linearised:
    case, values = item

    def twice(values: Float[Array, " value"]) -> tuple[Array, tuple]:
        result = residuals_m(layout, case, values)
        return result[0], result

    jacobian, (residuals, (states, status)) = jax.jacfwd(twice, has_aux=True)(values)
    ranges = case.observations
    elevation_deg = ranges.elevation_deg(case.arc, states) if isinstance(ranges, Ranges) else jnp.zeros(0)
    return Linearised(residuals, -jacobian, elevation_deg, status)


def _states(inputs: tuple[Layout, Case, list]) -> tuple[Float[Array, "point 6"], Int[Array, ""]]:
    layout, case, parts = inputs
    setting = layout.written(layout.first_setting(case.state, case.sphere), parts)
    orbit = propagate(setting.model, case.arc, setting.state, case.observations.t_s, propagator=case.propagator)
    return orbit.states, orbit.status
