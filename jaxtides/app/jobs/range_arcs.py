"""Laser ranges cut into arcs, each with a state to start from."""

import collections
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxtides.app.jobs.experiment import Experiment
from jaxtides.app.jobs.observed import Observed, nothing_observed
from jaxtides.app.jobs.satellites import given_states
from jaxtides.app.schema.fit import Observations
from jaxtides.app.schema.satellite import Satellite
from jaxtides.app.terminal import stage
from jaxtides.core.constants import DAY_S
from jaxtides.core.errors import InputError, prefixed, warn
from jaxtides.earth.arc import Arc
from jaxtides.epochs.calendar import GPS_START_MJD
from jaxtides.epochs.epoch import Epoch
from jaxtides.epochs.time_scales import utc_of_tt
from jaxtides.estimation.results import TrackFit
from jaxtides.io.formats.columns import select
from jaxtides.io.formats.crd import NormalPoints
from jaxtides.io.formats.trajectory import Trajectory
from jaxtides.io.ranges import points_of, ranges_in_arc, read_normal_points
from jaxtides.io.start import Sources, carried, read_sources, state_from
from jaxtides.io.stations import Stations, read_stations
from jaxtides.observations.ranging.ranges import Ranges
from jaxtides.observations.track import DEFAULT_SIGMA_M, Track, named_by_date

EXCLUDED, TOO_FEW = "excluded by the config", "too few points or passes in the arc"
_WEEK_DAYS = 7.0
_PASS_GAP_S = 3600.0
_NEAR_DAYS = 7.0  # an orbit or a TLE further from an arc gives way to the fit of a neighbouring arc


class RangeArcs(NamedTuple):
    """Of one satellite, in order of time."""

    satellite: Satellite
    arcs: list[tuple[Arc, Ranges]]
    sources: Sources


def read_ranges(experiment: Experiment) -> tuple[list[RangeArcs], collections.Counter[tuple[int, str]]]:
    settings, found, left_out = experiment.config.observations, [], collections.Counter[tuple[int, str]]()
    stations = read_stations(*settings.stations, loading=settings.loading, geocentre_tides=settings.geocentre_tides)
    for satellite in experiment.satellites:
        with stage(f"Reading the ranges to {satellite.name}"), prefixed(satellite.name):
            sources = _sources(experiment, satellite)
            points = points_of(read_normal_points(*satellite.files), satellite.name)
            arcs = list(_usable_arcs(experiment, satellite, points, stations, left_out))
        found.append(RangeArcs(satellite, arcs, sources))
    wanted = f"{settings.min_points} usable points in {settings.min_passes} passes"
    if not any(each.arcs for each in found):
        raise InputError(f"no arc has {wanted}; check the window, or lower min_points and min_passes.")
    for each in (each for each in found if not each.arcs):
        warn(f"{each.satellite.name} is left out, since none of its arcs has {wanted}; check its files.")
    return [each for each in found if each.arcs], left_out


def started(
    experiment: Experiment,
    all_arcs: list[RangeArcs],
    left_out: collections.Counter[tuple[int, str]],
    fit_alone: Callable[[str, Track], TrackFit],
) -> Observed:
    """Each arc starts from a source that is near it, or else from the fit of the arc before it, or after it."""
    observed, eop = nothing_observed()._replace(left_out=left_out), experiment.arc_options["eop"]
    for satellite, arcs, sources in all_arcs:
        model, gaps = experiment.model_of(satellite), [sources.gap_days(arc.epoch) for arc, _ in arcs]
        first = next(index for index, gap in enumerate(gaps) if gap <= max(_NEAR_DAYS, min(gaps)))
        if gaps[first] > _NEAR_DAYS:
            distance = f"the nearest orbit of {satellite.name} is {gaps[first]:.0f} days from its ranges"
            warn(f"{distance}; if the fit does not converge, give nearer start_files.")
        tracks: dict[int, Track] = {}
        for index in (*range(first, len(arcs)), *reversed(range(first))):
            arc, ranges = arcs[index]
            with prefixed(satellite.name):
                if index == first or gaps[index] <= _NEAR_DAYS:
                    state = state_from(sources, arc.epoch, eop)
                else:
                    neighbour = tracks[index - 1 if index > first else index + 1]
                    fitted = fit_alone(f"{satellite.name} {neighbour.arc.epoch.iso(digits=0)}", neighbour)
                    state = carried(
                        fitted.model, fitted.state, neighbour.arc.epoch, float(arc.epoch - neighbour.arc.epoch), eop
                    )
            sigma_m = _sigmas_m(experiment.config.observations, ranges)
            tracks[index] = Track(arc, state, ranges, sigma_m=sigma_m, sphere=model.sphere)
        observed.add(satellite, named_by_date(satellite.name, list(tracks.values())), model)
    return observed


