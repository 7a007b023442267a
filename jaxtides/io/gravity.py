"""Gravity fields from ICGEM files."""

from pathlib import Path

import numpy as np
from jaxtyping import Complex

from jaxtides.core.arrays import as_real
from jaxtides.core.errors import InputError, require_choice, warn
from jaxtides.earth.gravity import GravityField, Variations
from jaxtides.earth.tide_systems import TIDE_SYSTEMS, permanent_part
from jaxtides.io.formats.icgem import KINDS, IcgemField, read_icgem, tide_system_named

# Enough to tell the systems apart: they differ by 4e-9 or more, and the fields of the satellite era by under 1e-9.
_TIDE_FREE_C20, _C20_RADIUS_M, _K20, _C20_SPREAD = -4.841653e-4, 6378136.3, 0.3, 1.5e-9


def read_gravity_field(
    path: str | Path, degree: int, order: int | None = None, *, tide_system: str | None = None
) -> GravityField:
    """A field from an ICGEM file, with any trends and periodic terms.

    `tide_system` overrides the header's, and is needed if that names none.
    """
    record = read_icgem(Path(path), max(degree, 0))
    system = _tide_system(path, record, tide_system)
    static, variations = _separate(record)
    field = GravityField(record.gm_m3_s2, record.radius_m, static.real, static.imag, system, variations)
    if degree >= 2:
        _check_c20(path, static[2, 0].real * (record.radius_m / _C20_RADIUS_M) ** 2, system)
    return field.truncated(degree, order)


def _tide_system(path: str | Path, record: IcgemField, setting: str | None) -> str:
    system = record.tide_system if setting is None else tide_system_named(setting) or setting
    if system is None:
        raise InputError(f'{path} names no tide system; set tide_system to "tide_free", "zero_tide" or "mean_tide".')
    require_choice("tide system", system, TIDE_SYSTEMS)
    return system


def _check_c20(path: str | Path, c20: float, stated: str) -> None:
    for system in TIDE_SYSTEMS:
        if system != stated and abs(c20 - _TIDE_FREE_C20 - permanent_part(system, as_real(_K20))) < _C20_SPREAD:
            warn(
                f"{path} is taken as {stated}, but its C20 of {c20:.7e} is that of a {system} field; "
                f'if so, set tide_system = "{system}".'
            )


def _separate(record: IcgemField) -> tuple[Complex[np.ndarray, "degree order"], Variations | None]:
    """The static field, which gets each coefficient's latest constant, and the small terms that add to it."""
    static = record.coefficients
    for term in sorted(record.variations, key=lambda term: term.stop_mjd):
        if term.kind == "constant":
            static = np.where(term.given, term.coefficients, static)
    if not record.variations:
        return static, None
    terms = record.variations
    values = np.array([term.coefficients - (term.kind == "constant") * term.given * static for term in terms])
    values[:, 0, 0] = 0
    matters = values.any(axis=(1, 2))
    columns = (
        np.stack([values.real, values.imag], axis=1),
        [[term.kind == kind for kind in KINDS] for term in terms],
        [term.reference_mjd for term in terms],
        [1 / term.period_years for term in terms],
        [(term.start_mjd, term.stop_mjd) for term in terms],
    )
    parts, shapes, references, cycles, intervals = (as_real(np.asarray(each, float)[matters]) for each in columns)
    return static, Variations(parts, shapes, references, cycles, intervals, record.spans_mjd)
