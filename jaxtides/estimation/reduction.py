"""One track's share of a Gauss-Newton step: its outliers are set aside, and its own parameters eliminated."""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxtides.estimation.least_squares import prior_rows, triangle
from jaxtides.estimation.problem import Member
from jaxtides.estimation.residuals import Linearised

_MOST_EDITS, _SETTLED = 20, 1e-3
_ROBUST_STEPS, _BLUNDER = 12, 20.0  # times the median residual, or the point's sigma if that is larger
_POOLED_POINTS = 10  # about a pass
_MEDIAN_SQUARE = 0.4549  # of a standard normal variable
_LEAST_SCATTER = 0.1  # of the given sigma
_LAST_DIGITS = 4 * np.finfo(float).eps


class Editing(NamedTuple):
    """What the residuals may do to the weights."""

    reject_sigma: float | None = None
    weigh_stations: bool = False


class Summary(NamedTuple):
    """What the other tracks need to know. Sums of squares are weighted, and hold the track's own priors."""

    fault: int
    own: Float[np.ndarray, " own"]  # the values at which all this holds
    reduced: Float[np.ndarray, "_shared _shared"]  # the triangle of the shared parameters
    shared_squares: Float[np.ndarray, " shared"]  # of their columns, before the elimination
    squares: float
    squares_as_before: float  # with the points and weights of the last accepted trial
    explained: float  # what a step in its own parameters would remove
    round_off: float  # what the parameters' last digits are worth
    weight: float  # what an error of 1 m in the orbit is worth
    squares_m2: float  # without weights or priors
    points: int
    freedom: int


class Detail(NamedTuple):
    """What stays with the track's process."""

    free: Bool[np.ndarray, " own"]
    top: Float[np.ndarray, "free _column"]  # the triangle's rows of the own parameters
    factors: Float[np.ndarray, " point"]  # on the given weights; 0 for an outlier
    residuals_m: Float[np.ndarray, "point axis"]
    diagnostics: dict[str, Float[np.ndarray, " point"]]

    @property
    def used(self) -> Bool[np.ndarray, " point"]:
        return self.factors > 0


def reduce_track(
    member: Member,
    linear: Linearised,
    values: Float[np.ndarray, " value"],
    editing: Editing,
    before: Detail | None,
) -> tuple[Summary, Detail]:
    count, own_count = len(member.weights), len(member.own.start)
    residuals_m, jacobian, squared_gain, diagnostics = jax.tree.map(lambda each: np.asarray(each)[:count], linear[:4])
    system = member.weights[:, None, None] * np.dstack([jacobian, residuals_m])
    sound = bool(np.isfinite(system).all())
    system = system if sound else np.zeros_like(system)
    own = values[:own_count]
    factors = _edited(member, system, own, editing) if sound else np.ones(count)
    used = factors > 0
    weighted = (factors[:, None, None] * system)[used]
    free, upper = _own_triangle(member, weighted, own)
    size, by_point = int(free.sum()), np.sum(system[..., -1] ** 2, axis=1)
    priors = np.sum((member.own.prior_weights * (member.own.centre - own)) ** 2) if sound else np.inf
    column_squares = np.sum(weighted[..., :-1] ** 2, axis=(0, 1))
    summary = Summary(
        fault=int(linear.fault),
        own=own,
        reduced=upper[size:, size:],
        shared_squares=column_squares[own_count:],
        squares=by_point @ factors**2 + priors,
        squares_as_before=by_point @ (factors if before is None else before.factors) ** 2 + priors,
        explained=np.sum(upper[:size, -1] ** 2),
        round_off=column_squares @ (_LAST_DIGITS * values) ** 2,
        weight=squared_gain @ (member.weights * factors) ** 2,
        squares_m2=np.sum(residuals_m[used] ** 2),
        points=int(used.sum()),
        freedom=residuals_m[used].size - int(np.sum(member.own.prior_weights[free] == 0)),
    )
    return summary, Detail(free, upper[:size], factors, residuals_m, diagnostics)


