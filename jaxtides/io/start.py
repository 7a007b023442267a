"""A first guess of a state, from a published orbit or from two-line elements."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.interpolate import BarycentricInterpolator

from jaxtides.core.constants import DAY_S, EARTH_GM_M3_S2
from jaxtides.core.errors import InputError, warn
from jaxtides.earth.arc import Arc
from jaxtides.earth.eop import Eop
from jaxtides.earth.frames import gcrf_to_frame, teme_to_gcrf, to_gcrf
from jaxtides.earth.gravity import egm2008
from jaxtides.epochs.epoch import Epoch, as_epoch
from jaxtides.forces.model import ForceModel
from jaxtides.io.formats.orbits import read_trajectories
from jaxtides.io.formats.recognise import recognise
from jaxtides.io.formats.tle import ElementSet, read_tle, teme_state
from jaxtides.io.formats.trajectory import Trajectory
from jaxtides.io.sources import of_satellite, require_one_satellite
from jaxtides.propagation.propagate import propagate

ROUNDING_S = 1e-5
_POINTS = 10
_DENSE_RAD = 3.5  # of the orbit, over all those points
_LEAST_STEP_RAD = 0.05
_AGREEMENT = 1e-3  # of two velocities
_FAR_DAYS = 14
_BRIDGE_DEGREE = 20


class Sources(NamedTuple):
    orbits: list[Trajectory]
    element_sets: list[ElementSet]

    @property
    def all(self) -> list[Trajectory | ElementSet]:
        return [*self.orbits, *self.element_sets]

    def gap_days(self, epoch: Epoch) -> float:
        """How far the nearest of them is from `epoch`."""
        return min(_gap_s(each, epoch) for each in self.all) / DAY_S


def read_state(
    *paths: str | Path, satellite: str, epoch: Epoch | str, eop: Eop = "iers", subdaily_eop: bool = False
) -> Float[np.ndarray, "6"]:
    """The GCRF state at `epoch`, from SP3, OEM, CPF, orbit.csv or TLE files, as a start for a fit or a propagation.

    An orbit that covers the epoch is interpolated. Otherwise the nearest orbit is propagated to it under gravity
    alone, or the nearest TLE by SGP4. `eop` and `subdaily_eop` are those of `Arc`.
    """
    if not paths:
        raise InputError(f"there is no file to give the state of {satellite}; give one or more.")
    sources, start = read_sources([Path(path) for path in paths], satellite), as_epoch(epoch)
    if (gap_days := sources.gap_days(start)) > _FAR_DAYS:
        warn(f"the state of {satellite} is carried over {gap_days:.0f} days, so it is rough; give a nearer file.")
    return state_from(sources, start, eop, subdaily_eop=subdaily_eop)


def read_sources(paths: Sequence[Path], satellite: str) -> Sources:
    found = Sources([], [])
    for path in paths:
        if recognise(path) == "TLE":
            found.element_sets.extend(of_satellite(path, read_tle(path), satellite))
        else:
            found.orbits.extend(of_satellite(path, read_trajectories(path), satellite))
    require_one_satellite(found.all, satellite)
    return found


def state_from(sources: Sources, epoch: Epoch, eop: Eop, *, subdaily_eop: bool = False) -> Float[np.ndarray, "6"]:
    for source in sorted(sources.all, key=lambda each: _gap_s(each, epoch)):
        if isinstance(source, ElementSet):
            return teme_to_gcrf(epoch, teme_state(source, epoch))
        if (offset_s := _nearest_state_s(source, epoch)) is not None:
            state = _state_at(source, Arc(epoch + offset_s, 1e-3, eop=eop, subdaily_eop=subdaily_eop))
            if abs(offset_s) < ROUNDING_S:
                return state
            model = ForceModel(egm2008(_BRIDGE_DEGREE), third_bodies=["sun", "moon"])
            return carried(model, state, epoch + offset_s, -offset_s, eop)
    raise InputError(
        f"the files give no velocity; give an orbit with velocities, or with {_POINTS} positions in half a revolution."
    )


def carried(model: ForceModel, state: np.ndarray, epoch: Epoch, gap_s: float, eop: Eop) -> Float[np.ndarray, "6"]:
    """The state `gap_s` later."""
    return np.asarray(propagate(model, Arc(epoch, gap_s / DAY_S, eop=eop), state, np.array([gap_s])).states[0])


def _nearest_state_s(orbit: Trajectory, epoch: Epoch) -> float | None:
    """How long after `epoch` lies the nearest time at which the orbit gives a velocity, if there is one."""
    t_s = orbit.epochs - epoch
    candidates = np.clip(0.0, *t_s[_dense_rows(orbit, t_s)[:, [0, -1]].T])
    if orbit.velocity_m_s is not None:
        candidates = np.r_[candidates, t_s]
    return float(candidates[np.abs(candidates).argmin()]) if candidates.size else None


def _state_at(orbit: Trajectory, arc: Arc) -> Float[np.ndarray, "6"]:
    """At the arc's epoch. The file's own velocity is taken unless the positions refute it: its unit is often wrong."""
    t_s, given = orbit.epochs - arc.epoch, None
    if orbit.velocity_m_s is not None and abs(t_s[row := np.abs(t_s).argmin()]) < ROUNDING_S:
        state = np.r_[orbit.position_m[row], orbit.velocity_m_s[row]]
        given = np.linalg.solve(gcrf_to_frame(orbit.frame, arc, np.zeros(1))[0], state)
    runs = _dense_rows(orbit, t_s)
    runs = runs[(t_s[runs[:, 0]] < ROUNDING_S) & (t_s[runs[:, -1]] > -ROUNDING_S)]
    if given is not None and not len(runs):
        return given
    rows = runs[np.abs(t_s[runs]).max(axis=1).argmin()]
    curve = BarycentricInterpolator(t_s[rows], to_gcrf(orbit.frame, arc, t_s[rows], orbit.position_m[rows]), rng=0)
    found = np.ravel(curve.derivatives(0.0, 2))
    if given is not None and np.linalg.norm(given[3:] - found[3:]) < _AGREEMENT * np.linalg.norm(found[3:]):
        return given
    return found


def _dense_rows(orbit: Trajectory, t_s: Float[np.ndarray, " time"]) -> Int[np.ndarray, "run point"]:
    """Every run of rows that a polynomial can follow. Very close rows are thinned, lest their rounding count."""
    if len(t_s) < _POINTS:
        return np.empty((0, _POINTS), int)
    rates = mean_motion_rad_s(orbit.position_m)
    step_rad = max(np.median(np.diff(t_s)), ROUNDING_S) * rates.max()
    offsets = np.arange(_POINTS) * int(np.clip(_LEAST_STEP_RAD / step_rad, 1, (len(t_s) - 1) // (_POINTS - 1)))
    runs = np.arange(len(t_s) - offsets[-1])[:, None] + offsets
    steps_s = np.diff(t_s[runs])
    return runs[(steps_s > 0).all(axis=1) & (rates[runs].max(axis=1) * steps_s.sum(axis=1) < _DENSE_RAD)]


def mean_motion_rad_s(position_m: Float[np.ndarray, "time 3"]) -> Float[np.ndarray, " time"]:
    """Of a circular orbit through each position."""
    return np.sqrt(EARTH_GM_M3_S2 / np.linalg.norm(position_m, axis=1) ** 3)


def _gap_s(source: Trajectory | ElementSet, epoch: Epoch) -> float:
    if isinstance(source, ElementSet):
        return abs(float(source.epoch - epoch))
    return max(float(source.epochs[0] - epoch) - ROUNDING_S, float(epoch - source.epochs[-1]) - ROUNDING_S, 0.0)
