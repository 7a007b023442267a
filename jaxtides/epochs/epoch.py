"""Instants of time, in two parts."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from jaxtides.core.chunks import chunk_rows
from jaxtides.core.constants import CENTURY_DAYS, DAY_S, J2000_MJD, MJD_ZERO_JD
from jaxtides.core.errors import InputError
from jaxtides.epochs.iso8601 import ClockTime, format_times, parse_time
from jaxtides.epochs.leap_seconds import utc_day_length_s
from jaxtides.epochs.time_scales import canonical_scale, carry_days, from_tt, to_tt


@dataclass(frozen=True, eq=False, repr=False)
class Epoch:
    """One instant or an array of them, resolved to 15 ps. Adding a number adds TT seconds."""

    day_tt: Float[np.ndarray, "*epoch"]  # whole modified Julian day
    seconds_tt: Float[np.ndarray, "*epoch"]  # into that day

    @staticmethod
    def parse(text: str | Sequence[str]) -> "Epoch":
        """One time or several, such as `"2020-03-01T00:00:00 TT"`. Scales: UTC (the default), TAI, TT, GPS, TDB."""
        if isinstance(text, str):
            return Epoch.from_mjd(*parse_time(text))
        return Epoch.from_clock_times(parse_time(one) for one in text)

    @staticmethod
    def from_mjd(mjd: ArrayLike, seconds: ArrayLike = 0.0, scale: str = "UTC") -> "Epoch":
        """A modified Julian date plus seconds, in the given scale."""
        if not (np.all(np.isfinite(mjd)) and np.all(np.isfinite(seconds))):
            raise InputError("a time is not a finite number; check the date and the seconds added to it.")
        day, fraction = np.divmod(np.asarray(mjd, float), 1.0)
        day, seconds = np.broadcast_arrays(day, fraction * DAY_S + np.asarray(seconds, float))
        return Epoch(*to_tt(day, seconds, canonical_scale(scale)))

    @staticmethod
    def from_clock_times(times: Iterable[ClockTime]) -> "Epoch":
        """An array of epochs from times that may each have their own scale."""
        table = np.array(list(times), dtype=[("mjd", float), ("seconds", float), ("scale", "U3")])
        day, seconds = table["mjd"].copy(), table["seconds"].copy()
        for scale in np.unique(table["scale"]):
            rows = table["scale"] == scale
            day[rows], seconds[rows] = to_tt(day[rows], seconds[rows], str(scale))
        return Epoch(day, seconds)

    @property
    def shape(self) -> tuple[int, ...]:
        return np.shape(self.day_tt)

    @property
    def mjd_tt(self) -> Float[np.ndarray, "*epoch"]:
        """In one part, so good to a microsecond only."""
        return self.day_tt + self.seconds_tt / DAY_S

    @property
    def centuries_tt(self) -> Float[np.ndarray, "*epoch"]:
        """Julian centuries since J2000."""
        return (self.day_tt - J2000_MJD + self.seconds_tt / DAY_S) / CENTURY_DAYS

    def julian_date(self, scale: str = "TT") -> tuple[np.ndarray, np.ndarray]:
        """The two parts that ERFA and jplephem take."""
        day, seconds = from_tt(self.day_tt, self.seconds_tt, canonical_scale(scale))
        return MJD_ZERO_JD + day, seconds / DAY_S

    def iso(self, scale: str = "TT", *, digits: int = 6) -> Any:
        """ISO 8601 text in the given scale, without the scale's name: a string, or a list for an array."""
        scale = canonical_scale(scale)
        day, seconds = from_tt(self.day_tt, self.seconds_tt, scale)
        texts = format_times(day, seconds, utc_day_length_s(day) if scale == "UTC" else DAY_S, digits)
        return texts if self.shape else texts[0]

    def __add__(self, seconds: ArrayLike) -> "Epoch":
        days, rest_s = np.divmod(np.asarray(seconds, float), DAY_S)
        return Epoch(*carry_days(self.day_tt + days, self.seconds_tt + rest_s))

    def __sub__(self, other: "Epoch") -> Float[np.ndarray, "*epoch"]:
        """TT seconds from `other` to this."""
        return (self.day_tt - other.day_tt) * DAY_S + (self.seconds_tt - other.seconds_tt)

    def __getitem__(self, index: Any) -> "Epoch":
        return Epoch(np.asarray(self.day_tt[index]), np.asarray(self.seconds_tt[index]))

    def __repr__(self) -> str:
        return f"<Epoch, shape {self.shape}>" if self.shape else f"<Epoch {self.iso()} TT>"


def as_epoch(epoch: Epoch | str | Sequence[str]) -> Epoch:
    return epoch if isinstance(epoch, Epoch) else Epoch.parse(epoch)


def in_chunks(epochs: Epoch, size: int) -> Iterator[tuple[Epoch, int]]:
    """Pieces of one length, so that they share compiled code, each with the number of its epochs that are new."""
    [count] = epochs.shape
    return ((epochs[rows], real) for rows, real in chunk_rows(count, min(size, count) or 1))
