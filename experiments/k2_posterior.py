"""The posterior of k2 by BlackJAX's NUTS, beside the least-squares fit. It needs the extra `experiments`.

A day of STARLETTE's positions has 1 cm of noise. The state and k2 are sampled, with flat priors.
"""

import blackjax
import jax
import numpy as np

import jaxtides as jt

jax.config.update("jax_enable_x64", True)

WARM_UP, SAMPLES, ESTIMATE = 200, 2000, ["state", "k2"]
model, arc = jt.ForceModel(jt.egm2008(4)), jt.Arc("2020-03-01", 1)
state, t_s = jt.state_from_elements(7335e3, 0.0206, 49.83, 30, 60, 10), np.arange(0, 86400, 300)
tracks = {"starlette": jt.fictitious_track(model.with_love(k2=0.31), arc, state, t_s, noise_m=0.01)}
loss = jt.least_squares_loss(model, tracks, estimate=ESTIMATE)


def log_density(x):
    return -loss(x)


warm_up_key, sample_key = jax.random.split(jax.random.key(0))
(first, settings), _ = blackjax.window_adaptation(blackjax.nuts, log_density).run(warm_up_key, loss.start, WARM_UP)
nuts = blackjax.nuts(log_density, **settings)


def sample(last, key):
    now, info = nuts.step(key, last)
    return now, (loss.parameters(now.position)["k2"], info.is_divergent)


_, (k2, divergent) = jax.lax.scan(sample, first, jax.random.split(sample_key, SAMPLES))
effective = blackjax.diagnostics.effective_sample_size(k2[None])
print(
    f"NUTS: k2 = {k2.mean():.6f} ± {k2.std():.6f}, from {effective:.0f} effective samples; {divergent.sum()} diverged"
)

fit = jt.fit(model, tracks, estimate=ESTIMATE)
sigma = fit.sigmas["k2"] / np.sqrt(fit.variance_factor)  # for the known noise, as the likelihood takes it
print(f"Fit:  k2 = {fit.parameters['k2']:.6f} ± {sigma:.6f}; the ratio of the sigmas is {k2.std() / sigma:.2f}")
