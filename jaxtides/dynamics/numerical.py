"""Numerical propagation through Diffrax."""

from typing import Any

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxtides.dynamics.collocation import GaussCollocation
from jaxtides.dynamics.elements import perigee_radius_m, semi_major_axis_m
from jaxtides.dynamics.equations import Motion, vector_field
from jaxtides.dynamics.model import ForceModel
from jaxtides.dynamics.orbit import Status, first_fault
from jaxtides.dynamics.propagator import Propagator
from jaxtides.dynamics.sensitivity import through_jacobian
from jaxtides.earth.arc import Arc
from jaxtides.earth.arrays import as_real, require_positive
from jaxtides.earth.constants import DAY_S

_MAX_STEPS = 2**24
_SHORTEST_STEP_S = 0.01
# No step can be asked for less relative error than these.
_POSITION_ROUND_OFF = 4e-15
_SPEED_ROUND_OFF = 2e-17


class Numerical(Propagator):
    """Gauss collocation with adaptive steps. `accuracy_m` is the integration error to stay within over the arc."""

    accuracy_m: Float[Array, ""] = eqx.field(default=1e-3, converter=as_real)

    def __check_init__(self) -> None:
        require_positive("accuracy_m", self.accuracy_m)

    def require_model(self, model: ForceModel) -> None:
        """Every force is integrated."""

    def uses_series(self, model: ForceModel) -> bool:
        return model.solid_tides is not None and model.solid_tides.method == "series"

    def states(
        self, model: ForceModel, arc: Arc, state: Float[Array, "6"], t_s: Float[Array, " time"]
    ) -> tuple[Float[Array, "time 6"], Int[Array, ""]]:
        if model.solid_tides is not None and not self.uses_series(model):  # spare the Jacobian their columns
            model = eqx.tree_at(lambda m: m.solid_tides.series, model, None)
        first_step_s, tolerances = jax.lax.stop_gradient(self._step_control(model, arc, state))
        return through_jacobian((Motion(model, arc), state, t_s, first_step_s, tolerances), integration=_integrate)

    def _step_control(self, model: ForceModel, arc: Arc, state: Float[Array, "6"]) -> tuple[Array, Array]:
        """A first step of one radian, and the error allowed to each step in each component of the state."""
        gm, span_s = model.gravity.gm_m3_s2, jnp.abs(arc.duration_s)
        a_m = semi_major_axis_m(state, gm)
        speed_m_s = jnp.sqrt(gm / a_m)
        revolutions = 1 + span_s * speed_m_s / (2 * jnp.pi * a_m)
        position_m = jnp.maximum(self.accuracy_m / revolutions, _POSITION_ROUND_OFF * a_m)
        # An error of the speed moves the satellite by 3·t times itself, and those of some ten steps a revolution add
        # up like noise. Their floor rises with the span, as the Earth's rotation angle loses digits.
        speed_floor = _SPEED_ROUND_OFF * speed_m_s * (1 + span_s / (100 * DAY_S))
        velocity_m_s = jnp.maximum(self.accuracy_m / (3 * span_s * jnp.sqrt(10 * revolutions)), speed_floor)
        first_step_s = jnp.linalg.norm(state[:3]) / jnp.linalg.norm(state[3:])
        return first_step_s, jnp.repeat(jnp.stack([position_m, velocity_m_s]), 3)


def _integrate(inputs: tuple[Motion, Array, Array, Array, Array]) -> tuple[Float[Array, "time 6"], Int[Array, ""]]:
    motion, state, t_s, first_step_s, tolerances = inputs
    direction = jnp.sign(motion.arc.duration_s)
    order = jnp.argsort(direction * t_s)
    sorted_s = jnp.where(direction * t_s < 0, 0.0, t_s)[order]  # a time may be a rounding error before the epoch
    solution = diffrax.diffeqsolve(
        diffrax.ODETerm(vector_field),
        GaussCollocation(),
        t0=0.0,
        t1=jax.lax.stop_gradient(sorted_s[-1]),
        dt0=direction * first_step_s,
        y0=state,
        args=motion,
        saveat=diffrax.SaveAt(ts=sorted_s),
        stepsize_controller=diffrax.PIDController(
            rtol=0.0, atol=tolerances, factormax=2.0, dtmin=_SHORTEST_STEP_S, force_dtmin=False
        ),
        event=diffrax.Event(_hits_earth),
        adjoint=diffrax.ForwardMode(),
        max_steps=_MAX_STEPS,
        throw=False,
    )
    faults = {
        Status.HITS_EARTH: solution.result == diffrax.RESULTS.event_occurred,
        Status.STEP_FAILED: solution.result != diffrax.RESULTS.successful,
    }
    return solution.ys[jnp.argsort(order)], first_fault(faults)


def _hits_earth(t: Any, y: Float[Array, "6"], args: Motion, **kwargs: Any) -> Array:
    field = args.model.gravity
    return perigee_radius_m(y, field.gm_m3_s2) <= field.radius_m
