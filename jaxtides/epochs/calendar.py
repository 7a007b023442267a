"""Gregorian dates and modified Julian day numbers."""

import datetime

_MJD_ZERO_ORDINAL = datetime.date(1858, 11, 17).toordinal()
FIRST_MJD = datetime.date.min.toordinal() - _MJD_ZERO_ORDINAL
LAST_MJD = datetime.date.max.toordinal() - _MJD_ZERO_ORDINAL


def mjd_of_date(year: int, month: int, day: int) -> int:
    return datetime.date(year, month, day).toordinal() - _MJD_ZERO_ORDINAL


def iso_date(mjd: float) -> str:
    """The date on which a modified Julian date falls."""
    if not FIRST_MJD <= mjd < LAST_MJD + 1:
        return f"MJD {mjd:.6g}"
    return datetime.date.fromordinal(int(mjd // 1) + _MJD_ZERO_ORDINAL).isoformat()


GPS_START_MJD = mjd_of_date(1980, 1, 6)  # a Sunday
