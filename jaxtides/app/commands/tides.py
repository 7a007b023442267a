"""`jaxtides tides`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from jaxtides.app.commands.options import (
    SERIES_HELP,
    TIME_HELP,
    Ephemeris,
    Step,
    enable_float64,
)


def tides(
    start: Annotated[str | None, Option(help=f"First epoch. {TIME_HELP}")] = None,
    stop: Annotated[str | None, Option(help="Last epoch. By default the first.")] = None,
    step: Step = "1h",
    epochs: Annotated[Path | None, Option(help="A file with one time a line, instead of --start.")] = None,
    method: Annotated[str, Option(help="direct (from the ephemeris) or series.")] = "direct",
    series: Annotated[str, Option(help=f"For --method series: {SERIES_HELP}")] = "paper",
    parts: Annotated[bool, Option("--parts", help="Add step 2, the permanent tide and the pole tide.")] = False,
    love_set: Annotated[str, Option(help="anelastic or elastic (IERS 2010, table 6.3).")] = "anelastic",
    love: Annotated[list[str] | None, Option(help="NAME=VALUE, as in k20=0.25. Repeatable.")] = None,
    tide_system: Annotated[
        str, Option(help="Of the field that these add to: tide_free, zero_tide, mean_tide.")
    ] = "tide_free",
    mean_pole: Annotated[str, Option(help="For the pole tide of --parts: iers2010 or iers2018.")] = "iers2010",
    ephemeris: Ephemeris = "de423",
    eop: Annotated[str, Option(help="iers, an EOP file, or none for UT1 = UTC and no polar motion.")] = "iers",
) -> None:
    """Print the tidal changes of the Stokes coefficients as CSV: Earth-fixed, IERS 2010 steps 1 and 2."""
    enable_float64()
    from jaxtides.app.tide_table import parse_love, requested_epochs, tide_table
    from jaxtides.io.eop import open_eop
    from jaxtides.tides.solid import SolidTides

    times, scale = requested_epochs(start, stop, step, epochs)
    model = SolidTides(parse_love(love_set, love or []), method=method, series=series)
    pole = mean_pole if parts else None
    table = tide_table(
        times, scale, model, tide_system=tide_system, mean_pole=pole, ephemeris=ephemeris, eop=open_eop(eop)
    )
    for line in table:
        print(line)
