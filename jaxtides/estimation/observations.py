"""Observed positions, real or made up."""

import equinox as eqx
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxtides.dynamics.model import ForceModel
from jaxtides.dynamics.numerical import Numerical
from jaxtides.dynamics.propagation import propagate
from jaxtides.earth.arc import Arc
from jaxtides.earth.arrays import as_real
from jaxtides.errors import InputError

TRUTH_ACCURACY_M = 1e-4


class Track(eqx.Module):
    """The GCRF positions of one satellite over one arc, and a first guess of its state at the arc's epoch."""

    arc: Arc
    state: Float[Array, "6"] = eqx.field(converter=as_real)
    t_s: Float[Array, " time"] = eqx.field(converter=as_real)
    position_m: Float[Array, "time 3"] = eqx.field(converter=as_real)

    def __check_init__(self) -> None:
        if self.state.shape != (6,) or self.t_s.ndim != 1 or self.position_m.shape != (len(self.t_s), 3):
            shapes = f"{self.state.shape}, {self.t_s.shape} and {self.position_m.shape}"
            raise InputError(
                f"a track's state, times and positions have the shapes {shapes}; give (6,), (n,) and (n, 3)."
            )


def fictitious_track(
    truth: ForceModel,
    arc: Arc,
    state: ArrayLike,
    t_s: ArrayLike,
    *,
    noise_m: float = 0.0,
    seed: int | np.random.Generator = 0,
) -> Track:
    """Positions from a numerical integration of `truth`, with Gaussian noise of `noise_m` in each coordinate."""
    orbit = propagate(truth, arc, state, t_s, propagator=Numerical(as_real(TRUTH_ACCURACY_M)))
    noise = noise_m * np.random.default_rng(seed).standard_normal(orbit.position_m.shape)
    return Track(arc, as_real(state), orbit.t_s, orbit.position_m + noise)
