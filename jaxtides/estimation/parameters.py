"""What a fit may estimate, by name."""

from collections.abc import Sequence

from jaxtides.errors import InputError, require_choice
from jaxtides.tides.love import LOVE_GROUPS, LOVE_NAMES

STATE = "state"


def split_parameters(estimate: Sequence[str]) -> tuple[bool, tuple[str, ...]]:
    """Whether each track's state is estimated, and the names of the parameters that all tracks share."""
    names = [estimate] if isinstance(estimate, str) else list(dict.fromkeys(estimate))
    for name in names:
        require_choice("parameter", name, (STATE, *LOVE_NAMES))
    for group, members in LOVE_GROUPS.items():
        if group in names and (both := [member for member in members if member in names]):
            raise InputError(f"{group} already moves {both[0]}; estimate one or the other.")
    return STATE in names, tuple(name for name in names if name != STATE)
