"""A whole 20 × 20 gravity field from noisy positions, by Optax's L-BFGS on reverse-mode gradients.

A polar satellite at 450 km is observed for four days, in arcs of one revolution. The start knows the flattening alone.
"""

import dataclasses
import time

import equinox as eqx
import jax
import numpy as np
import optax

import jaxtides as jt

jax.config.update("jax_enable_x64", True)

DEGREE, ARCS, ARC_S, NOISE_M, ITERATIONS = 20, 64, 5400.0, 0.01, 800
field, epoch = jt.egm2008(DEGREE), jt.Epoch.parse("2020-03-01")
truth, flattening = jt.ForceModel(field), np.zeros_like(field.cosine)
flattening[2, 0] = -4.84e-4
start = jt.ForceModel(dataclasses.replace(field, cosine=flattening, sine=0 * flattening))

first_state = jt.state_from_elements(6828e3, 0.001, 89)
states = jt.propagate(truth, jt.Arc(epoch, ARCS * ARC_S / 86400), first_state, ARC_S * np.arange(ARCS)).states
arcs, t_s = [jt.Arc(epoch + ARC_S * index, ARC_S / 86400) for index in range(ARCS)], np.arange(0, ARC_S, 30)
tracks = {str(i): jt.fictitious_track(truth, arcs[i], states[i], t_s, noise_m=NOISE_M, seed=i) for i in range(ARCS)}

stokes = [jt.Parameter("C", lambda model: model.gravity.cosine), jt.Parameter("S", lambda model: model.gravity.sine)]
loss = jt.least_squares_loss(start, tracks, estimate=["state", *stokes], scaling="diagonal")
optimiser = optax.lbfgs(memory_size=200)


@eqx.filter_jit
def step(loss, x, memory):
    value, gradient = optax.value_and_grad_from_state(loss)(x, state=memory)
    change, memory = optimiser.update(gradient, memory, x, value=value, grad=gradient, value_fn=loss)
    return optax.apply_updates(x, change), memory, value


x, memory, began_s = loss.start, optimiser.init(loss.start), time.perf_counter()
for iteration in range(ITERATIONS + 1):
    x, memory, value = step(loss, x, memory)
    if iteration % 200 == 0:
        rms_m = NOISE_M * np.sqrt(2 * value / (3 * ARCS * len(t_s)))
        print(f"iteration {iteration}, {time.perf_counter() - began_s:.0f} s: {rms_m:.4f} m RMS in each coordinate")

found = loss.model(x).gravity
formal = jt.fit(loss.model(x), tracks, estimate=["state", *stokes]).sigmas  # by Gauss-Newton, for comparison
print("\n| Degree | RMS coefficient | RMS error | Formal sigma |\n|---|---|---|---|")
for degree in (2, 5, 10, 15, 20):
    size, error = (
        np.hypot(c[degree], s[degree])
        for c, s in [(field.cosine, field.sine), (found.cosine - field.cosine, found.sine - field.sine)]
    )
    sigmas = [sigma for name, sigma in formal.items() if name[1:].startswith(f"[{degree},")]
    print(
        f"| {degree} |", *(f"{np.linalg.norm(each) / np.sqrt(2 * degree + 1):.1e} |" for each in (size, error, sigmas))
    )
