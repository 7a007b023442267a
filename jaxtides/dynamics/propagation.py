"""The one verb for orbits, and the checks that all propagators share."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Int

from jaxtides.dynamics.elements import kepler_energy, perigee_radius_m
from jaxtides.dynamics.model import ForceModel
from jaxtides.dynamics.numerical import Numerical
from jaxtides.dynamics.orbit import Orbit, Status, first_fault, raise_for_status
from jaxtides.dynamics.propagator import Propagator
from jaxtides.earth.arc import Arc
from jaxtides.earth.arrays import as_real, is_traced
from jaxtides.earth.constants import DAY_S
from jaxtides.earth.coverage import Coverage
from jaxtides.errors import InputError

_ROUNDING_S = 1e-6


def propagate(
    model: ForceModel, arc: Arc, state: ArrayLike, t_s: ArrayLike, *, propagator: Propagator | None = None
) -> Orbit:
    """The orbit from a GCRF `state` (m, m/s) at the arc's epoch, at TT seconds `t_s` from it, in any order.

    `propagator` is `Numerical()`, the default, or `Analytical()`. A failure raises an error. Under `jit` or `vmap`,
    where it cannot, it sets the orbit's `status`.
    """
    propagator = propagator or Numerical()
    start, times = as_real(state), jnp.atleast_1d(as_real(t_s))
    if start.shape != (6,) or times.ndim != 1 or times.size == 0:
        raise InputError(
            f"the state has shape {start.shape} and the times {times.shape}; give 6 numbers and a list of times, "
            "and use jax.vmap for a batch."
        )
    require_valid(model, arc, start, times, propagator)
    orbit = _orbit(model, arc, start, times, propagator.sized_for(model, start))
    return orbit if is_traced(orbit.status) else orbit.check()


def require_valid(
    model: ForceModel, arc: Arc, state: Float[Array, "6"], t_s: Float[Array, " time"], propagator: Propagator
) -> None:
    """Raise what can be known before any orbit is computed."""
    propagator.require_model(model)
    coverage = _series_coverage(model, propagator)
    if coverage is not None and not is_traced(arc):
        coverage.require((arc.epoch + np.array([0.0, arc.duration_s])).mjd_tt)
    if not is_traced(status := _input_status(model, arc, state, t_s, coverage)):
        raise_for_status(status)


def _series_coverage(model: ForceModel, propagator: Propagator) -> Coverage | None:
    tides = model.solid_tides
    return tides.series.coverage if tides is not None and propagator.uses_series(model) else None


@eqx.filter_jit
def _orbit(
    model: ForceModel, arc: Arc, state: Float[Array, "6"], t_s: Float[Array, " time"], propagator: Propagator
) -> Orbit:
    status = _input_status(model, arc, state, t_s, _series_coverage(model, propagator))
    # Bad input gets no time to run, so that under vmap it cannot hold up the rest.
    states, own_status = propagator.states(model, arc, state, jnp.where(status == Status.OK, t_s, 0.0))
    status = jnp.where(status == Status.OK, own_status, status)
    return Orbit(t_s, jnp.where(status == Status.OK, states, jnp.nan), status)


@eqx.filter_jit
def _input_status(
    model: ForceModel, arc: Arc, state: Float[Array, "6"], t_s: Float[Array, " time"], coverage: Coverage | None
) -> Int[Array, ""]:
    model, arc, state, t_s = jax.lax.stop_gradient((model, arc, state, t_s))
    gm, radius = model.gravity.gm_m3_s2, model.gravity.radius_m
    ends_mjd = arc.day_tt + (arc.seconds_tt + jnp.array([0, arc.duration_s])) / DAY_S
    first_mjd, last_mjd = (-jnp.inf, jnp.inf) if coverage is None else (coverage.first_mjd, coverage.last_mjd)
    faults = {
        Status.NOT_FINITE: ~jnp.array(
            [jnp.isfinite(leaf).all() for leaf in jax.tree.leaves((model, state, t_s))]
        ).all(),
        Status.HITS_EARTH: ~(perigee_radius_m(state, gm) > radius),
        Status.NOT_BOUND: kepler_energy(state, gm) >= 0,
        Status.OUTSIDE_ARC: jnp.any(jnp.abs(t_s - arc.duration_s / 2) > jnp.abs(arc.duration_s) / 2 + _ROUNDING_S),
        Status.OUTSIDE_SERIES: (ends_mjd.min() < first_mjd) | (ends_mjd.max() > last_mjd),
    }
    return first_fault(faults)
