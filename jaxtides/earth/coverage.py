"""The span of dates for which a data set holds."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxtides.earth.calendar import iso_date
from jaxtides.errors import InputError


class Coverage(NamedTuple):
    source: str
    first_mjd: float
    last_mjd: float
    remedy: str

    def require(self, mjd: ArrayLike) -> None:
        dates = np.ravel(mjd)
        outside = dates[(dates < self.first_mjd) | (dates > self.last_mjd)]
        if outside.size:
            raise InputError(
                f"{iso_date(outside[0])} is outside {self.source}, which runs from {iso_date(self.first_mjd)} "
                f"to {iso_date(self.last_mjd)}; {self.remedy}."
            )
