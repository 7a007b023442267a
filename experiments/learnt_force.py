"""A small network learns a withheld force, the solid tides, from two days of STARLETTE, and predicts the third.

It is told that the force has a potential, and how that scales with masses and distances. It learns its shape and size.
"""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax

import jaxtides as jt

jax.config.update("jax_enable_x64", True)

DAY_S, ARCS, NOISE_M, ITERATIONS = 86400.0, 16, 0.01, 300
ARC_S, RADIUS_M, MOON_GM, SUN_GM = 2 * DAY_S / ARCS, 6378136.3, 4.9028e12, 1.32712e20


class LearntTide(jt.Force):
    network: eqx.nn.MLP  # the shape of the potential, from the cosine of the angle to a body

    def potential(self, position_m, body_m, gm):
        r, d = jnp.linalg.norm(position_m), jnp.linalg.norm(body_m)
        return gm * RADIUS_M**5 / (d * r) ** 3 * self.network(position_m @ body_m / (r * d))

    def __call__(self, at, position_m, velocity_m_s):
        pull = jax.grad(self.potential)
        return pull(position_m, at.moon_m, MOON_GM) + pull(position_m, at.sun_m, SUN_GM)


def model_with(**options):
    return jt.ForceModel(jt.egm2008(8), third_bodies=["sun", "moon"], **options)


truth, epoch = model_with(solid_tides=jt.SolidTides(frequency_dependence=False)), jt.Epoch.parse("2020-03-01")
network = eqx.nn.MLP("scalar", "scalar", width_size=8, depth=1, activation=jnp.tanh, key=jax.random.key(0))
untrained = model_with(solid_tides=False, forces={"tide": LearntTide(network)})

first_state = jt.state_from_elements(7335e3, 0.0206, 49.83, 30, 60, 10)
states = jt.propagate(truth, jt.Arc(epoch, 2), first_state, ARC_S * np.arange(ARCS + 1)).states
arcs, t_s = [jt.Arc(epoch + ARC_S * index, ARC_S / DAY_S) for index in range(ARCS)], np.arange(0, ARC_S, 60)
tracks = {str(i): jt.fictitious_track(truth, arcs[i], states[i], t_s, noise_m=NOISE_M, seed=i) for i in range(ARCS)}

weights = jt.Parameter("weights", lambda model: model.forces["tide"].network)
loss = jt.least_squares_loss(untrained, tracks, estimate=[weights])  # each arc's first state is known
optimiser = optax.lbfgs(memory_size=100)


@eqx.filter_jit
def step(loss, x, memory):
    value, gradient = optax.value_and_grad_from_state(loss)(x, state=memory)
    change, memory = optimiser.update(gradient, memory, x, value=value, grad=gradient, value_fn=loss)
    return optax.apply_updates(x, change), memory, value


x, memory = loss.start, optimiser.init(loss.start)
for iteration in range(ITERATIONS + 1):
    x, memory, value = step(loss, x, memory)
    if iteration % 100 == 0:
        rms_m = NOISE_M * np.sqrt(2 * value / (3 * ARCS * len(t_s)))
        print(f"iteration {iteration}: {rms_m:.4f} m RMS in each coordinate")

unseen = jt.Arc(epoch + 2 * DAY_S, 1), states[-1], np.arange(0, DAY_S, 60)
true_orbit = jt.propagate(truth, *unseen)
for label, model in (("no tides", model_with(solid_tides=False)), ("untrained", untrained), ("trained", loss.model(x))):
    misses_m = np.linalg.norm(jt.propagate(model, *unseen).position_m - true_orbit.position_m, axis=1)
    print(f"The third day, {label}: {np.sqrt(np.mean(misses_m**2)):.3f} m RMS")
real, learnt = (jt.accelerations(m, unseen[0], true_orbit.t_s, true_orbit.states) for m in (truth, loss.model(x)))
error = np.linalg.norm(learnt["tide"] - real["solid_tides"]) / np.linalg.norm(real["solid_tides"])
print(f"The learnt acceleration is {error:.1%} off.")
