"""A list of times, one a line."""

import re
from pathlib import Path

from jaxtides.earth.iso8601 import ClockTime, parse_time
from jaxtides.errors import InputError
from jaxtides.formats.text import at_line, numbered_lines


def read_epochs(path: Path) -> list[ClockTime]:
    """Blank lines, comments after `#`, quotes, and a heading with no digit in it are passed over."""
    times: list[ClockTime] = []
    for number, line in numbered_lines(path):
        text = line.partition("#")[0].strip(" \t\"',;")
        is_heading = not times and not any(character.isdigit() for character in text)
        if is_heading and _names_a_scale(text):
            raise InputError(f"{path}, line {number}: a heading cannot set the scale; write it after each time.")
        if text and not is_heading:
            with at_line(path, number, "a time"):
                times.append(parse_time(text))
    if not times:
        raise InputError(f"{path} holds no time; write one a line, such as 2020-03-01T00:00:00 TT.")
    return times


def _names_a_scale(heading: str) -> bool:
    """Whether the heading promises a scale other than the default."""
    return bool({"TT", "TAI", "GPS", "TDB"} & set(re.findall("[A-Z]+", heading.upper())))
