"""Normal points of laser ranging in the ILRS format CRD, versions 1 and 2."""

import bisect
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxtides.core.constants import DAY_S
from jaxtides.core.errors import InputError, prefixed
from jaxtides.core.satellites import preferred_name
from jaxtides.epochs.calendar import mjd_of_date
from jaxtides.epochs.epoch import Epoch
from jaxtides.io.formats.columns import concatenate, select
from jaxtides.io.text.lines import at_line, fortran_float, numbered_lines, whole_number

_OTHER_RECORDS = {"00", "10", "12", "21", "30", "40", "41", "42", "50", "60", "H5", *(f"C{i}" for i in range(1, 8))}
_OTHER_RECORDS |= {f"9{i}" for i in range(10)}
_NO_WEATHER = (math.nan,) * 3

Record = tuple[int, list[str]]  # its line, and its words


class NormalPoints(NamedTuple):
    """One entry a normal point. The weather is that of the same pass nearest in time, and NaN if the pass has none."""

    station: np.ndarray  # the CDP pad identifier as text, such as "7839", which is the site code of SINEX
    occupancy: np.ndarray  # pad, system and occupancy, such as "78393402": the CDP-SOD of eccentricity files
    satellite: np.ndarray  # text, as `preferred_name` gives it
    epochs: Epoch
    time_of_flight_s: Float[np.ndarray, " point"]
    epoch_event: Int[np.ndarray, " point"]  # two-way: 0 reception, 1 bounce, 2 transmission; 3 to 6 are one-way
    range_type: Int[np.ndarray, " point"]  # 1 one-way, 2 two-way, 4 mixed
    wavelength_m: Float[np.ndarray, " point"]
    pressure_pa: Float[np.ndarray, " point"]
    temperature_k: Float[np.ndarray, " point"]
    relative_humidity: Float[np.ndarray, " point"]  # from 0 to 1
    troposphere_applied: Bool[np.ndarray, " point"]
    centre_of_mass_applied: Bool[np.ndarray, " point"]
    station_delay_applied: Bool[np.ndarray, " point"]
    quality: Int[np.ndarray, " point"]  # the station's alert: 0 none, 1 suspect, 2 poor
    release: Int[np.ndarray, " point"]  # 0 for the first issue of a pass, more for its replacements
    pass_number: Int[np.ndarray, " point"]  # the same for all points of one pass


class _Pass(NamedTuple):
    """What the records H2, H3 and H4 say."""

    station: str
    occupancy: str
    satellite: str
    mjd: int
    middle_s: float  # from the start of that day
    range_type: int
    flags: tuple[bool, bool, bool, int, int]  # the fields of NormalPoints from troposphere_applied to release

    def days_on(self, seconds: float) -> int:
        """Seconds of day wrap at midnight, so the day is the one that puts them nearest to the pass."""
        return round((self.middle_s - seconds) / DAY_S)


def read_crd(path: Path) -> NormalPoints:
    """All normal points, in the order of the file."""
    rows = [(*row, count) for count, records in enumerate(_passes(path)) for row in _points(path, records)]
    if not rows:
        raise InputError(f"{path} holds no normal point (record 11); give a CRD file of normal points, not full rate.")
    station, occupancy, satellite, mjd, seconds, *others = map(np.array, zip(*rows, strict=True))
    with prefixed(str(path)):
        return NormalPoints(station, occupancy, satellite, Epoch.from_mjd(mjd, seconds), *others)


def merge_normal_points(files: Sequence[NormalPoints]) -> NormalPoints:
    """The points of several files in order of time. Of a pass that is given twice, the latest release is kept."""
    offsets = np.cumsum([0, *(each.pass_number.max(initial=0) + 1 for each in files)])
    renumbered = [each._replace(pass_number=each.pass_number + n) for each, n in zip(files, offsets, strict=False)]
    points = concatenate(renumbered)
    points = select(points, np.lexsort((points.epochs.seconds_tt, points.epochs.day_tt)))
    return select(points, np.isin(points.pass_number, _distinct_passes(points)))


