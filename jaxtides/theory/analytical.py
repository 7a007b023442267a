"""The analytical propagator."""

import dataclasses
import math

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxtides.dynamics.elements import eccentricity, equinoctial_from_state, rotated, state_from_equinoctial
from jaxtides.dynamics.model import ForceModel
from jaxtides.dynamics.propagator import Propagator
from jaxtides.earth.arc import Arc
from jaxtides.earth.arrays import as_real, is_traced, map_in_chunks, require_positive
from jaxtides.earth.orientation import turn_axes
from jaxtides.errors import InputError
from jaxtides.theory.forcing import split_model
from jaxtides.theory.fourier import Shape
from jaxtides.theory.frame import MidArcFrame
from jaxtides.theory.solution import solve_through
from jaxtides.theory.validity import PROBES, require_modelled, theory_status

_ECCENTRICITY_CLASSES = (0.03, 0.15, 0.3, 0.5)  # few, so that similar orbits share compiled code
_TRACED_ECCENTRICITY = 0.3
_EPOCHS_AT_ONCE = 96


class Analytical(Propagator):
    """Closed-form sums: the zonal field to all orders, the tides and the moving pole to the first.

    An arc is refused if the estimate of the neglected second order exceeds `tolerance_m`. `max_eccentricity` sizes
    the Fourier series. It follows the state by default, and is 0.3 where the state is traced.

    With `frozen_reference`, derivatives in the state leave out how the tides' effect depends on it, which is about
    1e-5 of them. Gauss-Newton does not need that part, and the Jacobian compiles and runs much faster without it.
    """

    tolerance_m: Float[Array, ""] = eqx.field(default=1.0, converter=as_real)
    max_eccentricity: float | None = eqx.field(default=None, static=True)
    frozen_reference: bool = eqx.field(default=False, static=True)

    def __check_init__(self) -> None:
        require_positive("tolerance_m", self.tolerance_m)
        if self.max_eccentricity is not None and not 0 <= self.max_eccentricity <= _ECCENTRICITY_CLASSES[-1]:
            raise InputError(
                f"max_eccentricity is {self.max_eccentricity}; keep it from 0 to {_ECCENTRICITY_CLASSES[-1]}."
            )

    def require_model(self, model: ForceModel) -> None:
        require_modelled(model)

    def uses_series(self, model: ForceModel) -> bool:
        return True

    def sized_for(self, model: ForceModel, state: Float[Array, "6"]) -> "Analytical":
        if self.max_eccentricity is not None:
            return self
        e = eccentricity(state, model.gravity.gm_m3_s2)
        if is_traced(e):
            return dataclasses.replace(self, max_eccentricity=_TRACED_ECCENTRICITY)
        enough = next((limit for limit in _ECCENTRICITY_CLASSES if e <= limit), _ECCENTRICITY_CLASSES[-1])
        return dataclasses.replace(self, max_eccentricity=enough)

    def states(
        self, model: ForceModel, arc: Arc, state: Float[Array, "6"], t_s: Float[Array, " time"]
    ) -> tuple[Float[Array, "time 6"], Int[Array, ""]]:
        frame = MidArcFrame(arc)
        field, forcing = split_model(model, arc, frame)
        # A retrograde orbit is solved as its mirror image, so that the elements are regular at i = 180° too.
        sense = jnp.where(frame.from_gcrf[2] @ jnp.cross(state[:3], state[3:]) < 0, -1.0, 1.0)
        axes = jnp.array([1, sense, 1])[:, None] * frame.from_gcrf
        first = equinoctial_from_state(rotated(axes, state), field.gm_m3_s2)
        shape = self._grid(model.gravity.degree)
        solution = solve_through(first, field, forcing, frame, sense, shape, frozen=self.frozen_reference)

        def at_time(t_s: Float[Array, ""]) -> tuple[Float[Array, "6"], Float[Array, "2"]]:
            point = solution(t_s)
            in_node_frame = state_from_equinoctial(point.elements, field.gm_m3_s2)
            return rotated(axes.T @ turn_axes(2, -point.node), in_node_frame), jax.lax.stop_gradient(point.sizes())

        states, sizes = map_in_chunks(at_time, jnp.concatenate([t_s, PROBES * arc.duration_s]), _EPOCHS_AT_ONCE)
        evidence = jax.lax.stop_gradient((first, solution.torus, sizes.max(axis=0), frame.half_s, self.tolerance_m))
        return states[: len(t_s)], theory_status(*evidence)

    def _grid(self, degree: int) -> Shape:
        """Samples of the mean anomaly and of the argument of perigee."""
        assert self.max_eccentricity is not None
        e = max(self.max_eccentricity, _ECCENTRICITY_CLASSES[0])
        eta = math.sqrt(1 - e**2)
        decay = e * math.exp(eta) / (1 + eta)  # from one harmonic of M to the next
        highest = 6 + 1.3 * np.log(1e-9) / np.log(decay) + (degree - 2) * (1 + 4 * e)
        return 16 * math.ceil(highest / 8), 4 * (max(degree, 2) // 2) + 12
