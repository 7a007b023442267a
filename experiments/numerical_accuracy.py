"""The numerical propagator's error, as a part of `accuracy_m`, and its distance from Orekit and from other solvers.

Give the folder of Orekit's orbits; the default is the thinned copies in tests/reference.
"""

import sys
from pathlib import Path

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from scipy.integrate import solve_ivp

import jaxtides as jt

jax.config.update("jax_enable_x64", True)

ACCURACIES_M = (1.0, 0.1, 1e-2, 1e-3, 1e-4)
# name, a, e and i, days, degree
CASES = (
    ("STARLETTE", (7335e3, 0.0206, 49.83), 30, 20),
    ("LAGEOS-1", (12270e3, 0.0044, 109.84), 30, 20),
    ("sun-synchronous at 700 km", (7078e3, 0.001, 98.2), 30, 20),
    ("equatorial at 500 km", (6878e3, 0.001, 0.1), 30, 20),
    ("retrograde equatorial at 500 km", (6878e3, 0.001, 179), 30, 20),
    ("e = 0.1, i = 170°", (7600e3, 0.1, 170), 30, 20),
    ("e = 0.72", (26560e3, 0.72, 63.4), 30, 20),
    ("e = 0.9", (70000e3, 0.9, 30), 30, 20),
    ("geostationary", (42164e3, 1e-4, 0.1), 30, 20),
    ("STARLETTE", (7335e3, 0.0206, 49.83), 7, 70),
    ("polar at 400 km", (6778e3, 0.001, 90), 1, 120),
)
FULL = {"third_bodies": ["sun", "moon"], "pole_tide": "iers2010", "relativity": True}


def largest_m(first, second):
    return np.linalg.norm(np.asarray(first)[:, :3] - np.asarray(second)[:, :3], axis=1).max()


def convergence():
    print("| `accuracy_m` |", " | ".join(f"{accuracy_m:g}" for accuracy_m in ACCURACIES_M), "|")
    print("|---" * (len(ACCURACIES_M) + 1) + "|")
    for name, elements, days, degree in CASES:
        model, arc = jt.ForceModel(jt.egm2008(degree), third_bodies=["sun", "moon"]), jt.Arc("2020-03-01", days)
        arguments = model, arc, jt.state_from_elements(*elements, 30, 60, 10), np.linspace(0, days * 86400, 301)
        *orbits, finest = (jt.propagate(*arguments, propagator=jt.Numerical(a)).states for a in (*ACCURACIES_M, 1e-7))
        parts = (largest_m(orbit, finest) / accuracy_m for orbit, accuracy_m in zip(orbits, ACCURACIES_M, strict=True))
        print(
            f"| {name}, {days} d, {degree} × {degree} |", " | ".join(f"{part:.2f}" for part in parts), "|", flush=True
        )


def against_orekit(folder):
    zonal = jt.egm2008(2, 0)
    models = {
        "a": jt.ForceModel(zonal, solid_tides=False),
        "b": jt.ForceModel(zonal),
        "c": jt.ForceModel(jt.egm2008(20), **FULL),
    }
    for path in sorted(folder.glob("*_[abc].csv")):
        rows = [line.split(",") for line in path.read_text(encoding="utf-8").splitlines() if line[0].isdigit()]
        t_s, states = np.hsplit(np.array([row[1:] for row in rows], float), [1])
        arc = jt.Arc(f"{rows[0][0]} TT", t_s[-1, 0] / 86400)
        orbit = jt.propagate(models[path.stem[-1]], arc, states[0], t_s[:, 0])
        print(
            f"{path.stem}: {1e3 * largest_m(orbit.states, states):.3f} mm over {t_s[-1, 0] / 86400:g} days", flush=True
        )


class Moon(jt.Force):
    def __call__(self, at, position_m, velocity_m_s):
        offset = at.moon_m - position_m
        return 4902800055610.913 * (offset / jnp.linalg.norm(offset) ** 3 - at.moon_m / jnp.linalg.norm(at.moon_m) ** 3)


def open_core():
    """A day of STARLETTE at 20 × 20: the Moon built in, as a user's force, and as a term added to the equations."""
    field, arc, t_s = jt.egm2008(20), jt.Arc("2020-03-01", 1), np.linspace(0, 86400, 97)
    state, built_in = jt.state_from_elements(*CASES[0][1], 30, 60, 10), jt.ForceModel(field, third_bodies=["moon"])
    expected = jt.propagate(built_in, arc, state, t_s).states
    own = jt.propagate(jt.ForceModel(field, forces={"moon": Moon()}), arc, state, t_s).states
    print(f"the Moon as a user's force: {1e3 * largest_m(own, expected):.4f} mm")
    moon_alone = jt.ForceModel(jt.egm2008(0), solid_tides=False, third_bodies=["moon"])
    no_moon = jt.equations_of_motion(jt.ForceModel(field), arc)

    def wrapped(t_s, y, args=None):
        return no_moon(t_s, y).at[3:].add(jt.accelerations(moon_alone, arc, t_s, y)["moon"])

    options = {"saveat": diffrax.SaveAt(ts=t_s), "stepsize_controller": diffrax.PIDController(1e-14, 1e-10)}
    for label, f in (("plain", jt.equations_of_motion(built_in, arc)), ("wrapped", jax.jit(wrapped))):
        orbits = {"DOP853": solve_ivp(f, (0, 86400), state, "DOP853", t_eval=t_s, rtol=1e-13, atol=1e-9).y.T}
        for solver in (diffrax.Dopri8(), jt.Collocation()):
            solution = diffrax.diffeqsolve(diffrax.ODETerm(f), solver, 0.0, 86400.0, None, state, **options)
            orbits[type(solver).__name__] = solution.ys
        print(label, *(f"{name} {1e3 * largest_m(each, expected):.3f} mm" for name, each in orbits.items()), sep=", ")


open_core()
convergence()
against_orekit(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "tests" / "reference")
