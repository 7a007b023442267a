"""Accelerations that stand in for the forces that the model lacks."""

from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxtides.core.arrays import as_real, require_positive
from jaxtides.core.constants import DAY_S
from jaxtides.core.errors import InputError
from jaxtides.core.vectors import combination, track_axes
from jaxtides.forces.conditions import Conditions
from jaxtides.forces.force import NodeForce, NodeVectors

_NONE = np.zeros(3)


class Empirical(NodeForce):
    """Radial, along-track and cross-track accelerations in m/s²: `constant` + `cosine`·cos u + `sine`·sin u.

    u is the argument of latitude in the GCRF. `along_track_pieces` adds one along-track value for each `interval_s`
    from the arc's epoch on, and stands in for drag. The last piece lasts to the end of the arc.
    """

    constant: Float[Array, "3"]
    cosine: Float[Array, "3"]
    sine: Float[Array, "3"]
    along_track_pieces: Float[Array, " piece"]
    interval_s: Float[Array, ""]

    name: ClassVar[str] = "empirical"
    title: ClassVar[str] = "empirical accelerations"
    removal: ClassVar[str] = "neither give nor estimate any"

    def __init__(
        self,
        constant: ArrayLike = _NONE,
        cosine: ArrayLike = _NONE,
        sine: ArrayLike = _NONE,
        along_track_pieces: ArrayLike = _NONE[:0],
        interval_s: ArrayLike = DAY_S,
    ) -> None:
        self.constant, self.cosine, self.sine = map(as_real, (constant, cosine, sine))
        self.along_track_pieces, self.interval_s = as_real(along_track_pieces), as_real(interval_s)
        require_positive("interval_s", self.interval_s)
        if {self.constant.shape, self.cosine.shape, self.sine.shape} != {(3,)} or self.along_track_pieces.ndim != 1:
            raise InputError(
                "constant, cosine and sine need 3 numbers each (radial, along, cross), and the pieces a list."
            )

    def switch_times_s(self) -> Float[Array, " switch"]:
        """The times at which one piece gives way to the next, on a forward arc and on a backward one."""
        counts = np.arange(1.0, len(self.along_track_pieces))
        return self.interval_s * np.r_[counts, -counts]

    def at_nodes(self, at: Conditions, position_m: NodeVectors, velocity_m_s: NodeVectors) -> NodeVectors:
        axes = track_axes(position_m, velocity_m_s)
        radial, along, _ = axes
        # sin i·cos u and sin i·sin u. In the equator, where there is no node, u runs from the x axis.
        tilted = along[2] ** 2 + radial[2] ** 2 > 1e-16
        cos, sin = jnp.where(tilted, along[2], radial[0])[None], jnp.where(tilted, radial[2], -along[0])[None]
        periodic = (self.cosine[:, None] * cos + self.sine[:, None] * sin) / jnp.hypot(cos, sin)
        components = self.constant[:, None] + periodic
        if pieces := len(self.along_track_pieces):
            piece = jnp.minimum(jnp.abs(at.t_s) // self.interval_s, pieces - 1).astype(int)
            components += np.eye(3)[1, :, None] * self.along_track_pieces[piece][None]
        return combination(components, axes)
