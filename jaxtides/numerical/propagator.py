"""Numerical propagation through Diffrax."""

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxtides.core.arrays import as_real, require_positive
from jaxtides.core.errors import InputError, require_choice
from jaxtides.core.vectors import norm
from jaxtides.earth.arc import Arc
from jaxtides.forces.conditions import require_tabulable
from jaxtides.forces.equations import Motion
from jaxtides.forces.model import ForceModel
from jaxtides.numerical.collocation import Collocation, GaussCollocation, GaussRadau
from jaxtides.numerical.sensitivity import through_jacobian
from jaxtides.numerical.step_control import SHORTEST_STEP_S, Budget, OvershootController, ShadowWaryPID, error_budget
from jaxtides.numerical.stepping import Method, step_by_step, through_diffeqsolve
from jaxtides.orbits.propagator import Propagator

_OWN_SOLVERS = {"collocation": GaussCollocation, "radau": GaussRadau}
_STOCK_SOLVERS = ("Bosh3", "Dopri5", "Dopri8", "Tsit5", "Kvaerno3", "Kvaerno4", "Kvaerno5")
SOLVERS = (*_OWN_SOLVERS, *map(str.lower, _STOCK_SOLVERS))


class Numerical(Propagator):
    """Integration with adaptive steps. `accuracy_m` is the error to stay within over the arc.

    `solver` is `"collocation"`, which is by far the fastest; `"radau"` for Everhart's method; or an adaptive Diffrax
    solver, as an object or by name (`"dopri8"`). With `forward_only`, `grad` does not work, and `jacfwd` costs one
    column for each of its own inputs, however many of the model's numbers follow from them.
    """

    accuracy_m: Float[Array, ""] = eqx.field(default=1e-3, converter=as_real)
    solver: str | diffrax.AbstractSolver = eqx.field(default="collocation", static=True, kw_only=True)
    forward_only: bool = eqx.field(default=False, static=True, kw_only=True)

    def __check_init__(self) -> None:
        require_positive("accuracy_m", self.accuracy_m)
        if isinstance(self.solver, str):
            require_choice("solver", self.solver, SOLVERS)
        elif not isinstance(self.solver, diffrax.AbstractAdaptiveSolver):
            raise InputError(
                f"the solver {type(self.solver).__name__} estimates no error, so it cannot keep to accuracy_m; "
                "take an adaptive one, or wrap it in diffrax.HalfSolver."
            )

    @property
    def resolution_m(self) -> float:
        return float(self.accuracy_m)

    def require_model(self, model: ForceModel) -> None:
        """Every force is integrated."""

    def require_arc(self, model: ForceModel, arc: Arc) -> None:
        require_tabulable(model, arc)

    def uses_series(self, model: ForceModel) -> bool:
        return model.solid_tides is not None and model.solid_tides.method == "series"

    def states(
        self, model: ForceModel, arc: Arc, state: Float[Array, "6"], t_s: Float[Array, " time"]
    ) -> tuple[Float[Array, "time 6"], Int[Array, ""]]:
        if model.solid_tides is not None and not self.uses_series(model):  # spare the Jacobian their columns
            model = eqx.tree_at(lambda m: m.solid_tides.series, model, None)
        inputs = self, model, arc, state, t_s
        return _integrate(inputs) if self.forward_only else through_jacobian(inputs, integration=_integrate)


def _integrate(
    inputs: tuple[Numerical, ForceModel, Arc, Array, Array],
) -> tuple[Float[Array, "time 6"], Int[Array, ""]]:
    settings, model, arc, state, t_s = inputs
    motion = Motion(model, arc)
    order = jnp.argsort(motion.direction * t_s)
    sorted_s = jnp.where(motion.direction * t_s < 0, 0.0, t_s)[order]  # one may be a rounding error before the epoch
    method = _method(*jax.lax.stop_gradient((settings, motion, state, arc.duration_s)))
    solve = step_by_step if isinstance(method.solver, Collocation) else through_diffeqsolve
    states, status = solve(method, motion, state, sorted_s)
    return states[jnp.argsort(order)], status


def _method(settings: Numerical, motion: Motion, state: Float[Array, "6"], duration_s: Float[Array, ""]) -> Method:
    budget = error_budget(settings.accuracy_m, state, motion.model.gravity.gm_m3_s2, jnp.abs(duration_s))
    radian_s = norm(state[:3]) / norm(state[3:])
    if isinstance(settings.solver, str) and settings.solver in _OWN_SOLVERS:
        method = Method(_OWN_SOLVERS[settings.solver](budget), OvershootController(), radian_s)
    else:
        method = Method(_stock_solver(settings.solver), _stock_controller(budget, state, radian_s), radian_s / 1000)
    empirical = motion.model.empirical
    if empirical is None or len(empirical.along_track_pieces) < 2:
        return method
    jumps_s = motion.direction * empirical.jumps_s()
    return method._replace(controller=diffrax.ClipStepSizeController(method.controller, jump_ts=jumps_s))


def _stock_solver(solver: str | diffrax.AbstractSolver) -> diffrax.AbstractSolver:
    if not isinstance(solver, str):
        return solver
    return next(getattr(diffrax, name)() for name in _STOCK_SOLVERS if name.lower() == solver)


def _stock_controller(budget: Budget, state: Float[Array, "6"], radian_s: Float[Array, ""]) -> ShadowWaryPID:
    speed_m_s = jnp.maximum(budget.speed_m_s, 1e-16 * norm(state[3:]))
    tolerances = speed_m_s * jnp.where(np.arange(6) < 3, radian_s, 1.0)
    return ShadowWaryPID(rtol=0.0, atol=tolerances, dtmin=SHORTEST_STEP_S, force_dtmin=False)
