"""The first-order perturbations of the mean elements y = (c, θ), integrated term by term.

With ẏ = Re Σ G·Z(τ)·exp(−imΩ) over the drivers, δc is one integral. δθ is one integral too, plus the *drift*: ∂θ̇/∂c
times the double integral of ċ.
"""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jaxtides.earth import harmonics
from jaxtides.series.lines import Lines, polynomial_at, polynomial_integral
from jaxtides.theory.forcing import Forcing
from jaxtides.theory.fourier import at_angles, spectrum, wavenumbers
from jaxtides.theory.gauss import Place, element_rates
from jaxtides.theory.torus import Torus
from jaxtides.theory.zonal import ZonalField

# Short-period terms are integrated by parts. Each further derivative is smaller by the ratio of the line's frequency
# to the mean motion: 0.03 for the fortnightly tides on ETALON.
_DERIVATIVES = 3


class Response(eqx.Module):
    """The sums for δy. Terms free of M have long periods; the others have short ones."""

    rates: Float[Array, "3"]  # θ̇, per unit of τ
    line_frequencies: Float[Array, "block line"]
    node_frequencies: Float[Array, " block"]  # of exp(−imΩ)
    amplitudes: Complex[Array, "block line sum 3"]  # the single and double integrals by multiple of ω, the derivatives
    long_gains: Complex[Array, "block multiple 6"]
    resonant: Complex[Array, "2 6 power"]
    short_gains: Complex[Array, "anomaly perigee driver derivative 6"]
    driver_of_block: tuple[int, ...] = eqx.field(static=True)

    def __call__(self, tau: Float[Array, ""]) -> tuple[Float[Array, "6"], Float[Array, "6"]]:
        """δy without the long-period drift, and the integral over τ of its long-period part."""
        polynomials = jnp.einsum("bl,blsp->bsp", jnp.exp(1j * self.line_frequencies * tau), self.amplitudes)
        sums = polynomial_at(polynomials, tau) * jnp.exp(1j * self.node_frequencies * tau)[:, None]
        turns = self.rates * tau

        multiples = _symmetric(self.long_gains.shape[1] // 2)
        integrals = sums[:, :-_DERIVATIVES].reshape(len(sums), 2, -1) * jnp.exp(1j * multiples * turns[1])
        long = jnp.einsum("bik,bky->iy", integrals, self.long_gains) + polynomial_at(self.resonant, tau)

        derivatives = np.eye(self.short_gains.shape[2])[:, self.driver_of_block] @ sums[:, -_DERIVATIVES:]
        short = jnp.einsum("cd,cdy->y", derivatives, at_angles(self.short_gains, turns))
        return (long[0] + short).real, long[1].real


def integrate(
    field: ZonalField,
    torus: Torus,
    forcing: Forcing,
    *,
    middle_angles: Float[Array, "3"],
    half_s: Float[Array, ""],
    sense: Float[Array, ""],
) -> Response:
    """`middle_angles` is θ at τ = 0. A `sense` of −1 means that the torus is the mirror image of the orbit."""
    rates, drift_slopes = half_s * torus.rates, half_s * torus.rate_slopes
    blocks = np.array(forcing.driver_of_block)
    anomaly, perigee = wavenumbers(torus.series.shape)
    node_multiples = -sense * np.array(forcing.orders)
    phases = (anomaly * middle_angles[0] + perigee * middle_angles[1])[..., None] + node_multiples * middle_angles[2]
    gains = spectrum(_gains(field, torus, forcing, sense)) * (half_s * jnp.exp(1j * phases))[..., None]
    node_frequencies = node_multiples[blocks] * rates[2]
    lines = forcing.blocks.shifted(node_frequencies)

    # Averaged over M, a harmonic of degree n holds multiples of ω up to n only.
    multiples = _symmetric(forcing.patterns.shape[1] - 1)
    long_gains = jnp.swapaxes(gains[0, multiples], 0, 1)[blocks]
    integrals, polynomials = jax.vmap(_long_period, (None, 0), (3, 3))(lines, multiples * rates[1])
    resonant = jnp.einsum("bipk,bky->iyp", polynomials, long_gains)

    short_gains = _by_parts(gains, anomaly * rates[0] + perigee * rates[1], drift_slopes)
    derivatives = [lines]
    while len(derivatives) < _DERIVATIVES:
        derivatives.append(derivatives[-1].derivative())
    sums = [integrals[:, :, 0], integrals[:, :, 1], *(each.amplitudes[:, :, None] for each in derivatives)]
    return Response(
        rates=rates,
        line_frequencies=forcing.blocks.frequencies,
        node_frequencies=node_frequencies,
        amplitudes=jnp.concatenate(sums, axis=2),
        long_gains=long_gains,
        resonant=resonant,
        short_gains=short_gains,
        driver_of_block=forcing.driver_of_block,
    )


def _gains(
    field: ZonalField, torus: Torus, forcing: Forcing, sense: Float[Array, ""]
) -> Complex[Array, "anomaly perigee driver 6"]:
    """G = (∂E/∂y)⁻¹·(∂E/∂v)·acceleration on the grid, such that a driver at the value Z gives ẏ = Re(G·Z)."""
    mirror = jnp.array([1, sense, 1])
    patterns = jnp.stack([forcing.patterns, 1j * forcing.patterns])

    def at_point(place: Place, jacobian: Float[Array, "6 6"]) -> Complex[Array, "driver 6"]:
        axes = place.axes() * mirror
        position = axes[0] * (place.distance_m / field.radius_m)
        pulls = jnp.vectorize(lambda z: harmonics.acceleration(z, position), signature="(n,m)->(3)")(patterns)
        radial, along, normal = field.gm_m3_s2 / field.radius_m**2 * axes
        (a, e, i), longitude = element_rates(place, radial, along, normal, field.gm_m3_s2)
        by_pull = jnp.linalg.solve(jacobian, jnp.stack([a, e.real, e.imag, i.real, i.imag, longitude]))
        for_one, for_i = pulls @ by_pull.T
        return for_one - 1j * for_i

    return jax.vmap(jax.vmap(at_point))(torus.places, torus.jacobian())


def _long_period(
    lines: Lines, frequency: Float[Array, ""]
) -> tuple[Complex[Array, "block line 2 3"], Complex[Array, "block 2 power"]]:
    """Both integrals of `lines`·exp(i·`frequency`·τ): the oscillating lines' amplitudes, and the resonant sum."""
    oscillating, resonant = lines.shifted(frequency).split_resonant()
    once, resonant_once = oscillating.antiderivative(), polynomial_integral(resonant)
    amplitudes = jnp.stack([once.amplitudes, once.antiderivative().amplitudes], axis=2)
    polynomials = jnp.pad(resonant_once, ((0, 0), (0, 1))), polynomial_integral(resonant_once)
    return amplitudes, jnp.stack(polynomials, axis=1)


def _by_parts(
    gains: Complex[Array, "anomaly perigee driver 6"],
    frequencies: Float[Array, "anomaly perigee"],
    drift_slopes: Float[Array, "3 3"],
) -> Complex[Array, "anomaly perigee driver derivative 6"]:
    """∫ Z·exp(iκτ) = exp(iκτ)·Σ (−1)ᵈ·Z⁽ᵈ⁾/(iκ)ᵈ⁺¹. In the double integral each term has (d + 1)/(iκ) more."""
    short = np.arange(len(frequencies))[:, None] > 0
    inverse = (short / jnp.where(short, frequencies, 1.0))[..., None, None, None]
    drift = gains @ jnp.pad(drift_slopes.T, ((0, 3), (3, 0)))
    count = np.arange(1, _DERIVATIVES + 1)[:, None]
    return (gains[..., None, :] - 1j * count * inverse * drift[..., None, :]) * inverse**count * -(1j**count)


def _symmetric(largest: int) -> np.ndarray:
    return np.arange(-largest, largest + 1)
