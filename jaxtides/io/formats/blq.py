"""Ocean loading of stations in the BLQ format of the Onsala Space Observatory."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxtides.core.errors import InputError
from jaxtides.io.text.decoding import read_text
from jaxtides.io.text.lines import Line, at_line, fortran_float, lines_of, warn_if_cut

BLQ_WAVES = ("M2", "S2", "N2", "K2", "K1", "O1", "P1", "Q1", "MF", "MM", "SSA")
_LINES_A_STATION = 7
_LARGEST_AMPLITUDE_M = 0.5  # the largest on Earth is about 0.1 m


class OceanLoading(NamedTuple):
    """A wave displaces by amplitude·cos(argument − phase). The axes are up, west and south; the waves, `BLQ_WAVES`."""

    stations: list[str]  # in capitals; the ILRS names them by DOMES number
    amplitude_m: Float[np.ndarray, "station 3 11"]
    phase_rad: Float[np.ndarray, "station 3 11"]  # a lag behind Greenwich is positive
    has_geocentre: bool  # the header says that the motion of the centre of mass is included


def read_blq(path: Path) -> OceanLoading:
    text = read_text(path, has_names=False)
    warn_if_cut(path, text)
    lines = []
    for number, line in lines_of(text):
        if order := re.search("COLUMN ORDER:(.*)", line.upper()):
            if tuple(order[1].split()) != BLQ_WAVES:
                raise InputError(f"{path}, line {number}: the waves must be {' '.join(BLQ_WAVES)}; give such a file.")
        elif line.strip().lower() in ("warnings:", "errors:"):  # the provider's mail goes on after the table
            break
        elif not line.lstrip().startswith(("$$", "#")):
            lines.append((number, line))
    stations: dict[str, list[list[float]]] = {}
    for start in range(0, len(lines), _LINES_A_STATION):
        name, table = _station(path, lines[start : start + _LINES_A_STATION])
        if stations.setdefault(name, table) != table:
            raise InputError(f"{path}, line {lines[start][0]}: {name} stands twice with other values; remove one.")
    if not stations:
        raise InputError(f"{path} holds no station; give ocean loading in the BLQ format.")
    tables = np.array(list(stations.values()))
    return OceanLoading(
        list(stations), tables[:, :3], np.radians(tables[:, 3:]), bool(re.search(r"CMC:\s*YES", text.upper()))
    )


def _station(path: Path, lines: list[Line]) -> tuple[str, list[list[float]]]:
    (first, name), *rows = lines
    if len(lines) < _LINES_A_STATION or len(name.split()) == len(BLQ_WAVES):
        raise InputError(f"{path}, line {first}: expected a station's name and six rows; fetch the whole file.")
    table = []
    for index, (number, line) in enumerate(rows):
        what, limit = ("amplitudes in metres", _LARGEST_AMPLITUDE_M) if index < 3 else ("phases in degrees", 360)
        with at_line(path, number, f"{len(BLQ_WAVES)} {what}"):
            table.append([fortran_float(word) for word in line.split()])
            if len(table[-1]) != len(BLQ_WAVES) or max(map(abs, table[-1])) > limit:
                raise ValueError(line)
    return name.strip().upper(), table
