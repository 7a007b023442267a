"""The analytical propagator."""

import dataclasses

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxtides.core.arrays import as_real, is_traced, require_positive
from jaxtides.core.chunks import map_in_chunks
from jaxtides.core.errors import InputError
from jaxtides.earth.arc import Arc
from jaxtides.earth.orientation import turn_axes
from jaxtides.forces.model import ForceModel
from jaxtides.orbits.elements import eccentricity, equinoctial_from_state, rotated, state_from_equinoctial
from jaxtides.orbits.propagator import Propagator
from jaxtides.orbits.status import Status
from jaxtides.theory.forcing import Forcing, drivers_beyond, zonal_field
from jaxtides.theory.fourier import ECCENTRICITY_CLASSES, eccentricity_class, grid_shape
from jaxtides.theory.solution import Sizes, Solution
from jaxtides.theory.span import Span
from jaxtides.theory.validity import PROBES, estimated_error_m, require_daily_eop, require_modelled, theory_status
from jaxtides.theory.zonal_orbit import ZonalOrbit, mean_of, mirror, sense_of

_MEAN_ELEMENT_PASSES = 3
_EPOCHS_AT_ONCE = 96


class Analytical(Propagator):
    """Closed-form sums: the zonal field to all orders, the tides and the moving pole to `order`, 1 or 2.

    An orbit is refused if its estimated error exceeds `tolerance_m`. `max_eccentricity` sizes the Fourier series. It
    follows the state by default, and is 0.3 where the state is traced.

    With `frozen_reference`, derivatives in the state leave out how the tides' effect depends on it, which is about
    1e-5 of them. Gauss-Newton does not need that part, and the Jacobian compiles and runs much faster without it.
    """

    tolerance_m: Float[Array, ""] = eqx.field(default=1.0, converter=as_real)
    max_eccentricity: float | None = eqx.field(default=None, static=True, kw_only=True)
    frozen_reference: bool = eqx.field(default=False, static=True, kw_only=True)
    order: Float[Array, ""] = eqx.field(default=2, converter=as_real, kw_only=True)

    def __check_init__(self) -> None:
        if not is_traced(self.order) and self.order.tolist() not in (1, 2):
            raise InputError(f"the theory has no order {self.order}; give 1 or 2.")
        require_positive("tolerance_m", self.tolerance_m)
        if self.max_eccentricity is not None and not 0 <= self.max_eccentricity <= ECCENTRICITY_CLASSES[-1]:
            raise InputError(
                f"max_eccentricity is {self.max_eccentricity}; keep it from 0 to {ECCENTRICITY_CLASSES[-1]}."
            )

    def require_model(self, model: ForceModel) -> None:
        require_modelled(model)

    def require_arc(self, model: ForceModel, arc: Arc) -> None:
        require_daily_eop(arc)

    def uses_series(self, model: ForceModel) -> bool:
        return True

    def sized_for(self, model: ForceModel, state: Float[Array, "6"]) -> "Analytical":
        if self.max_eccentricity is not None:
            return self
        e = eccentricity(state, model.gravity.gm_m3_s2)
        return dataclasses.replace(self, max_eccentricity=eccentricity_class(e))

    def states(
        self, model: ForceModel, arc: Arc, state: Float[Array, "6"], t_s: Float[Array, " time"]
    ) -> tuple[Float[Array, "time 6"], Int[Array, ""]]:
        assert self.max_eccentricity is not None
        field = jax.lax.stop_gradient(zonal_field(model))
        shape = grid_shape(model.gravity.degree, self.max_eccentricity)
        in_cirs = rotated(arc.orientation(jnp.zeros(())).gcrf_to_cirs(), state)
        span, sense = Span(arc), sense_of(in_cirs)
        start = equinoctial_from_state(rotated(mirror(sense), in_cirs), field.gm_m3_s2)
        # Any zonal orbit near the true one will do, so the search for the nearest need not be differentiated.
        fixed = jax.lax.stop_gradient(start)
        mean = mean_of(field, fixed, shape, _MEAN_ELEMENT_PASSES) + (0.0 if self.frozen_reference else start - fixed)
        orbit, forcing = ZonalOrbit(field, mean, sense, shape), Forcing(drivers_beyond(field, model), arc, span)
        solution = Solution(start, orbit, forcing, span, frozen=self.frozen_reference)

        def at_time(t_s: Float[Array, ""]) -> tuple[Float[Array, "6"], Sizes]:
            elements, node, sizes = solution(t_s, self.order)
            to_gcrf = arc.orientation(t_s).gcrf_to_cirs().T @ mirror(sense) @ turn_axes(2, -node)
            return rotated(to_gcrf, state_from_equinoctial(elements, field.gm_m3_s2)), sizes

        states, sizes = map_in_chunks(at_time, jnp.concatenate([t_s, PROBES * arc.duration_s]), _EPOCHS_AT_ONCE)
        torus, largest = jax.lax.stop_gradient(orbit.torus), jax.tree.map(jnp.max, sizes)
        within = estimated_error_m(torus, largest, 2 * span.half_s, self.order) <= self.tolerance_m
        status = theory_status(field, fixed, torus.flaws, largest, ~within)
        return jnp.where(status == Status.OK, states[: len(t_s)], jnp.nan), status
