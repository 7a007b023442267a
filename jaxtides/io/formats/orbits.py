"""Orbits from a file in any of their formats."""

from pathlib import Path

from jaxtides.core.errors import InputError
from jaxtides.io.formats.cpf import read_cpf
from jaxtides.io.formats.oem import read_oem
from jaxtides.io.formats.orbit_csv import read_orbit_csv
from jaxtides.io.formats.recognise import recognise
from jaxtides.io.formats.sp3 import read_sp3
from jaxtides.io.formats.trajectory import FRAMES, Trajectory

ORBIT_READERS = {"SP3": read_sp3, "OEM": read_oem, "CPF": read_cpf, "orbit.csv": read_orbit_csv}


def read_trajectories(path: Path) -> list[Trajectory]:
    """The format is recognised by content. All that is returned is geocentric and in one of `FRAMES`."""
    if (found := recognise(path)) not in ORBIT_READERS:
        raise InputError(f"{path} has the format {found}, which holds no positions; give {', '.join(ORBIT_READERS)}.")
    trajectories = ORBIT_READERS[found](path)
    for each in trajectories:
        if each.frame not in FRAMES:
            raise InputError(f"{path} is in the frame {each.frame}; give a geocentric orbit in {', '.join(FRAMES)}.")
    return trajectories
