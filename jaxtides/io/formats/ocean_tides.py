"""Ocean tides as Stokes coefficients, in the layout of the IERS file fes2004_Cnm-Snm.dat."""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex

from jaxtides.core.errors import InputError, warn
from jaxtides.io.formats.stokes import CoefficientTables
from jaxtides.io.text.decoding import read_text
from jaxtides.io.text.lines import Line, at_line, fortran_float, lines_of, warn_if_cut

_DOODSON = re.compile(r"\s*\d{2,3}\.\d{3}\s")
_UNIT = re.compile(r"unit\w*\s*[=:]?\s*(?:10\s*(?:\^|\*\*)?|1(?:\.0*)?[ed])\s*\(?(-\d\d?)", re.IGNORECASE)
_M2 = "255.555"
_M2_AMPLITUDE = 6.1e-10  # prograde, of degree and order 2, in FES2004; other models differ by a few per cent


class OceanWaves(NamedTuple):
    """The amplitudes of IERS 2010 eq. 6.15. They are normalised and have no unit."""

    doodson: list[str]  # such as "255.555" and "055.565"
    names: list[str]
    prograde: Complex[np.ndarray, "wave degree order"]  # DelC+ + i·DelS+
    retrograde: Complex[np.ndarray, "wave degree order"]  # DelC− + i·DelS−


class _Row(NamedTuple):
    number: int
    doodson: str
    name: str
    n: int
    m: int
    prograde: complex
    retrograde: complex


def read_ocean_waves(path: Path, degree: int | None = None, *, or_fewer: bool = False) -> OceanWaves:
    """All waves to `degree`, which the file must reach unless `or_fewer`; by default, all of it."""
    text = read_text(path, has_names=False)
    warn_if_cut(path, text)
    lines = list(lines_of(text))
    start = next((index for index, (_, line) in enumerate(lines) if _DOODSON.match(line)), None)
    if start is None:
        raise InputError(f"{path} has no row that starts with a Doodson number; give a file like fes2004_Cnm-Snm.dat.")
    rows = [_row(path, *line) for line in lines[start:] if not line[1].lstrip().startswith("#")]
    unit, top_degree = _unit(path, lines[:start], rows), max(row.n for row in rows)
    if degree is not None and degree > top_degree and not or_fewer:
        raise InputError(f"degree {degree} is more than the ocean tides of {path} have ({top_degree}); lower it.")
    tables = CoefficientTables[tuple[str, int]](path, top_degree if degree is None else min(degree, top_degree))
    for row in rows:
        if row.n <= tables.degree:
            with at_line(path, row.number, "a coefficient"):
                tables.put((row.doodson, +1), row.n, row.m, unit * row.prograde)
                tables.put((row.doodson, -1), row.n, row.m, unit * row.retrograde)
    names = {row.doodson: row.name for row in rows if row.n <= tables.degree}
    shape = len(names), tables.degree + 1, tables.degree + 1
    prograde, retrograde = (np.reshape([tables.values[wave, sense] for wave in names], shape) for sense in (+1, -1))
    return OceanWaves(list(names), list(names.values()), prograde, retrograde)


def _row(path: Path, number: int, line: str) -> _Row:
    with at_line(path, number, "a Doodson number, a name, degree, order, DelC+, DelS+, DelC- and DelS-"):
        doodson, name, n, m, *amplitudes = line.split()
        c_plus, s_plus, c_minus, s_minus = map(fortran_float, amplitudes)
        if not _DOODSON.match(line):
            raise ValueError(doodson)
        return _Row(number, doodson.zfill(7), name, int(n), int(m), complex(c_plus, s_plus), complex(c_minus, s_minus))


def _unit(path: Path, header: list[Line], rows: list[_Row]) -> float:
    """The header's unit, unless the size of M2 shows it wrong by a power of ten, as in one edition of FES2004."""
    stated = _UNIT.search(" ".join(line for _, line in header))
    if not stated:
        raise InputError(f"{path} states no unit; add a first line such as 'unit = 10^-11'.")
    exponent = int(stated[1])
    m2 = next((abs(row.prograde) for row in rows if (row.doodson, row.n, row.m) == (_M2, 2, 2)), 0.0)
    implied = math.log10(_M2_AMPLITUDE) - math.log10(m2) if m2 else exponent
    if round(implied) != exponent and abs(implied - round(implied)) < 0.1:
        warn(
            f"{path} states the unit 10^{exponent}, but its M2 tide has the real ocean's size only in the unit "
            f"10^{round(implied)}, which is used; correct the header to silence this."
        )
        exponent = round(implied)
    return 10.0**exponent
