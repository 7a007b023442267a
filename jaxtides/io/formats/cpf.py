"""Predicted orbits in the ILRS format CPF, versions 1 and 2."""

from pathlib import Path

import numpy as np

from jaxtides.core.constants import DAY_S
from jaxtides.core.errors import InputError, prefixed
from jaxtides.core.satellites import preferred_name
from jaxtides.epochs.epoch import Epoch
from jaxtides.io.formats.trajectory import Trajectory
from jaxtides.io.text.lines import at_line, fortran_float, numbered_lines, whole_number

_FRAMES = {0: "ITRF", 1: "true of date", 2: "EME2000"}
_COMMON_EPOCH = 0  # the other directions are legs of a light path to the Moon or beyond
_UNUSED_RECORDS = ("00", "H3", "H4", "H5", "H9", "30", "40", "50", "60", "70")

Records = dict[str, list[tuple[int, list[str]]]]  # by type: the line, and the words after the type


def read_cpf(path: Path) -> list[Trajectory]:
    """The one trajectory that such a file holds."""
    records = _records(path)
    name, frame = _target(path, records)
    times, position_m = _positions(path, records["10"])
    velocity_m_s = []
    for number, words in records["20"]:
        with at_line(path, number, "a direction and three components of velocity"):
            if int(words[0]) == _COMMON_EPOCH:
                velocity_m_s.append([fortran_float(words[index]) for index in (1, 2, 3)])
    with prefixed(str(path)):
        epochs = Epoch.from_mjd(*np.transpose(times))
    velocities = np.array(velocity_m_s) if len(velocity_m_s) == len(times) else None
    return [Trajectory(name, epochs, frame, np.array(position_m), velocities, "UTC")]


def _records(path: Path) -> Records:
    records: Records = {kind: [] for kind in ("H1", "H2", "10", "20", "99")}
    for number, line in numbered_lines(path, epoch_mark=r"^ *10\s"):
        kind, *words = line.split()
        if kind.upper() in records:
            records[kind.upper()].append((number, words))
        elif not kind.upper().startswith((*_UNUSED_RECORDS, "#")):
            raise InputError(f"{path}, line {number}: CPF has no record {kind[:20]!r}; mend the line.")
    if not (len(records["H1"]) == len(records["H2"]) == 1 and records["99"]):
        raise InputError(f"{path} needs one record H1, one H2 and the last record 99; give one whole CPF file.")
    return records


def _target(path: Path, records: Records) -> tuple[str, str]:
    [(number, words)] = records["H1"]
    with at_line(path, number, "CPF, the version 1 or 2, the source, a date, a sequence number and a name"):
        name = words[{1: 8, 2: 9}[int(words[1])]]
    [(number, words)] = records["H2"]
    with at_line(path, number, "three identifiers, two dates, a step and the flags, with a frame of 0, 1 or 2"):
        return preferred_name(name, words[0]), _FRAMES[int(words[18])]


def _positions(path: Path, records: list[tuple[int, list[str]]]) -> tuple[list[tuple[int, float]], list[list[float]]]:
    times: list[tuple[int, float]] = []
    position_m = []
    for number, words in records:
        with at_line(path, number, "a direction, an MJD, seconds of day, a leap-second flag and three coordinates"):
            direction, mjd, seconds, _, x, y, z = words
            if int(direction) != _COMMON_EPOCH:
                continue
            times.append((whole_number(mjd), fortran_float(seconds)))
            position_m.append([fortran_float(word) for word in (x, y, z)])
            if not (0 <= times[-1][0] <= 99999 and 0 <= times[-1][1] <= DAY_S + 1):
                raise ValueError(words)
            if len(times) > 1 and times[-1] <= times[-2]:
                raise InputError("this epoch is not later than the one before; mend it.")
    if not times:
        raise InputError(f"{path} holds no geocentric position (record 10, direction 0); give a satellite's CPF file.")
    return times, position_m
