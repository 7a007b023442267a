"""Accelerations that stand in for the forces that the model lacks."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxtides.core.arrays import as_real, require_positive
from jaxtides.core.constants import DAY_S
from jaxtides.core.errors import InputError
from jaxtides.core.vectors import combination, track_axes

_NONE = np.zeros(3)


class Empirical(eqx.Module):
    """Radial, along-track and cross-track accelerations in m/s²: `constant` + `cosine`·cos u + `sine`·sin u.

    u is the argument of latitude in the GCRF. `along_track_pieces` adds one along-track value for each `interval_s`
    from the arc's epoch on, and stands in for drag. The last piece lasts to the end of the arc.
    """

    constant: Float[Array, "3"]
    cosine: Float[Array, "3"]
    sine: Float[Array, "3"]
    along_track_pieces: Float[Array, " piece"]
    interval_s: Float[Array, ""]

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

    def jumps_s(self) -> Float[Array, " jump"]:
        """How long after the arc's epoch (or before it, on a backward arc) one piece gives way to the next."""
        return self.interval_s * np.arange(1, len(self.along_track_pieces))

    def acceleration(
        self, position: Float[Array, "3 node"], velocity: Float[Array, "3 node"], t_s: Float[Array, " node"]
    ) -> Float[Array, "3 node"]:
        axes = track_axes(position, velocity)
        radial, along, _ = axes
        # sin i·cos u and sin i·sin u. In the equator, where there is no node, u runs from the x axis.
        tilted = along[2] ** 2 + radial[2] ** 2 > 1e-16
        cos, sin = jnp.where(tilted, along[2], radial[0]), jnp.where(tilted, radial[2], -along[0])
        components = self.constant[:, None] + (self.cosine[:, None] * cos + self.sine[:, None] * sin) / jnp.hypot(
            cos, sin
        )
        if pieces := len(self.along_track_pieces):
            piece = jnp.minimum(jnp.abs(t_s) // self.interval_s, pieces - 1).astype(int)
            components += np.eye(3)[1, :, None] * self.along_track_pieces[piece]
        return combination(components, axes)
