"""Why an orbit failed.

A *fault* is one integer that carries this out of a compiled program: a `Status`, and above it, for a force of the
user's that is not finite, that force's place among the sorted names.
"""

import enum
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int

from jaxtides.core.errors import ComputationError, InputError
from jaxtides.forces.equations import not_finite_message

_STATUSES = 256


class Status(enum.IntEnum):
    """The meanings of `Orbit.status`. `Status(code).message` gives the cause and the remedy in one line."""

    OK = 0
    NOT_FINITE = 1
    NOT_BOUND = 2
    HITS_EARTH = 3
    OUTSIDE_ARC = 4
    OUTSIDE_MODEL = 5
    STEP_FAILED = 6
    TOO_HIGH = 7
    TOO_ECCENTRIC = 8
    NEAR_CRITICAL_INCLINATION = 9
    ARC_TOO_LONG = 10
    FORCE_NOT_FINITE = 11

    @property
    def message(self) -> str:
        return _MESSAGES[self]


_NUMERICAL = 'take the numerical propagator (propagator = "numerical")'
_MESSAGES = {
    Status.OK: "the orbit is sound.",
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
    Status.FORCE_NOT_FINITE: "one of your forces gave an acceleration that is not finite; Orbit.check names it.",
}


def first_fault(faults: dict[Status, Array]) -> Int[Array, ""]:
    """The first status whose condition holds, or OK."""
    return jnp.select(list(faults.values()), [int(status) for status in faults], int(Status.OK)).astype(int)


def force_fault(index: Int[Array, ""]) -> Int[Array, ""]:
    """The fault of the user's force at this place among the sorted names."""
    return int(Status.FORCE_NOT_FINITE) + _STATUSES * index


def status_of(faults: Any) -> Any:
    return faults % _STATUSES


def raise_for_fault(faults: Int[Array | np.ndarray, "*batch"], force_names: Sequence[str] = ()) -> None:
    """Raise the error of the first orbit that failed. `force_names` are those of the user's forces."""
    codes = np.asarray(faults)
    if not codes.any():
        return
    index = np.unravel_index(np.flatnonzero(codes)[0], codes.shape)
    force, status = divmod(int(codes[index]), _STATUSES)
    message = Status(status).message
    if status == Status.FORCE_NOT_FINITE:
        message = not_finite_message(sorted(force_names)[force])
    elif status == Status.STEP_FAILED and force_names:
        message += f" If {' or '.join(map(repr, sorted(force_names)))} jumps, give the times in its switch_times_s."
    prefix = f"orbit {', '.join(map(str, index))}: " if index else ""
    raise (ComputationError if status == Status.STEP_FAILED else InputError)(prefix + message)
