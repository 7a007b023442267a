"""The least-squares fit of orbits and Love numbers to positions, with Jacobians from autodiff."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxtides.dynamics.elements import orbit_axes
from jaxtides.dynamics.model import ForceModel
from jaxtides.dynamics.numerical import Numerical
from jaxtides.dynamics.orbit import Orbit, raise_for_status
from jaxtides.dynamics.propagation import propagate, require_valid
from jaxtides.dynamics.propagator import Propagator
from jaxtides.errors import InputError, prefixed
from jaxtides.estimation.least_squares import Block, Step, gauss_newton_step
from jaxtides.estimation.observations import Track
from jaxtides.estimation.parameters import STATE, split_parameters

_NEGLIGIBLE = 1e-3  # a step is negligible if it moves the orbits by this fraction of the RMS...
_LAST_DIGITS = 4 * np.finfo(float).eps  # ...or by no more than this relative change of the state would


class Fit(NamedTuple):
    """What `fit` found. States and residuals are by the name of the track."""

    converged: bool
    iterations: int
    rms_m: float  # 3-D
    model: ForceModel
    parameters: dict[str, float]  # the shared ones
    covariance: Float[np.ndarray, "shared shared"]  # scaled by the variance of the residuals
    states: dict[str, Float[np.ndarray, "6"]]
    residuals_m: dict[str, Float[np.ndarray, "time 3"]]  # observed − computed: radial, along-track, cross-track

    @property
    def sigmas(self) -> dict[str, float]:
        return dict(zip(self.parameters, np.sqrt(np.diag(self.covariance)).tolist(), strict=True))


class _Trial(NamedTuple):
    """The problem, linearised at some values of the parameters."""

    states: list[Float[np.ndarray, "6"]]
    shared: Float[np.ndarray, " shared"]
    blocks: list[Block]
    statuses: list[Int[Array, ""]]
    round_off: float  # the sum of squares that the states' last digits are worth

    @property
    def squares(self) -> float:
        return float(sum(block.residuals @ block.residuals for block in self.blocks))

    @property
    def rms_m(self) -> float:
        return float(np.sqrt(3 * self.squares / sum(len(block.residuals) for block in self.blocks)))

    def is_minimum(self, step: Step) -> bool:
        return bool(step.explained <= _NEGLIGIBLE**2 * self.squares + self.round_off)


def fit(
    model: ForceModel,
    tracks: Mapping[str, Track],
    *,
    estimate: Sequence[str] = (STATE,),
    propagator: Propagator | None = None,
    max_iterations: int = 20,
    progress: Callable[[int, float], None] = lambda iteration, rms_m: None,
) -> Fit:
    """Gauss-Newton from the tracks' states and the model's Love numbers; a step that does harm is halved.

    `estimate` takes `"state"` and the names of Love numbers, which all tracks share. `progress` is told the number
    and the RMS of each iteration. Look at `converged` in the result.
    """
    with_state, names = split_parameters(estimate)
    propagator = propagator or Numerical()
    if not isinstance(tracks, Mapping):
        raise InputError('the tracks have no names; give a dict, such as {"starlette": track}.')
    freedom = sum(3 * len(track.t_s) - 6 * with_state for track in tracks.values()) - len(names)
    _require_solvable(model, tracks, propagator, freedom)
    sized = [(track, propagator.sized_for(model, track.state)) for track in tracks.values()]

    def trial_at(states: list[np.ndarray], shared: np.ndarray) -> _Trial:
        results = [_linearise(model, *each, state, shared, names) for each, state in zip(sized, states, strict=True)]
        arrays = jax.device_get(results)
        blocks = [Block(residuals, own[:, : 6 * with_state], common) for residuals, own, common, _ in arrays]
        round_off = sum(np.sum((own * _LAST_DIGITS * x) ** 2) for (_, own, *_), x in zip(arrays, states, strict=True))
        return _Trial(states, shared, blocks, [status for *_, status in results], float(round_off))

    first_shared = np.array([model.love.value(name) for name in names])
    first = trial_at([np.asarray(track.state) for track in tracks.values()], first_shared)
    for name, status in zip(tracks, first.statuses, strict=True):
        with prefixed(name):
            raise_for_status(status)
    best, step, iterations = _descend(first, trial_at, names, max_iterations, progress)
    parameters = dict(zip(names, best.shared.tolist(), strict=True))
    return Fit(
        converged=best.is_minimum(step),
        iterations=iterations,
        rms_m=best.rms_m,
        model=model.with_love(**parameters) if names else model,
        parameters=parameters,
        covariance=step.shared_cofactors * best.squares / freedom,
        states=dict(zip(tracks, best.states, strict=True)),
        residuals_m={name: block.residuals.reshape(-1, 3) for name, block in zip(tracks, best.blocks, strict=True)},
    )


def _require_solvable(model: ForceModel, tracks: Mapping[str, Track], propagator: Propagator, freedom: int) -> None:
    if freedom <= 0:
        raise InputError("there are no more observations than unknowns; add observations, or estimate less.")
    for name, track in tracks.items():
        with prefixed(name):
            if not np.isfinite(track.position_m).all():
                raise InputError("an observed position is not a finite number; remove it from the track.")
            require_valid(model, track.arc, track.state, track.t_s, propagator)


def _descend(
    best: _Trial,
    trial_at: Callable[[list[np.ndarray], np.ndarray], _Trial],
    names: tuple[str, ...],
    max_iterations: int,
    progress: Callable[[int, float], None],
) -> tuple[_Trial, Step, int]:
    """The best trial, the step that would follow it, and the number of steps tried."""
    step, length, iterations = gauss_newton_step(best.blocks, names), 1.0, 0
    progress(0, best.rms_m)
    # One step is always tried: where the start is right to the last digits, it still gains from their rounding.
    while iterations < max_iterations and not (iterations and best.is_minimum(step)):
        states = [
            state + length * np.pad(own, (0, 6 - len(own))) for state, own in zip(best.states, step.own, strict=True)
        ]
        trial, iterations = trial_at(states, best.shared + length * step.shared), iterations + 1
        if trial.squares < best.squares:  # never for an orbit that failed, whose residuals are NaN
            best, step, length = trial, gauss_newton_step(trial.blocks, names), 1.0
        else:
            length /= 2
        progress(iterations, best.rms_m)
    return best, step, iterations


@eqx.filter_jit
def _linearise(
    model: ForceModel,
    track: Track,
    propagator: Propagator,
    state: Float[np.ndarray, "6"],
    shared: Float[np.ndarray, " shared"],
    names: tuple[str, ...],
) -> tuple[Float[Array, " row"], Float[Array, "row 6"], Float[Array, "row shared"], Int[Array, ""]]:
    """Residuals and Jacobians in the radial, along-track and cross-track axes, and the orbit's status."""

    def positions(values: Float[Array, " value"]) -> tuple[Float[Array, "time 3"], Orbit]:
        varied = model.with_love(**dict(zip(names, values[6:], strict=True))) if names else model
        orbit = propagate(varied, track.arc, values[:6], track.t_s, propagator=propagator)
        return orbit.position_m, orbit

    jacobian, orbit = jax.jacfwd(positions, has_aux=True)(jnp.concatenate([state, shared]))
    columns = jax.vmap(orbit_axes)(orbit.states) @ jnp.dstack([track.position_m - orbit.position_m, jacobian])
    rows = columns.reshape(3 * len(columns), -1)
    return rows[:, 0], rows[:, 1:7], rows[:, 7:], orbit.status
