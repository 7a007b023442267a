"""The equations of motion over one arc."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxtides.dynamics.forces import point_mass
from jaxtides.dynamics.model import Conditions, ForceModel
from jaxtides.earth.arc import Arc


class Motion(eqx.Module):
    """What Diffrax passes to `vector_field` and to the solver as `args`."""

    model: ForceModel
    arc: Arc

    def conditions(self, t_s: Float[Array, ""]) -> Conditions:
        return self.model.conditions(self.arc.environment(t_s))


def vector_field(t_s: Any, state: Float[Array, "6"], motion: Motion) -> Float[Array, "6"]:
    """The rate of change of a GCRF state."""
    central = point_mass(state[:3], motion.model.gravity.gm_m3_s2)
    return jnp.concatenate([state[3:], central + motion.model.perturbation(motion.conditions(t_s), state)])
