"""Ocean tide models from files of Stokes coefficients."""

from pathlib import Path

from jaxtides.core.errors import prefixed
from jaxtides.io.formats.ocean_tides import OceanWaves, read_ocean_waves
from jaxtides.tides.ocean import OceanTides


def read_ocean_tides(path: str | Path, degree: int, *, admittance: bool = True) -> OceanTides:
    """A model in the IERS format, to `degree` and the same order. `admittance` adds the minor waves that it lacks."""
    return ocean_tides_of(path, read_ocean_waves(Path(path), degree), admittance=admittance)


def ocean_tides_of(path: str | Path, waves: OceanWaves, *, admittance: bool) -> OceanTides:
    with prefixed(str(path)):
        return OceanTides(waves.doodson, waves.prograde, waves.retrograde, admittance=admittance)