def _own_triangle(
    member: Member, system: Float[np.ndarray, "point axis column"], own: Float[np.ndarray, " own"]
) -> tuple[Bool[np.ndarray, " own"], Float[np.ndarray, "kept kept"]]:
    """Which own parameters take part, and the triangle of those and of all that follow them in `system`."""
    columns, rows = member.own, system.reshape(-1, system.shape[-1])
    free = columns.free & (rows[:, : len(own)].any(axis=0) | ~columns.may_be_unobserved)
    rows = np.delete(rows, np.flatnonzero(~free), axis=1)
    return free, triangle(rows, prior_rows(columns.prior_weights[free], (columns.centre - own)[free], rows.shape[1]))


def _edited(
    member: Member, system: Float[np.ndarray, "point axis column"], own: Float[np.ndarray, " own"], editing: Editing
) -> Float[np.ndarray, " point"]:
    """A factor on each point's weight, which is 0 beyond `reject_sigma` times the RMS of the other points.

    Points are judged as a step in the own parameters would leave them, and afresh in each iteration, so that a poor
    start costs no good points.
    """
    system = system[..., [*range(len(own)), -1]]
    factors: np.ndarray = np.ones(len(system))
    is_weighed = editing.weigh_stations and member.has_stations
    if not (editing.reject_sigma or is_weighed):
        return factors
    if editing.reject_sigma:
        factors = 1.0 * ~_blunders(member, system, own)
    for _ in range(_MOST_EDITS):
        (left, unknowns), used, before = _left(member, system, own, factors), factors > 0, factors
        factors = 1.0 * (left <= editing.reject_sigma**2 * left[used].mean() if editing.reject_sigma else used)
        if is_weighed:
            factors /= _scatter_of_stations(member.case.station_index[: len(left)], left, used, unknowns)
        if np.allclose(factors, before, rtol=_SETTLED, atol=0):
            break
    return factors


def _left(
    member: Member,
    system: Float[np.ndarray, "point axis column"],
    own: Float[np.ndarray, " own"],
    factors: Float[np.ndarray, " point"],
) -> tuple[Float[np.ndarray, " point"], int]:
    """The squares that a step with these factors on the weights would leave, and the number of its unknowns."""
    free, upper = _own_triangle(member, (factors[:, None, None] * system)[factors > 0], own)
    norms = np.maximum(np.linalg.norm(upper[:, :-1], axis=0), np.finfo(float).tiny)
    step = np.linalg.lstsq(upper[:, :-1] / norms, upper[:, -1])[0] / norms
    return np.sum((system[..., -1] - system[..., :-1][..., free] @ step) ** 2, axis=1), len(step)


def _blunders(
    member: Member, system: Float[np.ndarray, "point axis column"], own: Float[np.ndarray, " own"]
) -> Bool[np.ndarray, " point"]:
    """Far beyond the median of a fit with Cauchy's weights. In the RMS, a long wild pass would hide itself."""
    factors: np.ndarray = np.ones(len(system))
    for _ in range(_ROBUST_STEPS):
        left, _ = _left(member, system, own, factors)
        typical = max(np.median(left), 1.0)
        if left.max() < _BLUNDER**2 * typical and left.mean() < 4 * typical:
            break
        factors = 1 / np.sqrt(1 + left / typical)
    return left > _BLUNDER**2 * typical


def _scatter_of_stations(
    stations: Int[Array | np.ndarray, " point"],
    squares: Float[np.ndarray, " point"],
    used: Bool[np.ndarray, " point"],
    unknowns: int,
) -> Float[np.ndarray, " point"]:
    """The RMS of each point's station. One with few points is drawn towards what is typical of all."""
    sums = np.bincount(stations, squares * used) + _POOLED_POINTS * np.median(squares[used]) / _MEDIAN_SQUARE
    variances = sums / (np.bincount(stations, used) + _POOLED_POINTS) * used.sum() / max(used.sum() - unknowns, 1)
    return np.maximum(np.sqrt(variances), _LEAST_SCATTER)[stations]
