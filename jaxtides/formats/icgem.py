"""Static gravity fields in the ICGEM format."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex

from jaxtides.errors import InputError
from jaxtides.formats.text import at_line, fortran_float, numbered_lines

_TIME_VARIABLE = ("gfct", "trnd", "dot", "acos", "asin")
_TIDE_SYSTEMS = {"tidefree": "tide_free", "zero": "zero_tide", "zerotide": "zero_tide", "meantide": "mean_tide"}

Header = dict[str, tuple[int, list[str]]]  # keyword: its line, and the words after it


class IcgemField(NamedTuple):
    name: str
    gm_m3_s2: float
    radius_m: float
    tide_system: str | None
    coefficients: Complex[np.ndarray, "degree order"]  # C + iS


def read_icgem(path: Path, degree: int) -> IcgemField:
    """The field to `degree`, which the file must reach."""
    lines = [(number, line.split()) for number, line in numbered_lines(path)]
    end = next((index for index, (_, words) in enumerate(lines) if words[0].lower().startswith("end_of_head")), None)
    if end is None:
        raise InputError(f"{path} has no line end_of_head; give a gravity field in the ICGEM format (.gfc).")
    header = {words[0].lower(): (number, words[1:]) for number, words in lines[:end]}
    if _words(header, "norm") not in ("", "fullynormalized"):
        raise InputError(f"{path} is not fully normalised; give a field with norm fully_normalized.")
    name = " ".join(header.get("modelname", (0, []))[1]) or path.stem
    top_degree = int(_number(path, header, "max_degree"))
    if degree > top_degree:
        raise InputError(f"degree {degree} is more than the field {name} has ({top_degree}); lower it.")
    gm_key = "gravity_constant" if "gravity_constant" in header else "earth_gravity_constant"
    constants = _number(path, header, gm_key), _number(path, header, "radius")
    tide_system = _TIDE_SYSTEMS.get(_words(header, "tide_system"))
    return IcgemField(name, *constants, tide_system, _coefficients(path, lines[end + 1 :], degree))


def _words(header: Header, key: str) -> str:
    return re.sub("[^a-z]", "", "".join(header.get(key, (0, []))[1]).lower())


def _number(path: Path, header: Header, key: str) -> float:
    if key not in header:
        raise InputError(f"{path} has no {key} in its header; add that line.")
    number, words = header[key]
    with at_line(path, number, f"a positive number after {key}"):
        if (value := fortran_float(words[0])) <= 0:
            raise ValueError(value)
        return value


def _coefficients(path: Path, lines: list[tuple[int, list[str]]], degree: int) -> Complex[np.ndarray, "degree order"]:
    coefficients = np.zeros((degree + 1, degree + 1), complex)
    missing = {(n, m) for n in range(2, degree + 1) for m in range(n + 1)}
    seen = set()
    for number, words in lines:
        with at_line(path, number, "gfc, degree, order, C and S"):
            key, n, m = words[0].lower(), int(words[1]), int(words[2])
            if key not in ("gfc", *_TIME_VARIABLE) or not 0 <= m <= n:
                raise ValueError(key)
            if n > degree:
                continue
            if key in _TIME_VARIABLE:
                raise InputError(f"this field changes with time ({key}), which jaxtides lacks; give a static one.")
            if (n, m) in seen:
                raise InputError(f"degree {n}, order {m} stands twice; remove one of the lines.")
            seen.add((n, m))
            coefficients[n, m] = complex(fortran_float(words[3]), fortran_float(words[4]))
    if missing := missing - seen:
        n, m = min(missing)
        raise InputError(f"{path} lacks degree {n}, order {m}; lower the degree, or fetch the whole file.")
    return coefficients
