"""A fit's input, checked and brought into shapes that all its tracks share."""

import collections
import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Bool, Float, Int
from numpy.typing import ArrayLike

from jaxtides.core.arrays import as_real
from jaxtides.core.chunks import padded_rows
from jaxtides.core.errors import InputError, prefixed
from jaxtides.estimation.names import CR, EMPIRICAL, PIECES, unknowns_named
from jaxtides.estimation.parameters import Parameter, RangeBiases, RangeParameter, Setting, Unknown
from jaxtides.estimation.priors import Prior, centre_and_sigma, priors_by_unknown
from jaxtides.estimation.residuals import Case, Layout
from jaxtides.forces.empirical import Empirical
from jaxtides.forces.model import ForceModel
from jaxtides.numerical.propagator import Numerical
from jaxtides.observations.ranging.displacement import H2, L2
from jaxtides.observations.ranging.ranges import Ranges
from jaxtides.observations.track import Track
from jaxtides.orbits.checks import require_valid
from jaxtides.orbits.propagator import Propagator

_STATIONS_AT_LEAST = 32
_RANGES_AT_LEAST = 1024


class Columns(NamedTuple):
    """The numbers that one track has of its own, or those that all share."""

    labels: list[str]
    start: Float[np.ndarray, " number"]
    centre: Float[np.ndarray, " number"]
    sigma: Float[np.ndarray, " number"]
    may_be_unobserved: Bool[np.ndarray, " number"]

    @property
    def free(self) -> Bool[np.ndarray, " number"]:
        return self.sigma > 0

    @property
    def prior_weights(self) -> Float[np.ndarray, " number"]:
        return self.free / np.where(self.free, self.sigma, 1.0)


class Member(NamedTuple):
    """One track in a problem."""

    name: str
    case: Case
    weights: Float[np.ndarray, " point"]  # 1/sigma of the real points, which come first in the case
    own: Columns


class Problem(NamedTuple):
    layout: Layout
    members: list[Member]
    shared: Columns
    resolution_m: float


def pose(
    model: ForceModel,
    tracks: Mapping[str, Track],
    estimate: Sequence[str | Parameter],
    priors: Mapping[str, Prior | ArrayLike] | None,
    propagator: Propagator | None,
) -> Problem:
    if not (isinstance(tracks, Mapping) and tracks and all(isinstance(each, Track) for each in tracks.values())):
        raise InputError('the tracks are missing, or have no names; give a dict, such as {"starlette": track}.')
    propagator = propagator or Numerical()
    if isinstance(propagator, Numerical):
        propagator = dataclasses.replace(propagator, forward_only=True)
    layout = _layout(model, list(tracks.values()), unknowns_named(estimate))
    known = priors_by_unknown(priors or {}, layout.unknowns)
    members, most = [], collections.Counter[type]()
    for track in tracks.values():
        most |= collections.Counter({type(track.observations): len(track.sigma_m)})
    for name, track in tracks.items():
        with prefixed(name):
            members.append(_member(name, track, layout, known, propagator, most[type(track.observations)]))
    shared = _columns(layout, layout.setting, known, per_arc=False, stations=np.zeros(0, int))
    return Problem(layout, members, shared, propagator.resolution_m)


def _layout(model: ForceModel, tracks: list[Track], unknowns: tuple[Unknown, ...]) -> Layout:
    if not unknowns:
        raise InputError('there is nothing to estimate; name something, such as "state".')
    ranged = [track.observations for track in tracks if isinstance(track.observations, Ranges)]
    for unknown in unknowns:
        if isinstance(unknown, RangeParameter) and not ranged:
            raise InputError(f"{unknown.name} belongs to laser ranges, and there are none; do not estimate it.")
    if CR in unknowns and not (model.radiation_pressure or model.earth_radiation):
        raise InputError("cr has no effect without radiation; switch radiation_pressure on, or do not estimate it.")
    stations = max((len(np.unique(np.asarray(ranges.station))) for ranges in ranged), default=0)
    biases_m = np.zeros(_STATIONS_AT_LEAST * math.ceil(stations / _STATIONS_AT_LEAST))
    setting = Setting(_with_room(model, tracks, unknowns), tracks[0].state, *map(as_real, (biases_m, H2, L2)))
    ordered = tuple(sorted(unknowns, key=lambda unknown: not unknown.per_arc))
    return Layout(setting, ordered, tuple(unknown.read(setting).shape for unknown in ordered))


def _with_room(model: ForceModel, tracks: list[Track], unknowns: tuple[Unknown, ...]) -> ForceModel:
    """With the empirical accelerations that are to be estimated, at zero, if it has none."""
    if not set(unknowns) & set(EMPIRICAL):
        return model
    empirical = model.empirical or Empirical()
    if PIECES in unknowns and not len(empirical.along_track_pieces):
        count = max(math.ceil(abs(float(track.arc.duration_s)) / float(empirical.interval_s)) for track in tracks)
        empirical = dataclasses.replace(empirical, along_track_pieces=as_real(np.zeros(count)))
    return eqx.tree_at(lambda m: m.empirical, model, empirical, is_leaf=lambda x: x is None)


def _member(name: str, track: Track, layout: Layout, known: list[Prior], propagator: Propagator, most: int) -> Member:
    model, count, is_ranged = layout.setting.model, len(track.sigma_m), isinstance(track.observations, Ranges)
    if not count:
        raise InputError("the track has no observations; leave it out.")
    rows = padded_rows(count, _shared_size(max(most, is_ranged * _RANGES_AT_LEAST)))
    observations = jax.tree.map(lambda leaf: np.asarray(leaf)[rows], track.observations)
    if not all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(observations)):
        raise InputError("an observation is not a finite number; remove it from the track.")
    stations, station_index = (
        np.unique(observations.station, return_inverse=True) if is_ranged else (rows[:0], 0 * rows)
    )
    sphere = None if model.sphere is None else track.sphere or model.sphere
    require_valid(model.with_sphere(sphere), track.arc, track.state, observations.t_s, propagator)
    case = Case(track.arc, track.state, sphere, observations, station_index, propagator.sized_for(model, track.state))
    own = _columns(layout, layout.first_setting(track.state, sphere), known, per_arc=True, stations=stations)
    return Member(name, jax.device_get(case), 1 / np.asarray(track.sigma_m), own)


def _shared_size(count: int) -> int:
    """Rounded up to three binary digits, so that a fit of other data often compiles nothing."""
    unit = 2 ** max(count.bit_length() - 3, 0)
    return unit * math.ceil(count / unit)


def _columns(
    layout: Layout, setting: Setting, known: list[Prior], *, per_arc: bool, stations: Int[np.ndarray, " station"]
) -> Columns:
    labels, tables = [], [np.zeros((4, 0))]
    for unknown, shape, prior in zip(layout.unknowns, layout.shapes, known, strict=True):
        if unknown.per_arc == per_arc:
            start = np.ravel(np.asarray(unknown.read(setting)))
            centre, sigma = centre_and_sigma(prior, unknown.name, start)
            tables.append(
                np.stack([np.where(sigma == 0, centre, start), centre, sigma, 0 * start + unknown.may_be_unobserved])
            )
            pads = [f"{unknown.name}_{station:04d}" for station in stations] * isinstance(unknown, RangeBiases)
            labels += [*pads, *unknown.labels(shape)[len(pads) :]]
    start, centre, sigma, optional = np.hstack(tables)
    return Columns(labels, start, centre, sigma, optional > 0)