def _sources(experiment: Experiment, satellite: Satellite) -> Sources:
    sources = read_sources([Path(path) for path in satellite.start_files], satellite.name)
    if satellite.has_orbit:
        if experiment.config.epoch is None:
            raise InputError("its orbit has no epoch; add epoch, or give start_files in its place.")
        states = given_states([satellite], experiment.model.gravity.gm_m3_s2)
        epochs = Epoch.parse([experiment.config.epoch])
        sources.orbits.append(Trajectory(satellite.name, epochs, "GCRF", states[:, :3], states[:, 3:]))
    if not any(sources):
        raise InputError("ranges need an orbit to start from; add start_files with an SP3, CPF, OEM or TLE file.")
    return sources


def _usable_arcs(
    experiment: Experiment,
    satellite: Satellite,
    points: NormalPoints,
    stations: Stations,
    left_out: collections.Counter[tuple[int, str]],
) -> Iterator[tuple[Arc, Ranges]]:
    """It adds to `left_out` as it goes."""
    settings = experiment.config.observations
    for epoch, days, rows in _windows(experiment, points.epochs):
        excluded = np.isin(points.station[rows].astype(int), settings.exclude_stations)
        left_out.update((int(station), EXCLUDED) for station in points.station[rows[excluded]])
        if excluded.all():
            continue
        arc = Arc(epoch, days, **experiment.arc_options)
        options = {"centre_of_mass_m": satellite.centre_of_mass_m, "mean_pole": settings.mean_pole}
        ranges, faulty = ranges_in_arc(select(points, rows[~excluded]), satellite.name, arc, stations, **options)  # type: ignore[arg-type]
        left_out.update(faulty)
        points_count, passes = len(ranges.t_s), _passes(ranges)
        if points_count >= settings.min_points and passes >= settings.min_passes:
            yield arc, ranges
        else:
            left_out.update((station, TOO_FEW) for station in ranges.station.tolist())
            arc_name = f"{satellite.name} from {epoch.iso(digits=0)[:10]}"
            warn(
                f"the arc of {arc_name} is left out, with only {points_count} points in {passes} passes; "
                "lower min_points and min_passes to use it."
            )


def _passes(ranges: Ranges) -> int:
    stations, t_s = np.asarray(ranges.station), np.asarray(ranges.t_s)
    return sum(1 + int(np.sum(np.diff(t_s[stations == each]) > _PASS_GAP_S)) for each in np.unique(stations))


def _windows(experiment: Experiment, epochs: Epoch) -> Iterator[tuple[Epoch, float, np.ndarray]]:
    """The start, the length and the rows of each arc that has any. Without an epoch, weeks start on Sunday, 0 h UTC."""
    config, length = experiment.config, experiment.config.observations.arc_days or _WEEK_DAYS
    if config.epoch is None:
        mjd = float(utc_of_tt(epochs.day_tt[0], epochs.seconds_tt[0])[0])
        start, span = Epoch.from_mjd(mjd - (mjd - GPS_START_MJD) % length), np.inf
    else:
        start, span = Epoch.parse(config.epoch) + DAY_S * min(config.days or 0, 0), abs(config.days or np.inf)
    elapsed = (epochs - start) / DAY_S
    inside = np.flatnonzero((elapsed >= 0) & (elapsed < span))
    indices, firsts = np.unique(elapsed[inside] // length, return_index=True)
    for index, rows in zip(indices, np.split(inside, firsts[1:]), strict=False):
        yield start + DAY_S * length * index, min(length, span - length * index), rows


def _sigmas_m(settings: Observations, ranges: Ranges) -> np.ndarray:
    by_station = {int(station): sigma_m for station, sigma_m in settings.station_sigma_m.items()}
    return np.array(
        [by_station.get(station, settings.sigma_m or DEFAULT_SIGMA_M) for station in ranges.station.tolist()]
    )