def _distinct_passes(points: NormalPoints) -> list[int]:
    """Two passes are one if a station ranged in both to one satellite, at one wavelength, at overlapping times."""
    mjd, numbers = points.epochs.mjd_tt, points.pass_number
    _, firsts, counts = np.unique(numbers, return_index=True, return_counts=True)
    lasts = len(numbers) - 1 - np.unique(numbers[::-1], return_index=True)[1]
    kept: dict[tuple, list[tuple]] = {}
    for first, last, count in sorted(zip(firsts, lasts, counts, strict=True)):
        earlier = kept.setdefault((points.station[first], points.satellite[first], points.wavelength_m[first]), [])
        candidate = (points.release[first], count, numbers[first], mjd[last])
        if earlier and mjd[first] <= earlier[-1][-1]:
            earlier[-1] = max(earlier[-1], candidate)
        else:
            earlier.append(candidate)
    return [number for passes in kept.values() for _, _, number, _ in passes]


def _records(path: Path) -> Iterator[tuple[str, Record]]:
    for number, line in numbered_lines(path, epoch_mark=r"^ *11\s"):
        line = line.strip()
        if line[:4].upper() in ("H8H1", "H9H1"):  # files were joined, and the first had no last line end
            yield line[:2].upper(), (number, [])
            line = line[2:]
        kind, *words = line.split()
        if kind[:2] != "00" and kind[0] != "#":
            yield kind.upper(), (number, words)


def _passes(path: Path) -> Iterator[dict[str, list[Record]]]:
    """The records of each pass by their type. Headers and configurations hold until they are given anew."""
    records: dict[str, list[Record]] = {}
    for kind, (number, words) in _records(path):
        if kind in ("H1", "H4", "H8", "H9") and "H4" in records:
            yield records
            latest = {tuple(record[1][2:3]): record for record in records.get("C0", [])}
            records = {key: records[key] for key in ("H1", "H2", "H3")} | {"C0": list(latest.values())}
        if kind == "H1":
            if [word.upper().lstrip("0") for word in words[:2]] not in (["CRD", "1"], ["CRD", "2"]):
                raise InputError(f"{path}, line {number}: this is not CRD of version 1 or 2; give such a file.")
            records = {}
        elif "H1" not in records:
            raise InputError(f"{path}, line {number}: a CRD file starts with H1 CRD; give such a file.")
        if kind in ("11", "H4") and not {"H2", "H3", "H4"} <= {kind, *records}:
            raise InputError(f"{path}, line {number}: the headers H2, H3 and H4 must come first; fetch the file again.")
        if kind in ("H1", "H2", "H3"):
            records[kind] = [(number, words)]
        elif kind in ("H4", "C0", "11", "20"):
            records.setdefault(kind, []).append((number, words))
        elif kind not in _OTHER_RECORDS and kind not in ("H8", "H9"):
            raise InputError(f"{path}, line {number}: CRD has no record {kind[:20]!r}; mend the line.")
    if "H4" in records:
        raise InputError(f"{path}, line {records['H4'][0][0]}: this pass has no end (H8); fetch the whole file.")


def _points(path: Path, records: dict[str, list[Record]]) -> Iterator[tuple]:
    head = _pass(path, records)
    wavelengths_m = dict(_wavelength(path, *record) for record in records.get("C0", []))
    weather = sorted(filter(None, (_weather(path, head, *record) for record in records.get("20", []))))
    for number, words in records.get("11", []):
        with at_line(path, number, "a normal point: seconds of day, time of flight, configuration and epoch event"):
            seconds, flight_s, event = _seconds(words[0]), fortran_float(words[1]), whole_number(words[3])
            if not (0 <= flight_s < DAY_S and 0 <= event <= 6):
                raise ValueError(words)
            if words[2].lower() not in wavelengths_m:
                raise InputError(f"no record C0 gives the wavelength of the configuration {words[2]!r}; add one.")
        days = head.days_on(seconds)
        measured = head.mjd + days, seconds, flight_s, event, head.range_type, wavelengths_m[words[2].lower()]
        yield *head[:3], *measured, *_nearest(weather, seconds + days * DAY_S), *head.flags


