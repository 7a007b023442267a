"""How the numerical orbit converges: its largest distance, in mm, from the orbit at accuracy_m = 1e-5."""

import jax
import numpy as np

import jaxtides as jt

jax.config.update("jax_enable_x64", True)

ACCURACIES_M = (1.0, 0.1, 1e-2, 1e-3, 1e-4)
# name, elements, days, degree and order
CASES = (
    ("STARLETTE, 30 days, J2", (7335e3, 0.0206, 49.83, 30, 60, 10), 30, 2, 0),
    ("ETALON-1, 365 days, J2", (25500e3, 0.001, 64.9, 120, 200, 45), 365, 2, 0),
    ("STARLETTE, 30 days, 20 × 20", (7335e3, 0.0206, 49.83, 30, 60, 10), 30, 20, 20),
    ("e = 0.72, 30 days, 20 × 20", (26600e3, 0.72, 63.4, 30, 270, 10), 30, 20, 20),
    ("STARLETTE, 7 days, 70 × 70", (7335e3, 0.0206, 49.83, 30, 60, 10), 7, 70, 70),
    ("polar at 400 km, 1 day, 120 × 120", (6778e3, 0.001, 90, 30, 60, 10), 1, 120, 120),
)

print("| `accuracy_m` |", " | ".join(f"{accuracy_m:g}" for accuracy_m in ACCURACIES_M), "|")
print("|---" * (len(ACCURACIES_M) + 1) + "|")
for name, elements, days, degree, order in CASES:
    model, arc = jt.ForceModel(jt.egm2008(degree, order)), jt.Arc("2020-03-01", days)
    state, t_s = jt.state_from_elements(*elements), np.linspace(0, days * 86400, 301)
    *orbits, finest = (
        jt.propagate(model, arc, state, t_s, propagator=jt.Numerical(accuracy_m)).position_m
        for accuracy_m in (*ACCURACIES_M, 1e-5)
    )
    misses_mm = [1e3 * np.linalg.norm(orbit - finest, axis=1).max() for orbit in orbits]
    print(f"| {name} |", " | ".join(f"{miss:.2g}" for miss in misses_mm), "|", flush=True)
