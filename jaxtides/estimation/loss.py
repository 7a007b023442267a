"""The least-squares problem as a plain JAX function, for Optax and other optimisers."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from numpy.typing import ArrayLike

from jaxtides.core.chunks import grouped_by_shape, stacked
from jaxtides.core.errors import InputError
from jaxtides.estimation.parameters import Parameter
from jaxtides.estimation.priors import Prior
from jaxtides.estimation.problem import Columns, pose
from jaxtides.estimation.reduction import Editing
from jaxtides.estimation.residuals import Case, Layout, residuals_m
from jaxtides.estimation.trial import Trial, first_point, require_determined, require_sound, roots, trial_at
from jaxtides.forces.model import ForceModel
from jaxtides.observations.track import Track
from jaxtides.orbits.propagator import Propagator


class _Numbers(NamedTuple):
    """Values and priors, of one track or of the shared parameters."""

    start: Float[Array, "*track number"]
    centre: Float[Array, "*track number"]
    weights: Float[Array, "*track number"]


class _Group(NamedTuple):
    """Tracks of one shape, stacked."""

    indices: Int[Array, " track"]
    cases: Case
    weights: Float[Array, "track point"]


class Loss(eqx.Module):
    """Half the weighted sum of squares that `fit` minimises, as a function of one vector `x`.

    `x` is 0 at the starting values, and scaled by the Jacobian there so that the Hessian is about the identity: its
    unit is one formal sigma, and a gradient step of length 1 is a Gauss-Newton step.
    """

    layout: Layout
    groups: tuple[_Group, ...]
    shared: _Numbers
    own: _Numbers
    shared_root: Float[Array, "shared free"]
    own_roots: Float[Array, "track own own"]
    coupling: Float[Array, "track own free"]
    labels: tuple[str, ...] = eqx.field(static=True)  # of the shared parameters
    own_labels: tuple[tuple[str, tuple[str | None, ...]], ...] = eqx.field(static=True)  # None if not estimated

    @property
    def start(self) -> Float[Array, " x"]:
        return jnp.zeros(self.shared_root.shape[1] + self.own.start.size)

    def __call__(self, x: Float[Array, " x"]) -> Float[Array, ""]:
        return jnp.sum(self.residuals(x) ** 2) / 2

    @eqx.filter_jit
    def residuals(self, x: Float[Array, " x"]) -> Float[Array, " row"]:
        """Of the observations and then of the priors, each over its sigma. Some rows only fill up, and stay 0."""
        shared, own = self.values(x)

        def of_track(item: _Group) -> Float[Array, "point axis"]:
            return item.weights[:, None] * residuals_m(self.layout, item.cases, jnp.r_[own[item.indices], shared])[0]

        priors = [each.weights * (each.centre - values) for each, values in ((self.shared, shared), (self.own, own))]
        return jnp.concatenate([rows.ravel() for rows in (*(jax.lax.map(of_track, g) for g in self.groups), *priors)])

    def parameters(self, x: Float[Array, " x"], track: str | None = None) -> dict[str, Float[Array, ""]]:
        """The shared parameters at `x`, or a track's own."""
        shared, own = self.values(x)
        if track is None:
            return dict(zip(self.labels, shared, strict=True))
        labels = dict(self.own_labels)
        if track not in labels:
            raise InputError(f"there is no track {track!r}; choose from {', '.join(labels)}.")
        return {label: own[list(labels).index(track), i] for i, label in enumerate(labels[track]) if label}

    def values(self, x: Float[Array, " x"]) -> tuple[Float[Array, " shared"], Float[Array, "track own"]]:
        u, v = jnp.split(x, [self.shared_root.shape[1]])
        change = jnp.einsum("tij,tj->ti", self.own_roots, v.reshape(self.own.start.shape)) + self.coupling @ u
        return self.shared.start + self.shared_root @ u, self.own.start + change


def least_squares_loss(
    model: ForceModel,
    tracks: Mapping[str, Track],
    *,
    estimate: Sequence[str | Parameter] = ("state",),
    priors: Mapping[str, Prior | ArrayLike] | None = None,
    propagator: Propagator | None = None,
) -> Loss:
    """The loss of `fit` with the same arguments. Scaling it takes one Jacobian."""
    problem = pose(model, tracks, estimate, priors, propagator)
    trial = trial_at(problem, first_point(problem), jax.local_devices()[:1], Editing())
    require_sound(trial)
    require_determined(trial)
    return loss_about(trial)


def loss_about(trial: Trial) -> Loss:
    """Of the points that the trial uses."""
    if jax.process_count() > 1:
        raise InputError("a loss for Optax lives in one process; run it alone, or take Gauss-Newton.")
    problem, (shared_root, own_roots, coupling) = trial.problem, roots(trial)
    tracks, labels = [], []
    for index, (member, detail) in enumerate(zip(problem.members, trial.details, strict=True)):
        weights = np.pad(member.weights * detail.factors, (0, len(member.case.station_index) - len(detail.used)))
        tracks.append(_Group(np.array(index), member.case, weights))  # type: ignore[arg-type]
        labels.append((member.name, tuple(np.where(detail.free, np.array(member.own.labels, object), None))))  # type: ignore[call-overload]
    loss = Loss(
        layout=problem.layout,
        groups=tuple(stacked([tracks[i] for i in group]) for group in grouped_by_shape(tracks)),
        shared=_numbers(problem.shared, trial.point.shared),
        own=stacked([_numbers(m.own, values) for m, values in zip(problem.members, trial.point.own, strict=True)]),
        shared_root=jnp.asarray(shared_root),
        own_roots=stacked([np.pad(root, ((0, 0), (0, len(root) - root.shape[1]))) for root in own_roots]),
        coupling=stacked(coupling),
        labels=tuple(problem.shared.labels),
        own_labels=tuple(labels),
    )
    return jax.device_put(loss)


def _numbers(columns: Columns, values: Float[np.ndarray, " number"]) -> _Numbers:
    return _Numbers(*map(jnp.asarray, (values, columns.centre, columns.prior_weights)))
