"""The job `propagate`."""

import numpy as np

from jaxtides.app.experiment import Experiment
from jaxtides.app.outcome import Outcome, Plot, rows_by_satellite
from jaxtides.app.terminal import Table, stage
from jaxtides.dynamics.propagation import propagate
from jaxtides.errors import prefixed

_COLUMNS = ("x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s")


def run_propagate(experiment: Experiment) -> Outcome:
    config, model, _, propagator, arc, t_s, first_states = experiment
    orbits = {}
    for name, state in first_states.items():
        with stage(f"Propagating {name} ({config.propagator})"), prefixed(name):
            orbits[name] = np.asarray(propagate(model, arc, state, t_s, propagator=propagator).states)

    last = {name: states[-1] for name, states in orbits.items()}
    rows = [[name, *(f"{x:.4f}" for x in state[:3])] for name, state in last.items()]
    title = f"GCRF position at {(arc.epoch + float(t_s[-1])).iso(digits=3)} TT"
    curves = {name: _height_and_plane(states, float(model.gravity.radius_m)) for name, states in orbits.items()}
    return Outcome(
        result={"satellites": {name: {"last_state": state.tolist()} for name, state in last.items()}},
        files={"orbit.csv": rows_by_satellite(experiment, _COLUMNS, orbits)},
        tables=[Table(title, ["satellite", "x (m)", "y (m)", "z (m)"], rows)],
        plots=[Plot("Osculating orbit", ["height (km)", "inclination (°)", "node (°)"], curves)],
    )


def _height_and_plane(states: np.ndarray, radius_m: float) -> np.ndarray:
    x, y, z = np.cross(states[:, :3], states[:, 3:]).T
    height_km = (np.linalg.norm(states[:, :3], axis=1) - radius_m) / 1e3
    return np.column_stack([height_km, np.degrees(np.arctan2(np.hypot(x, y), z)), np.degrees(np.arctan2(x, -y)) % 360])
