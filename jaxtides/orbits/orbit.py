"""What every propagator returns."""

import equinox as eqx
from jaxtyping import Array, Float, Int

from jaxtides.orbits.status import raise_for_fault, status_of


class Orbit(eqx.Module):
    """GCRF states at TT seconds from the arc's epoch. Unless `status` is `Status.OK` they are NaN; `check` says why."""

    t_s: Float[Array, "*batch time"]
    states: Float[Array, "*batch time 6"]
    fault: Int[Array, "*batch"]  # the status, and which force caused it
    force_names: tuple[str, ...] = eqx.field(default=(), static=True)

    @property
    def status(self) -> Int[Array, "*batch"]:
        """The value of a `Status` for each orbit."""
        return status_of(self.fault)

    @property
    def position_m(self) -> Float[Array, "*batch time 3"]:
        return self.states[..., :3]

    @property
    def velocity_m_s(self) -> Float[Array, "*batch time 3"]:
        return self.states[..., 3:]

    def check(self) -> "Orbit":
        """Raise the error behind a bad status, or return the orbit. Call it on what `jit` or `vmap` returned."""
        raise_for_fault(self.fault, self.force_names)
        return self
