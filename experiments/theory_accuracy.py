"""The analytical theory against the numerical orbit with direct tides, by orbit and span, in mm.

Each cell has the largest distance when both start from the same state, then the 3-D RMS after fitting that state.
A star marks what the default tolerance_m refuses.
"""

import jax
import numpy as np

import jaxtides as jt

jax.config.update("jax_enable_x64", True)

SPANS_DAYS = (7, 30, 90, 365)
ORBITS = {
    "STARLETTE": (7335e3, 0.0206, 49.83, 30, 60, 10),
    "LAGEOS-1": (12270e3, 0.0044, 109.84, 250, 100, 300),
    "ETALON-1": (25500e3, 0.001, 64.9, 120, 200, 45),
    "Stella (sun-synchronous)": (7178e3, 0.001, 98.6, 30, 0, 0),
    "circular, equatorial, 7335 km": (7335e3, 0, 0, 0, 0, 0),
    "e = 0.29, 10000 km": (10000e3, 0.29, 40, 30, 60, 10),
}


def cell(elements, days):
    model, arc = jt.ForceModel(jt.egm2008(2, 0), polar_motion=False), jt.Arc("2020-03-01", days)
    state, t_s = jt.state_from_elements(*elements), np.linspace(0, days * 86400, 301)
    track = jt.fictitious_track(model, arc, state, t_s)
    theory = jt.Analytical(tolerance_m=1e9, max_eccentricity=0.3, frozen_reference=True)
    unfitted = jt.fit(model, {"orbit": track}, propagator=theory, max_iterations=0)
    fitted = jt.fit(model, {"orbit": track}, propagator=theory)
    try:
        jt.fit(
            model,
            {"orbit": track},
            propagator=jt.Analytical(max_eccentricity=0.3, frozen_reference=True),
            max_iterations=0,
        )
        star = ""
    except jt.InputError:
        star = " *"
    largest_m = np.linalg.norm(unfitted.residuals_m["orbit"], axis=1).max()
    return f"{float(f'{1e3 * largest_m:.2g}'):g}; {float(f'{1e3 * fitted.rms_m:.2g}'):g}{star}"


print("| Days |", " | ".join(map(str, SPANS_DAYS)), "|")
print("|---" * (len(SPANS_DAYS) + 1) + "|")
for name, elements in ORBITS.items():
    print(f"| {name} |", " | ".join(cell(elements, days) for days in SPANS_DAYS), "|", flush=True)
