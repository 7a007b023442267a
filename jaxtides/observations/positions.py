"""Observed positions of a satellite."""

import equinox as eqx
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxtides.core.arrays import as_real
from jaxtides.core.errors import InputError


class Positions(eqx.Module):
    """GCRF positions at TT seconds from an arc's epoch."""

    t_s: Float[Array, " point"]
    position_m: Float[Array, "point 3"]

    def __init__(self, t_s: ArrayLike, position_m: ArrayLike) -> None:
        self.t_s, self.position_m = as_real(t_s), as_real(position_m)
        if self.t_s.ndim != 1 or self.position_m.shape != (len(self.t_s), 3):
            shapes = f"{self.t_s.shape} and {self.position_m.shape}"
            raise InputError(f"the times and the positions have the shapes {shapes}; give (n,) and (n, 3).")
