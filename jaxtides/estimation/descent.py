"""Damped iteration towards the least squares: a step that does harm is halved."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxtides.core.devices import own_share
from jaxtides.estimation.trial import Point, Trial, require_determined, require_sound

_NEGLIGIBLE = 1e-3  # a step is negligible if it moves the computed observations by this fraction of the RMS


class Iteration(NamedTuple):
    """Where a fit stands. `fit` can go on from it."""

    number: int
    rms_m: float
    converged: bool
    step_length: float  # the part of the next step that will be tried
    shared: Float[np.ndarray, " shared"]
    own: Float[np.ndarray, "track own"]

    @property
    def point(self) -> Point:
        return Point(self.shared, self.own[own_share(len(self.own))])


def descend(
    first: Trial,
    trial_at: Callable[[Point, Trial], Trial],
    propose: Callable[[Trial], Point],
    resume: Iteration | None,
    max_iterations: int,
    progress: Callable[[Iteration], None],
) -> tuple[Trial, Iteration]:
    """One step is always tried: where the start is right to the last digits, it still gains from their rounding."""
    require_sound(first)
    require_determined(first)
    best, step = first, None
    now = resume or _iteration(best, 0, False, 1.0)
    progress(now)
    while now.number < max_iterations and not now.converged:
        step = step or propose(best)
        trial = trial_at(Point(*(x + now.step_length * dx for x, dx in zip(best.point, step, strict=True))), best)
        gain = best.squares - trial.total("squares_as_before") - trial.prior_squares  # −∞ for an orbit that failed
        stalled = np.isfinite(gain) and gain < now.step_length * best.explained / 2 and _is_within_resolution(best)
        if gain > 0:
            require_determined(trial)
            best, step = trial, None
        now = _iteration(best, now.number + 1, stalled or _is_minimum(best), 1.0 if gain > 0 else now.step_length / 2)
        progress(now)
    return best, now


def _iteration(best: Trial, number: int, converged: bool, step_length: float) -> Iteration:
    own = np.array([summary.own for summary in best.summaries])
    return Iteration(number, best.rms_m, bool(converged), step_length, best.point.shared, own)


def _is_minimum(trial: Trial) -> bool:
    return trial.explained <= _NEGLIGIBLE**2 * trial.squares + trial.total("round_off")


def _is_within_resolution(trial: Trial) -> bool:
    """So small a step is linear. If it does not gain what it should, only the integration's own noise is left."""
    return trial.explained <= trial.total("weight") * trial.problem.resolution_m**2
