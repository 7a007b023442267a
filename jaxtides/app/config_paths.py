"""The keys of a config that name files, and how their paths are resolved."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from jaxtides.core.errors import InputError, prefixed, suggestion, warn
from jaxtides.earth.eop import EOP_SOURCES
from jaxtides.io.formats.paths import expand_paths
from jaxtides.tides.series_file import SHIPPED_SERIES

# The keys that take one path, with the built-in names that they take instead, and the keys that take many patterns.
ONE_FILE = {
    "model.gravity": ("egm2008",),
    "model.series": SHIPPED_SERIES,
    "model.ephemeris": ("de423",),
    "model.eop": EOP_SOURCES,
    "model.ocean_tides": ("off",),
    "observations.loading": (),
    "satellites_file": (),
}
MANY_FILES = ("satellite.files", "satellite.start_files", "observations.stations")


class _FromConfig(str):
    """Text that stood in the config file, and so is relative to that."""


def mark_paths(table: dict[str, Any]) -> None:
    """Call it before any override is applied."""
    for _, section, key in _places(table):
        value = section[key]
        marked = [_FromConfig(each) if isinstance(each, str) else each for each in _as_list(value)]
        section[key] = marked if isinstance(value, list) else marked[0]


def resolve_paths(table: dict[str, Any], folder: Path) -> None:
    """Put the files themselves in the place of each pattern. What is not text is left for the schema to refuse."""
    for place, section, key in _places(table):
        value = section[key]
        with prefixed(place):
            if place in ONE_FILE and isinstance(value, str):
                section[key] = _one_file(value, folder, ONE_FILE[place])
            elif place in MANY_FILES and all(isinstance(each, str) for each in _as_list(value)):
                section[key] = _many_files(_as_list(value), folder, all_needed=key != "start_files")


def _places(table: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any], str]]:
    for place in (*ONE_FILE, *MANY_FILES):
        name, _, key = place.rpartition(".")
        sections = _as_list(table.get(name)) if name else [table]
        yield from ((place, section, key) for section in sections if isinstance(section, dict) and key in section)


def _as_list(value: Any) -> list:
    return value if isinstance(value, list) else [value]


def _matches(pattern: str, folder: Path) -> list[str]:
    return list(
        map(str, expand_paths([pattern], folder.absolute() if isinstance(pattern, _FromConfig) else Path.cwd()))
    )


def _one_file(pattern: str, folder: Path, names: tuple[str, ...]) -> str:
    if pattern.strip().lower() in names:
        return pattern.strip().lower()
    try:
        first, *others = _matches(pattern, folder)
    except InputError as error:
        if not names or "$" in pattern:
            raise
        raise InputError(f"{str(error).rstrip('.')}, or {suggestion(Path(pattern).name, names)}") from None
    if others:
        raise InputError(f"{pattern} matches {1 + len(others)} files, and this key takes one; name it.")
    return first


def _many_files(patterns: list[str], folder: Path, *, all_needed: bool) -> list[str]:
    found, faults = [], []
    for pattern in patterns:
        try:
            found += _matches(pattern, folder)
        except InputError as error:
            faults.append(error)
    if faults and (all_needed or not found):
        raise faults[0]
    for fault in faults:
        warn(str(fault))
    return list(dict.fromkeys(found))
