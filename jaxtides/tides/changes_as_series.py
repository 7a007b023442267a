"""The tidal changes of the Stokes coefficients as Poisson series (Kudryavtsev 2011, eqs. 9-12)."""

from pathlib import Path

from jaxtides.core.errors import require_type
from jaxtides.series.poisson import PoissonSeries
from jaxtides.tides.development import change_factors
from jaxtides.tides.love import LoveNumbers
from jaxtides.tides.potential import HARMONICS
from jaxtides.tides.solid import SolidTides


def tide_series(
    series: str | Path = "paper", love: LoveNumbers | None = None, *, frequency_dependence: bool = False
) -> dict[tuple[int, int], PoissonSeries]:
    """ΔC′ + iΔS′ as a `PoissonSeries` for each degree and order: `tide_series("paper")[2, 2]`.

    `series` is a shipped set (`"paper"`, `"compact"`, `"fine"`, `"ksm03"`) or a file; the shipped ones hold from 1800
    to 2200. The coefficients are normalised, include the permanent tide, and refer to the paper's frame, which does not
    turn with the Earth: times exp(−i·order·GMST) they are Earth-fixed. `love` defaults to IERS 2010.
    `frequency_dependence` adds step 2 of the IERS model, which the paper's series leave out.
    """
    require_type("love", love, LoveNumbers | None, "LoveNumbers")
    tides = SolidTides(love, series=series, frequency_dependence=frequency_dependence)
    potential, factors = dict(zip(HARMONICS, tides.series.series, strict=True)), change_factors(tides.love)
    potential |= {(4, order): potential[2, order] for order in range(3)}  # eqs. 11-12
    changes = {harmonic: each * factors[harmonic] for harmonic, each in potential.items()}
    for order, correction in enumerate(tides.corrections()):
        changes[2, order] += correction
    return {(degree, order): each if order else each.real for (degree, order), each in changes.items()}
