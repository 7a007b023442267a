"""What every propagator returns."""

import enum

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxtides.core.errors import ComputationError, InputError


class Status(enum.IntEnum):
    OK = 0
    NOT_FINITE = enum.auto()
    NOT_BOUND = enum.auto()
    HITS_EARTH = enum.auto()
    OUTSIDE_ARC = enum.auto()
    OUTSIDE_MODEL = enum.auto()
    STEP_FAILED = enum.auto()
    TOO_HIGH = enum.auto()
    TOO_ECCENTRIC = enum.auto()
    NEAR_CRITICAL_INCLINATION = enum.auto()
    ARC_TOO_LONG = enum.auto()


_NUMERICAL = 'take the numerical propagator (propagator = "numerical")'
_MESSAGES = {
    Status.NOT_FINITE: "the state, the times or the model hold a number that is not finite; check them.",
    Status.NOT_BOUND: "the state escapes from the Earth; check that it is in m and m/s.",
    Status.HITS_EARTH: "the orbit hits the Earth: its perigee is below the surface; raise a, lower e, or check units.",
    Status.OUTSIDE_ARC: "a time lies outside the arc; give TT seconds from its epoch, or make the arc longer.",
    Status.OUTSIDE_MODEL: "the tide series or the gravity field does not cover the whole arc; move it.",
    Status.STEP_FAILED: "the integration did not reach the end of the arc; raise accuracy_m, or shorten the arc.",
    Status.TOO_HIGH: f"the analytical theory needs an orbital period under 3 days; {_NUMERICAL}.",
    Status.TOO_ECCENTRIC: (
        f"the orbit is too eccentric for the analytical theory (limit 0.5; under jit, max_eccentricity); {_NUMERICAL}."
    ),
    Status.NEAR_CRITICAL_INCLINATION: (
        f"the analytical theory does not converge so near the critical inclination, 63.4° or 116.6°; {_NUMERICAL}."
    ),
    Status.ARC_TOO_LONG: (
        "over this arc the error of the analytical theory may exceed tolerance_m; "
        f"shorten the arc, raise tolerance_m, or {_NUMERICAL}."
    ),
}


class Orbit(eqx.Module):
    """GCRF states at TT seconds from the arc's epoch. Unless `status` is 0 they are NaN, and `check` says why."""

    t_s: Float[Array, "*batch time"]
    states: Float[Array, "*batch time 6"]
    status: Int[Array, "*batch"]

    @property
    def position_m(self) -> Float[Array, "*batch time 3"]:
        return self.states[..., :3]

    @property
    def velocity_m_s(self) -> Float[Array, "*batch time 3"]:
        return self.states[..., 3:]

    def check(self) -> "Orbit":
        """Raise the error behind a bad status, or return the orbit. Call it on what `jit` or `vmap` returned."""
        raise_for_status(self.status)
        return self


def first_fault(faults: dict[Status, Array]) -> Int[Array, ""]:
    """The first status whose condition holds, or OK."""
    return jnp.select(list(faults.values()), [int(status) for status in faults], int(Status.OK))


def message_of(status: int) -> str:
    return _MESSAGES[Status(status)]


def raise_for_status(statuses: Int[Array | np.ndarray, "*batch"]) -> None:
    codes = np.asarray(statuses)
    if not codes.any():
        return
    index = np.unravel_index(np.flatnonzero(codes)[0], codes.shape)
    status = Status(int(codes[index]))
    prefix = f"orbit {', '.join(map(str, index))}: " if index else ""
    raise (ComputationError if status is Status.STEP_FAILED else InputError)(prefix + _MESSAGES[status])
