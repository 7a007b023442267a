"""The dragging of inertial frames by the Earth's spin."""

from typing import ClassVar

from jaxtyping import Array, Float

from jaxtides.core.constants import SPEED_OF_LIGHT_M_S
from jaxtides.core.vectors import cross, dot, norm
from jaxtides.forces.conditions import Conditions
from jaxtides.forces.force import NodeForce, NodeVectors

_SPIN_M2_S = 9.8e8  # the Earth's angular momentum per unit mass, IERS 2010, section 10.3


class LenseThirring(NodeForce):
    """Lense-Thirring acceleration (IERS 2010, eq. 10.12, second term)."""

    gm_m3_s2: Float[Array, ""]

    name: ClassVar[str] = "lense_thirring"
    title: ClassVar[str] = "the Lense-Thirring effect"

    def at_nodes(self, at: Conditions, position_m: NodeVectors, velocity_m_s: NodeVectors) -> NodeVectors:
        distance_m, height_m = norm(position_m)[None], dot(position_m, at.pole)[None]
        bracket = 3 * height_m / distance_m**2 * cross(position_m, velocity_m_s) + cross(velocity_m_s, at.pole)
        return 2 * self.gm_m3_s2 * _SPIN_M2_S / (SPEED_OF_LIGHT_M_S**2 * distance_m**3) * bracket