def _pass(path: Path, records: dict[str, list[Record]]) -> _Pass:
    number, words = records["H2"][0]
    with at_line(path, number, "a station's name, its pad in four digits, its system and its occupancy"):
        pad, system, occupancy = words[[word.isdigit() and len(word) == 4 for word in words].index(True) :][:3]
        station = pad, f"{pad}{_count(system):02d}{_count(occupancy):02d}"
    number, words = records["H3"][0]
    with at_line(path, number, "a satellite's name and ILRS identifier"):
        satellite = preferred_name(words[0], words[1])
    number, words = records["H4"][0]
    with at_line(path, number, "the start and the end of a pass, its release and seven flags"):
        mjd, start_s = _day_and_seconds(words[1:7])
        stop_mjd, stop_s = _day_and_seconds(words[7:13]) if words[7].strip("0").isdigit() else (mjd, start_s)
        length_s = min(max((stop_mjd - mjd) * DAY_S + stop_s - start_s, 0.0), DAY_S)
        release, troposphere, centre, _, delay, _, range_type, quality = words[13:21]
        flags = _flag(troposphere), _flag(centre), _flag(delay), _count(quality), _count(release)
        return _Pass(*station, satellite, mjd, start_s + length_s / 2, whole_number(range_type), flags)


def _day_and_seconds(words: list[str]) -> tuple[int, float]:
    year, month, day, hour, minute, second = map(whole_number, words)
    if not (0 <= hour <= 24 and 0 <= minute <= 60 and 0 <= second <= 60):
        raise ValueError(words)
    return mjd_of_date(year, month, day), 3600 * hour + 60 * minute + second


def _flag(word: str) -> bool:
    return {0: False, 1: True}[int(word)]


def _count(word: str) -> int:
    return 0 if _is_absent(word) else whole_number(word)


def _is_absent(word: str) -> bool:
    return word.lower().lstrip("-") == "na" or float(word) == -1


def _seconds(word: str) -> float:
    if not 0 <= (seconds := fortran_float(word)) < 2 * DAY_S:  # some stations count on past midnight
        raise ValueError(word)
    return seconds


def _wavelength(path: Path, number: int, words: list[str]) -> tuple[str, float]:
    with at_line(path, number, "a wavelength in nanometres and the name of a configuration"):
        if not 100 < (wavelength_nm := fortran_float(words[1])) < 20000:
            raise ValueError(words)
        return words[2].lower(), wavelength_nm / 1e9


def _weather(path: Path, head: _Pass, number: int, words: list[str]) -> tuple[float, ...] | None:
    """Time, pressure, temperature and humidity; nothing if a sensor gave no reading."""
    with at_line(path, number, "seconds of day, pressure in hPa, temperature in K and humidity in per cent"):
        seconds = _seconds(words[0])
        if any(map(_is_absent, words[1:4])):
            return None
        pressure_hpa, temperature_k, humidity_percent = map(fortran_float, words[1:4])
    if not (400 < pressure_hpa < 1200 and 180 < temperature_k < 340 and 0 <= humidity_percent <= 110):
        return None
    return seconds + head.days_on(seconds) * DAY_S, 100 * pressure_hpa, temperature_k, humidity_percent / 100


def _nearest(weather: list[tuple[float, ...]], time_s: float) -> tuple[float, ...]:
    after = bisect.bisect(weather, (time_s,))
    neighbours = weather[max(after - 1, 0) : after + 1]
    return min(neighbours, key=lambda reading: abs(reading[0] - time_s))[1:] if neighbours else _NO_WEATHER
