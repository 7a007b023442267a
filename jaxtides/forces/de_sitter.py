"""The geodetic precession of the geocentric frame in the Sun's field."""

from typing import ClassVar

from jaxtides.core.constants import GM_M3_S2, SPEED_OF_LIGHT_M_S
from jaxtides.core.vectors import cross
from jaxtides.forces.conditions import Conditions
from jaxtides.forces.force import NodeForce, NodeVectors
from jaxtides.forces.geopotential import point_mass


class DeSitter(NodeForce):
    """De Sitter acceleration (IERS 2010, eq. 10.12, third term)."""

    name: ClassVar[str] = "de_sitter"
    title: ClassVar[str] = "the de Sitter effect"
    other_vectors: ClassVar[tuple[str, ...]] = ("sun_velocity",)

    def at_nodes(self, at: Conditions, position_m: NodeVectors, velocity_m_s: NodeVectors) -> NodeVectors:
        # Turning the Earth's heliocentric vectors into the Sun's geocentric ones changes two signs.
        rotation = cross(at.vector("sun_velocity"), point_mass(at.sun_m, GM_M3_S2["sun"]))
        return 3 / SPEED_OF_LIGHT_M_S**2 * cross(rotation, velocity_m_s)
