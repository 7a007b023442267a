"""Earth orientation parameters, from the IERS tables that astropy-iers-data carries."""

import functools
from pathlib import Path
from typing import NamedTuple

import astropy_iers_data
import numpy as np
from jaxtyping import Float

from jaxtides.earth.calendar import iso_date
from jaxtides.earth.constants import ARCSEC_RAD, DAY_S
from jaxtides.earth.coverage import Coverage
from jaxtides.earth.epoch import Epoch
from jaxtides.earth.interpolation import interpolate_rows
from jaxtides.earth.leap_seconds import tai_minus_utc_s
from jaxtides.earth.time_scales import TT_MINUS_TAI_S, utc_of_tt
from jaxtides.errors import require_choice, warn

EOP_SOURCES = ("iers", "none")
_UT1 = 2  # the columns are xp, yp, UT1 − TT, dX, dY, in rad and s


class EopTable(NamedTuple):
    """One row a day, at 0h UTC."""

    first_mjd: float
    last_observed_mjd: float
    rows: Float[np.ndarray, "day 5"]

    @property
    def last_mjd(self) -> float:
        return self.first_mjd + len(self.rows) - 1


@functools.cache
def iers_table() -> EopTable:
    """The series 20 C04, continued by the rapid values and the predictions of finals2000A."""
    final = np.loadtxt(astropy_iers_data.IERS_B_FILE, usecols=range(4, 10))
    rapid, observed = _rapid_rows(after_mjd=final[-1, 0])
    table = np.vstack([final, rapid])
    mjd, rows = table[:, 0], table[:, 1:] * [ARCSEC_RAD, ARCSEC_RAD, 1.0, ARCSEC_RAD, ARCSEC_RAD]
    rows[:, _UT1] -= tai_minus_utc_s(mjd) + TT_MINUS_TAI_S  # unlike UT1 − UTC, UT1 − TT has no jumps
    return EopTable(mjd[0], final[-1, 0] + observed, rows)


def require_eop(epochs: Epoch, source: str) -> None:
    """Refuse dates that the source lacks, and warn of predictions."""
    require_choice("eop", source, EOP_SOURCES)
    if source == "none":
        return
    table, mjd = iers_table(), _mjd_utc(epochs)
    remedy = 'set eop = "none" (for jaxtides tides: --eop none) to run with UT1 = UTC and no polar motion'
    Coverage("the EOP table", table.first_mjd, table.last_mjd, remedy).require(mjd)
    if np.any(mjd > table.last_observed_mjd):
        warn(
            f"EOP after {iso_date(table.last_observed_mjd)} are predictions; upgrade astropy-iers-data for newer ones."
        )


def eop_at(epochs: Epoch, source: str, *, start: Epoch | None = None) -> Float[np.ndarray, "*epoch 5"]:
    """xp, yp, UT1 − TT, dX, dY by 4-point Lagrange interpolation, held constant past the table's ends.

    With the source `"none"`, UT1 is UTC and the rest is zero. UT1 − TT then keeps its value at `start`,
    if that is given, so that the Earth does not jump at a leap second.
    """
    if source == "none":
        rows = np.zeros((*epochs.shape, 5))
        clock = epochs if start is None else start
        rows[..., _UT1] = -tai_minus_utc_s(*utc_of_tt(clock.day_tt, clock.seconds_tt)) - TT_MINUS_TAI_S
        return rows
    table = iers_table()
    index = np.clip(_mjd_utc(epochs), table.first_mjd, table.last_mjd) - table.first_mjd
    return interpolate_rows(table.rows, np.asarray(index), points=4)


def _mjd_utc(epochs: Epoch) -> np.ndarray:
    day, seconds = utc_of_tt(epochs.day_tt, epochs.seconds_tt)
    return day + seconds / DAY_S


def _rapid_rows(after_mjd: float) -> tuple[Float[np.ndarray, "day 6"], int]:
    """Rows of finals2000A in the columns and units of C04, and how many of them are observed."""
    lines = Path(astropy_iers_data.IERS_A_FILE).read_text(encoding="ascii").splitlines()
    lines = [line for line in lines if line[58:68].strip() and float(line[7:15]) > after_mjd]
    fields = ((7, 15), (18, 27), (37, 46), (58, 68), (97, 106), (116, 125))
    # The predictions of dX and dY end before the others; past them the IAU model stands uncorrected.
    rows = np.array([[float(line[start:stop].strip() or 0) for start, stop in fields] for line in lines])
    return rows.reshape(-1, 6) * [1, 1, 1, 1, 1e-3, 1e-3], sum(line[57] == "I" for line in lines)
