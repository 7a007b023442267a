"""Series from tidal catalogues."""

from pathlib import Path

from jaxtides.io.formats.hw95 import read_catalogue
from jaxtides.io.origin import describe
from jaxtides.tides.alignment import aligned
from jaxtides.tides.development import develop
from jaxtides.tides.series_set import SeriesSet


def series_from_catalogue(path: Path) -> SeriesSet:
    """All waves of degrees 2 and 3 in a catalogue of the HW95 format, with lunar time reckoned from GMST."""
    return aligned(develop(*read_catalogue(path), origin=describe(path)))
