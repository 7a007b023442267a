"""The main relativistic correction to the Earth's attraction."""

from typing import ClassVar

from jaxtyping import Array, Float

from jaxtides.core.constants import SPEED_OF_LIGHT_M_S
from jaxtides.core.vectors import dot, norm
from jaxtides.forces.conditions import Conditions
from jaxtides.forces.force import NodeForce, NodeVectors


class Schwarzschild(NodeForce):
    """Schwarzschild acceleration with β = γ = 1 (IERS 2010, eq. 10.12, first term)."""

    gm_m3_s2: Float[Array, ""]

    name: ClassVar[str] = "relativity"
    title: ClassVar[str] = "relativity"

    def at_nodes(self, at: Conditions, position_m: NodeVectors, velocity_m_s: NodeVectors) -> NodeVectors:
        distance_m = norm(position_m)[None]
        radial = (4 * self.gm_m3_s2 / distance_m - dot(velocity_m_s, velocity_m_s)[None]) * position_m
        bracket = radial + 4 * dot(position_m, velocity_m_s)[None] * velocity_m_s
        return self.gm_m3_s2 / (SPEED_OF_LIGHT_M_S**2 * distance_m**3) * bracket
