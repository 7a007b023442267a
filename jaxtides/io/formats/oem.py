"""Orbit ephemeris messages of the CCSDS (502.0-B), as keywords and values (KVN) or as XML."""

import datetime
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

import numpy as np

from jaxtides.core.errors import InputError, prefixed, warn
from jaxtides.core.satellites import KNOWN_SATELLITES, canonical_name, preferred_name
from jaxtides.epochs.epoch import Epoch
from jaxtides.epochs.iso8601 import ClockTime, parse_time
from jaxtides.epochs.time_scales import canonical_scale
from jaxtides.io.formats.trajectory import Trajectory, for_writing
from jaxtides.io.text.decoding import read_text
from jaxtides.io.text.lines import at_line, fortran_float, lines_of, require_few_epochs, warn_if_cut

_KM = 1e3
_FRAMES = {"ICRF": "GCRF", "J2000": "EME2000"}  # about the Earth's centre, the axes of the ICRF are the GCRF
_STATE = ("EPOCH", "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
_NEEDED = ("OBJECT_NAME", "CENTER_NAME", "REF_FRAME", "TIME_SYSTEM")


class _Segment(NamedTuple):
    number: int
    metadata: dict[str, tuple[int, str]]
    states: list[tuple[int, list[str]]]


def read_oem(path: Path) -> list[Trajectory]:
    """One trajectory a segment, since a manoeuvre may lie between two. Accelerations and covariances are left out."""
    text = read_text(path)
    require_few_epochs(path, text, r"^ *\d{4}-|</[\w:]{0,40}stateVector")
    segments = _XmlSegments(path, text).segments if text.lstrip().startswith("<") else _kvn_segments(path, text)
    trajectories = [_trajectory(path, segment) for segment in segments if segment.states]
    if not trajectories:
        raise InputError(f"{path} holds no state; give a whole OEM file.")
    _warn_if_short(path, segments[-1], trajectories[-1])
    return trajectories


def oem_text(trajectories: Sequence[Trajectory]) -> str:
    """From the GCRF, as KVN of version 2.0, with one segment a trajectory."""
    now = datetime.datetime.now(datetime.UTC)
    lines = ["CCSDS_OEM_VERS = 2.0", f"CREATION_DATE = {now:%Y-%m-%dT%H:%M:%S}", "ORIGINATOR = JAXTIDES"]
    for trajectory in trajectories:
        lines += _segment_lines(for_writing(trajectory, "GCRF"), trajectories[0].scale)
    return "\n".join([*lines, ""])


def _segment_lines(orbit: Trajectory, scale: str) -> Iterator[str]:
    if orbit.velocity_m_s is None:
        raise InputError(f"OEM needs velocities, and {orbit.satellite} has none; write SP3.")
    times, known = orbit.epochs.iso(scale, digits=9), KNOWN_SATELLITES.get(canonical_name(orbit.satellite))
    yield f"\nMETA_START\nOBJECT_NAME = {orbit.satellite}\nOBJECT_ID = {known.cospar_id if known else 'UNKNOWN'}"
    yield f"CENTER_NAME = EARTH\nREF_FRAME = GCRF\nTIME_SYSTEM = {scale}"
    yield f"START_TIME = {times[0]}\nSTOP_TIME = {times[-1]}\nMETA_STOP\n"
    for time, state in zip(times, (np.hstack([orbit.position_m, orbit.velocity_m_s]) / _KM).tolist(), strict=True):
        yield " ".join([time, *(f"{value: .15e}" for value in state)])  # the 16 digits that the standard allows


def _kvn_segments(path: Path, text: str) -> list[_Segment]:
    warn_if_cut(path, text)
    segments: list[_Segment] = []
    block = "HEADER"
    for number, line in lines_of(text):
        key, _, value = (part.strip() for part in line.partition("="))
        key = key.upper()
        if not key or key.startswith(("COMMENT", "#")):
            continue
        if key in ("META_START", "META_STOP", "COVARIANCE_START", "COVARIANCE_STOP", "CCSDS_OEM_VERS"):
            block = key
            if key == "META_START":
                segments.append(_Segment(number, {}, []))
        elif block == "META_START" and "=" in line:
            segments[-1].metadata[key] = number, value
        elif block == "META_STOP" and segments:
            segments[-1].states.append((number, line.split()))
        elif key[0].isdigit() and block != "COVARIANCE_START":
            raise InputError(f"{path}, line {number}: a state must follow META_START and META_STOP; mend the file.")
    return segments


class _XmlSegments:
    """Reads with expat, which knows its line. Entities are refused, so a file can neither swell nor fetch another."""

    def __init__(self, path: Path, text: str) -> None:
        self.segments: list[_Segment] = []
        self._path, self._parser = path, expat.ParserCreate()
        self._open: list[str] = []
        self._text: list[str] = []
        self._state: dict[str, str] = {}
        self._parser.StartElementHandler, self._parser.EndElementHandler = self._start, self._end
        self._parser.CharacterDataHandler = self._text.append
        self._parser.StartDoctypeDeclHandler = lambda *_: self._refuse("an OEM has no DOCTYPE; remove it.")
        self._blank_lines = text[: text.index("<")].count("\n")
        try:
            self._parser.Parse(text.lstrip(), True)
        except expat.ExpatError as error:
            self._refuse(f"the XML is broken ({expat.ErrorString(error.code)}); mend it, or fetch the file again.")

    @property
    def _number(self) -> int:
        return self._parser.CurrentLineNumber + self._blank_lines

    def _refuse(self, cause: str) -> None:
        raise InputError(f"{self._path}, line {self._number}: {cause}") from None

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._open.append(name.rpartition(":")[2].upper())
        self._text.clear()
        if self._open[-1] == "METADATA":
            self.segments.append(_Segment(self._number, {}, []))
        elif self._open[-1] in _STATE and attributes.get("units", "km").lower() not in ("km", "km/s"):
            self._refuse(f"an OEM is in km and km/s, not {attributes['units'][:20]!r}; convert it.")

    def _end(self, _: str) -> None:
        name, value = self._open.pop(), "".join(self._text).strip()
        self._text.clear()
        if self._open[-1:] == ["METADATA"]:
            self.segments[-1].metadata[name] = self._number, value
        elif self._open[-1:] == ["STATEVECTOR"]:
            self._state[name] = value
        elif name == "STATEVECTOR" and self.segments:
            self.segments[-1].states.append((self._number, [self._state.pop(key, "") for key in _STATE]))


def _trajectory(path: Path, segment: _Segment) -> Trajectory:
    values = {key: value for key, (_, value) in segment.metadata.items()}
    if lacking := [key for key in _NEEDED if not values.get(key)]:
        raise InputError(f"{path}, line {segment.number}: this segment has no {lacking[0]}; add it.")
    with at_line(path, segment.metadata["TIME_SYSTEM"][0], "a time scale"):
        scale = canonical_scale(values["TIME_SYSTEM"])
    times: list[ClockTime] = []
    states = []
    for number, words in segment.states:
        with at_line(path, number, "an epoch, a position and a velocity"):
            if len(words) not in (7, 10):
                raise ValueError(words)
            times.append(_time(words[0], scale))
            states.append([fortran_float(word) for word in words[1:7]])
            if len(times) > 1 and times[-1] < times[-2]:
                raise InputError("this epoch is before the one above it; sort the states, or start a segment here.")
    with prefixed(str(path)):
        epochs = Epoch.from_clock_times(times)
    name, (position_m, velocity_m_s) = values["OBJECT_NAME"], np.hsplit(_KM * np.array(states), 2)
    frame = _frame(values["REF_FRAME"].upper(), values["CENTER_NAME"].upper())
    return Trajectory(preferred_name(name, values.get("OBJECT_ID", "")), epochs, frame, position_m, velocity_m_s, scale)


def _time(text: str, scale: str) -> ClockTime:
    return parse_time(text.rstrip("Zz"), scale)  # here Z only ends the text, in any scale


def _warn_if_short(path: Path, segment: _Segment, last: Trajectory) -> None:
    if stop := segment.metadata.get("USEABLE_STOP_TIME") or segment.metadata.get("STOP_TIME"):
        with at_line(path, stop[0], "a time"):
            missing_s = Epoch.from_mjd(*_time(stop[1], last.scale)) - last.epochs[-1]
        if missing_s > 1:
            warn(f"{path}: the states end before the stop time of line {stop[0]}; the file may be cut short.")


def _frame(name: str, centre: str) -> str:
    frame = "ITRF" if re.fullmatch(r"ITRF[-_ ]?\d*", name) else _FRAMES.get(name, name)
    return frame if centre == "EARTH" else f"{name} about {centre}"
