"""The part of the forces that depends on time alone: tabulated once an arc, on the device, and interpolated by step."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jaxtides.core.arrays import padded_alike
from jaxtides.core.chunks import map_in_chunks
from jaxtides.core.constants import CENTURY_DAYS, DAY_S, J2000_MJD
from jaxtides.core.errors import InputError
from jaxtides.core.interpolation import Table, through_window
from jaxtides.earth.arc import BODY_ROWS_A_DAY, Arc
from jaxtides.earth.environment import BODIES, PLANETS, Environment
from jaxtides.earth.orientation import ROTATION_RAD_S, Orientation, turn_axes
from jaxtides.forces.model import ForceModel
from jaxtides.tides.pole import ocean_pole_tide, pole_tide

# Sixteen hourly rows follow a semidiurnal tide within 1e-10 of its amplitude. Fewer will not do: the error recurs
# every hour, and so resonates with an orbit of twelve revolutions a day.
_ROWS_A_DAY = 24
_POINTS = 16
_WINDOW = 30
_ROWS_AT_ONCE = 1024
_MOST_NUMBERS = 2**27  # 1 GB
_TIDE_ORDERS = 4


class Conditions(eqx.Module):
    """At the nodes of a step."""

    t_s: Float[Array, " node"]
    mjd_tt: Float[Array, " node"]
    gcrf_to_itrf: Float[Array, "3 3 node"]
    vectors: dict[str, Float[Array, "3 node"]]  # GCRF: each body's position, and "sun_velocity"
    changes: tuple[Float[Array, "2 n m node"], ...]  # of C and S


class ConditionTable(eqx.Module):
    """The solid tides have a table of their own, so that derivatives in Love numbers spare the large one."""

    geometry: Table  # GCRF to ITRF without the steady rotation, then the vectors
    changes: tuple[Float[Array, "row 2 n m"], ...]
    epoch_mjd: Float[Array, ""]
    names: tuple[str, ...] = eqx.field(static=True)  # of the vectors

    def __init__(self, model: ForceModel, arc: Arc) -> None:
        t_s = arc.body_table.start_s + arc.body_table.step_s * BODY_ROWS_A_DAY / _ROWS_A_DAY * np.arange(_rows(arc))
        self.names = _vector_names(model)
        geometry, self.changes = map_in_chunks(lambda t: _row(model, arc, t, self.names), t_s, _ROWS_AT_ONCE)
        self.geometry = Table(t_s, geometry, _POINTS)
        self.epoch_mjd = J2000_MJD + CENTURY_DAYS * arc.centuries_tt(jnp.zeros(()))

    @property
    def longest_step_s(self) -> Float[Array, ""]:
        return (_WINDOW - _POINTS - 2) * self.geometry.step_s

    def __call__(self, t_s: Float[Array, " node"]) -> Conditions:
        """For sorted times that span `longest_step_s` at most."""
        window = self.geometry.window(t_s, _WINDOW)
        geometry = through_window(self.geometry.rows, *window).reshape(-1, 3, len(t_s))
        cos, sin = jnp.cos(ROTATION_RAD_S * t_s), jnp.sin(ROTATION_RAD_S * t_s)
        x, y, z = geometry[:3]
        return Conditions(
            t_s=t_s,
            mjd_tt=self.epoch_mjd + t_s / DAY_S,
            gcrf_to_itrf=jnp.stack([cos * x + sin * y, cos * y - sin * x, z]),
            vectors=dict(zip(self.names, geometry[3:], strict=True)),
            changes=tuple(through_window(rows, *window) for rows in self.changes),
        )


def require_tabulable(model: ForceModel, arc: Arc) -> None:
    if arc.planet_table is None and set(model.third_bodies) & set(PLANETS):
        raise InputError("the arc's ephemeris lacks the planets; take them out of third_bodies, or give a whole one.")
    degree, order = _other_size(model)
    if 2 * (degree + 1) * (order + 1) * _rows(arc) > _MOST_NUMBERS:
        raise InputError(
            f"coefficients that vary up to degree {degree} need more than 1 GB over this arc; lower the degree of the "
            "ocean tides or of the time-variable field, or shorten the arc."
        )


def _rows(arc: Arc) -> int:
    return (len(arc.body_table.rows) - 1) * _ROWS_A_DAY // BODY_ROWS_A_DAY + 1


def _vector_names(model: ForceModel) -> tuple[str, ...]:
    needs_sun = model.radiation_pressure or model.earth_radiation or model.de_sitter
    needed = {"sun": needs_sun, "moon": model.radiation_pressure, "sun_velocity": model.de_sitter}
    return tuple(dict.fromkeys([*model.third_bodies, *(name for name, is_needed in needed.items() if is_needed)]))


def _row(model: ForceModel, arc: Arc, t_s: Float[Array, ""], names: tuple[str, ...]) -> tuple[Array, tuple[Array, ...]]:
    true = arc.environment(t_s)
    used = true if model.polar_motion else Environment(true.orientation.without_polar_motion(), true.bodies_gcrf_m)
    vectors = dict(zip(BODIES, true.bodies_gcrf_m, strict=True))
    vectors["sun_velocity"] = jax.jacfwd(arc.body_table)(t_s).reshape(-1, 3)[BODIES.index("sun")]
    if arc.planet_table is not None:
        vectors |= zip(PLANETS, arc.planet_table(t_s).reshape(-1, 3), strict=True)
    frame = turn_axes(2, -ROTATION_RAD_S * t_s) @ used.orientation.gcrf_to_itrf()

    changes = [_other_changes(model, true.orientation)] if max(_other_size(model)) > 0 else []
    if model.solid_tides is not None:
        tides = model.solid_tides(used, model.gravity.gm_m3_s2, model.gravity.radius_m)
        changes.append(_parts(tides[:, :_TIDE_ORDERS]))
    return jnp.concatenate([frame.ravel(), *(vectors[name] for name in names)]), tuple(changes)


def _other_size(model: ForceModel) -> tuple[int, int]:
    """The degree and order of all that varies besides the solid tides."""
    sizes = [(0, 0), *[(2, 1)] * bool(model.pole_tide or model.ocean_pole_tide)]
    if model.ocean_tides is not None:
        sizes.append((model.ocean_tides.degree, model.ocean_tides.order))
    if model.gravity.variations is not None:
        sizes.append((model.gravity.degree, model.gravity.order))
    degrees, orders = zip(*sizes, strict=True)
    return max(degrees), max(orders)


def _other_changes(model: ForceModel, orientation: Orientation) -> Float[Array, "2 n m"]:
    terms = [] if model.ocean_tides is None else [_parts(model.ocean_tides(orientation))]
    if model.gravity.variations is not None:
        terms.append(model.gravity.variations(J2000_MJD + CENTURY_DAYS * orientation.centuries_tt))
    for tide, mean_pole in ((pole_tide, model.pole_tide), (ocean_pole_tide, model.ocean_pole_tide)):
        if mean_pole is not None:
            terms.append(_parts(tide(orientation, mean_pole) * np.array([[0, 0], [0, 0], [0, 1]])))
    return padded_alike(terms).sum(axis=0)


def _parts(coefficients: Complex[Array, "n m"]) -> Float[Array, "2 n m"]:
    return jnp.stack([coefficients.real, coefficients.imag])
