"""Observed positions from SP3, OEM, CPF or orbit.csv files, as tracks."""

import collections
import itertools
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from jaxtides.core.constants import DAY_S
from jaxtides.core.errors import InputError, prefixed, warn
from jaxtides.earth.arc import Arc
from jaxtides.earth.frames import to_gcrf
from jaxtides.epochs.epoch import Epoch, as_epoch
from jaxtides.io.formats.orbits import read_trajectories
from jaxtides.io.formats.trajectory import Trajectory
from jaxtides.io.sources import of_satellite, require_one_satellite
from jaxtides.io.start import ROUNDING_S, Sources, mean_motion_rad_s, state_from
from jaxtides.observations.positions import Positions
from jaxtides.observations.track import DEFAULT_SIGMA_M, Track, named_by_date
from jaxtides.observations.windows import require_window

_SCRAP_SHARE = 0.1  # of the longest arc


def read_tracks(
    *paths: str | Path,
    satellite: str,
    epoch: Epoch | str | None = None,
    days: float | None = None,
    arc_days: float | None = None,
    sigma_m: float = DEFAULT_SIGMA_M,
    linear_eop: bool = False,
    **arc_options: Any,
) -> dict[str, Track]:
    """A satellite's positions as one track a file, or joined and cut anew into arcs of `arc_days`.

    `epoch` and `days` select a window. Each arc starts at its first position, and its state comes from the data.
    `linear_eop` is for Earth-fixed files whose maker interpolated the daily EOP linearly. The other options are those
    of `Arc`. A track's name is the satellite's, with the arc's date if there are several.
    """
    require_window(days, arc_days)
    files = _read(paths, satellite)
    ends = [part.epochs[row] for parts in files for part in parts for row in (0, -1)]
    first, *_, last = sorted(ends, key=lambda end: float(end.mjd_tt))
    start = first if epoch is None else as_epoch(epoch)
    first_s, last_s = sorted((0.0, np.inf if days is None else days * DAY_S))
    files = [_between(parts, start, first_s - ROUNDING_S, last_s + ROUNDING_S) for parts in files]
    arcs = files if arc_days is None else _cut([part for parts in files for part in parts], start, arc_days * DAY_S)
    if not (arcs := [parts for parts in arcs if parts and np.ptp(_times_s(parts, start)) > 0]):
        span = " to ".join(end.iso("UTC", digits=0) for end in (first, last))
        raise InputError(
            f"no arc has two positions of {satellite}, whose files run from {span}; check epoch, days and arc_days."
        )
    arcs = _without_scraps(satellite, arcs, start)
    with prefixed(satellite):
        return named_by_date(satellite, [_track(parts, sigma_m, linear_eop, arc_options) for parts in arcs])


def _read(paths: Sequence[str | Path], satellite: str) -> list[list[Trajectory]]:
    """By file."""
    if not paths:
        raise InputError(f"there is no file of positions for {satellite}; give one or more.")
    files = [of_satellite(Path(path), read_trajectories(Path(path)), satellite) for path in paths]
    require_one_satellite([part for parts in files for part in parts], satellite)
    return files


def _times_s(parts: Iterable[Trajectory], start: Epoch) -> Float[np.ndarray, " time"]:
    return np.concatenate([part.epochs - start for part in parts])


def _between(parts: Iterable[Trajectory], start: Epoch, first_s: float, last_s: float) -> list[Trajectory]:
    """From `first_s` after `start` up to, but without, `last_s`."""
    kept = []
    for part in parts:
        if (rows := slice(*np.searchsorted(part.epochs - start, [first_s, last_s]))).start < rows.stop:
            velocity_m_s = None if part.velocity_m_s is None else part.velocity_m_s[rows]
            kept.append(
                part._replace(epochs=part.epochs[rows], position_m=part.position_m[rows], velocity_m_s=velocity_m_s)
            )
    return kept


def _cut(parts: list[Trajectory], start: Epoch, length_s: float) -> Iterator[list[Trajectory]]:
    by_arc: dict[float, list[Trajectory]] = collections.defaultdict(list)
    for part in parts:
        for index in np.unique((part.epochs - start + ROUNDING_S) // length_s):
            by_arc[index] += _between([part], start, *(np.array([index, index + 1]) * length_s - ROUNDING_S))
    yield from by_arc.values()


def _without_scraps(satellite: str, arcs: list[list[Trajectory]], start: Epoch) -> list[list[Trajectory]]:
    """Weekly files run on for a few rows, so a window or a cut leaves pieces that are too short to fix an orbit."""
    times = [_times_s(parts, start) for parts in arcs]
    spans_s = np.array([np.ptp(t_s) for t_s in times])
    revolution_s = 2 * np.pi / mean_motion_rad_s(arcs[0][0].position_m).mean()
    is_kept = spans_s > min(revolution_s, _SCRAP_SHARE * spans_s.max())
    kept = [(t_s.min() - ROUNDING_S, t_s.max() + ROUNDING_S) for t_s in itertools.compress(times, is_kept)]
    for t_s in itertools.compress(times, ~is_kept):
        if (lost := _outside(t_s, kept).sum()) > 1:
            date = (start + t_s.min()).iso("UTC", digits=0)
            warn(f"{lost} positions of {satellite} from {date} are too few for an arc, and are left out.")
    return list(itertools.compress(arcs, is_kept))


def _track(parts: list[Trajectory], sigma_m: float, linear_eop: bool, arc_options: dict[str, Any]) -> Track:
    """Where files overlap, the one that starts later counts."""
    parts = sorted(parts, key=lambda part: float(part.epochs[0].mjd_tt))
    start = parts[0].epochs[0]
    times = [part.epochs - start for part in parts]
    arc = Arc(start, max(t_s[-1] for t_s in times) / DAY_S, **arc_options)
    spans = [(t_s[0] - ROUNDING_S, t_s[-1] + ROUNDING_S) for t_s in times]
    counts = np.concatenate([_outside(t_s, spans[index + 1 :]) for index, t_s in enumerate(times)])
    eop = arc_options.get("eop", "iers")
    positions = [
        to_gcrf(part.frame, arc, t_s, part.position_m, eop if linear_eop else None)
        for part, t_s in zip(parts, times, strict=True)
    ]
    t_s, position_m = np.concatenate(times)[counts], np.concatenate(positions)[counts]
    state = state_from(Sources(parts, []), start, eop, subdaily_eop=arc.subdaily_eop)
    rows = np.unique(t_s, return_index=True)[1]
    return Track(arc, state, Positions(t_s[rows], position_m[rows]), sigma_m=sigma_m)


def _outside(t_s: Float[np.ndarray, " time"], spans_s: Sequence[tuple[float, float]]) -> Bool[np.ndarray, " time"]:
    first_s, last_s = np.reshape(spans_s, (-1, 2)).T
    return ((t_s[:, None] < first_s) | (t_s[:, None] > last_s)).all(axis=1)
