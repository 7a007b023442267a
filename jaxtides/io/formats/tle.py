"""Two-line element sets, and the orbits that SGP4 makes of them."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from sgp4.api import SGP4_ERRORS, Satrec
from sgp4.io import compute_checksum

from jaxtides.core.constants import DAY_S, MJD_ZERO_JD
from jaxtides.core.errors import InputError
from jaxtides.core.satellites import name_of_norad
from jaxtides.epochs.epoch import Epoch
from jaxtides.io.text.lines import Line, at_line, numbered_lines

# The compiled SGP4 reads whatever stands in the columns, so they are checked here.
_ANGLE, _EXPONENTIAL = r"[ \d]{3}\.\d{4}", r"[ +-][ \d]{5}[ +-]\d"
_LAYOUTS = (
    rf"1 [ \w]{{5}}. .{{8}} \d\d[ \d]{{3}}\.\d{{8}} [ +\-0]\.\d{{8}} {_EXPONENTIAL} {_EXPONENTIAL} . [ \d]{{4}}\d?",
    rf"2 [ \w]{{5}} {_ANGLE} {_ANGLE} [ \d]{{7}} {_ANGLE} {_ANGLE} [ \d]{{2}}\.\d{{8}}[ \d]{{5}}\d?",
)


class ElementSet(NamedTuple):
    satellite: str  # a known satellite's name; otherwise the title line, or failing that the NORAD number
    norad: int
    epoch: Epoch
    lines: tuple[str, str]


def read_tle(path: Path) -> list[ElementSet]:
    """All sets, with or without title lines, in the order of the file."""
    lines = [(number, line.strip()) for number, line in numbered_lines(path) if not line.lstrip().startswith("#")]
    sets, title = [], ""
    remaining = iter(lines)
    for number, line in remaining:
        if line[:2] in ("1 ", "2 ") and len(line) > 24:  # a title has at most 24 characters
            sets.append(_element_set(path, title, (number, line), next(remaining, (number + 1, ""))))
            title = ""
        else:
            title = line.removeprefix("0 ")
    if not sets:
        raise InputError(f"{path} holds no two-line element set; give a TLE file.")
    return sets


def teme_state(elements: ElementSet, epoch: Epoch) -> Float[np.ndarray, "6"]:
    """Position and velocity by SGP4, in m and m/s, in its frame of the true equator and the mean equinox."""
    status, position_km, velocity_km_s = Satrec.twoline2rv(*elements.lines).sgp4(*map(float, epoch.julian_date("UTC")))
    if status:
        raise InputError(
            f"the TLE of {elements.satellite} fails on {epoch.iso('UTC', digits=0)} ({SGP4_ERRORS[status]}); "
            "give one from nearer that date."
        )
    return 1e3 * np.array([*position_km, *velocity_km_s])


def _element_set(path: Path, title: str, first: Line, second: Line) -> ElementSet:
    for index, ((number, line), layout) in enumerate(zip((first, second), _LAYOUTS, strict=True), 1):
        with at_line(path, number, f"line {index} of a TLE, in its fixed columns"):
            if not (line.isascii() and re.fullmatch(layout, line) and line[2:7] == first[1][2:7]):
                raise ValueError(line)
            if line[68:] not in ("", str(compute_checksum(line))):
                raise InputError("the checksum is wrong, so a digit was changed; fetch the file again.")
    with at_line(path, first[0], "the elements of an orbit"):
        record = Satrec.twoline2rv(first[1], second[1])
        if record.error or not 1 <= record.epochdays < 367:
            raise ValueError(record.error)
        epoch = Epoch.from_mjd(record.jdsatepoch - MJD_ZERO_JD, DAY_S * record.jdsatepochF)
    name = name_of_norad(record.satnum) or title or str(record.satnum)
    return ElementSet(name, record.satnum, epoch, (first[1], second[1]))
