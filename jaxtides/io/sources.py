"""Which records of a file belong to a satellite."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar

from jaxtides.core.errors import InputError
from jaxtides.core.satellites import KNOWN_SATELLITES, canonical_name
from jaxtides.io.formats.tle import ElementSet
from jaxtides.io.formats.trajectory import Trajectory

Source = TypeVar("Source", Trajectory, ElementSet)


def of_satellite(path: Path, records: Sequence[Source], satellite: str) -> list[Source]:
    """A file of one satellite serves under any name, unless both names are those of known ones."""
    names: set[str] = {canonical_name(each.satellite) for each in records}
    wanted = canonical_name(satellite)
    if wanted in names:
        return [each for each in records if canonical_name(each.satellite) == wanted]
    if len(names) == 1 and not {wanted, *names} <= KNOWN_SATELLITES.keys():
        return list(records)
    present = list(dict.fromkeys(each.satellite for each in records))
    shown = ", ".join(present[:12]) + ", ..." * (len(present) > 12)
    raise InputError(f"{path} holds {shown or 'no orbit'}, but not {satellite}; check the name and the file.")


def require_one_satellite(records: Sequence[Trajectory | ElementSet], satellite: str) -> None:
    """A wide pattern of files must not join two satellites under a name that neither has."""
    if len(known := sorted({canonical_name(each.satellite) for each in records} & KNOWN_SATELLITES.keys())) > 1:
        raise InputError(f"the files of {satellite} hold both {known[0]} and {known[1]}; give those of one satellite.")
