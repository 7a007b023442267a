"""Fully normalised solid harmonics, in a form with no singularity at the poles (Pines 1973).

Coefficients are complex, Z = C + iS, indexed [degree, order]. They stand for the potential
GM/r · Σ (R/r)ⁿ · Q_nm(z/r) · Re(conj(Z_nm) · ((x + iy)/r)ᵐ), where Q_nm(sin φ) · cosᵐφ is P̄_nm(sin φ).
"""

import functools
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jaxtides.core.vectors import dot


def solid_harmonics(position: Float[Array, "3"], degree: int) -> Complex[Array, "degree order"]:
    """P̄_nm(sin φ) · exp(imλ) / rⁿ⁺¹, for a position in units of the reference radius."""
    x, y, z = position / (position @ position)
    powers = jnp.stack([(x + 1j * y) ** order for order in range(degree + 1)])
    return _legendre(z, 1 / (position @ position), degree, degree) * powers / jnp.linalg.norm(position)


def acceleration(coefficients: Complex[Array, "degree order"], position: Float[Array, "3"]) -> Float[Array, "3"]:
    """The gradient of the potential in units of GM/R², for a position in units of R."""
    weights = gradient_weights(jnp.stack([coefficients.real, coefficients.imag]))
    return accelerations(weights, (), position[:, None])[:, 0]


def accelerations(
    weights: Float[Array, "degree 6 order+1"],
    changes: Sequence[Float[Array, "2 n m node"]],
    positions: Float[Array, "3 node"],
) -> Float[Array, "3 node"]:
    """As `acceleration`, at many nodes, for a field with these `gradient_weights` plus C and S that differ by node."""
    inverse_square = 1 / dot(positions, positions)
    x, y, z = positions * inverse_square
    legendre = _legendre(z, inverse_square, weights.shape[0] - 1, weights.shape[2] - 1)
    sums = jnp.einsum("njm,nmk->mjk", weights, legendre)
    for change in changes:
        sums += _changing_sums(change, legendre)

    def horner(total: Array, term: Array) -> tuple[Array, None]:
        real, imaginary = total.reshape(2, 3, -1)
        return jnp.concatenate([real * x - imaginary * y, real * y + imaginary * x]) + term, None

    total = jax.lax.scan(horner, jnp.zeros_like(sums[0]), sums[1:], reverse=True)[0]
    radial = sums[0, 2] + total[2] * x - total[5] * y + z * total[1]
    inverse_cube = inverse_square * jnp.sqrt(inverse_square)
    return (jnp.stack([total[0], -total[3], total[1]]) - radial * positions) * inverse_cube


def gradient_weights(parts: Float[Array, "2 degree order"]) -> Float[Array, "degree 6 order+1"]:
    """From C and S, the factors of Q_nm in the gradient's equatorial, polar and radial sums: real, then imaginary."""
    factors = _gradient_factors(*parts.shape[1:])
    return jnp.swapaxes(factors * _spread(parts), 0, 1)


def raise_order(coefficients: Complex[Array, "degree order"]) -> Complex[Array, "degree order"]:
    """The part of `tilt` that is proportional to the pole's x + iy."""
    raised = _tilt_factors(*coefficients.shape) * coefficients
    return jnp.pad(raised[:, :-1], ((0, 0), (1, 0)))


def lower_order(coefficients: Complex[Array, "degree order"]) -> Complex[Array, "degree order"]:
    """The part of `tilt` that is proportional to the pole's x − iy. In order 0 only its real part counts."""
    return -_tilt_factors(*coefficients.shape) * jnp.pad(coefficients[:, 1:], ((0, 0), (0, 1)))


def tilt(coefficients: Complex[Array, "degree order"], pole: Complex[Array, ""]) -> Complex[Array, "degree order"]:
    """The same field in a frame where its own z axis lies at x + iy = `pole`, to first order in that small angle."""
    return real_zonals(coefficients + pole * raise_order(coefficients) + jnp.conj(pole) * lower_order(coefficients))


def real_zonals(coefficients: Complex[Array, "degree order"]) -> Complex[Array, "degree order"]:
    """Drop S_n0, which multiplies sin 0."""
    return coefficients.at[:, 0].set(coefficients[:, 0].real)


def resized(coefficients: Complex[Array, "degree order"], degree: int, order: int) -> Complex[Array, "n m"]:
    """Cut, or filled with zeros, to the given degree and order."""
    kept = coefficients[: degree + 1, : order + 1]
    return jnp.pad(kept, ((0, degree + 1 - kept.shape[0]), (0, order + 1 - kept.shape[1])))


def _legendre(
    height: Float[Array, "*node"], inverse_square: Float[Array, "*node"], degree: int, order: int
) -> Float[Array, "degree order *node"]:
    """Q_nm(z/r) / rⁿ⁻ᵐ from z/r² and 1/r², by the recursion over degree for all orders at once."""

    def next_degree(rows: tuple[Array, Array], factors: Sequence[Any]) -> tuple[tuple[Array, Array], Array]:
        first, second, sectorial = (factor.reshape(-1, *(1,) * height.ndim) for factor in factors)
        row = first * height * rows[0] - second * inverse_square * rows[1] + sectorial
        return (row, rows[0]), row

    zeros = jnp.zeros((order + 1, *height.shape))
    return jax.lax.scan(next_degree, (zeros, zeros), _recursion_factors(degree, order))[1]


def _changing_sums(
    parts: Float[Array, "2 n m node"], legendre: Float[Array, "degree order node"]
) -> Float[Array, "order 6 node"]:
    degrees, orders = parts.shape[1:3]
    terms = _gradient_factors(degrees, orders)[..., None] * _spread(parts) * legendre[:degrees, : orders + 1]
    return jnp.pad(jnp.swapaxes(terms.sum(axis=1), 0, 1), ((0, legendre.shape[1] - orders - 1), (0, 0), (0, 0)))


def _spread(parts: Float[Array, "2 degree order *node"]) -> Float[Array, "6 degree order+1 *node"]:
    """C and S for each sum. The polar one takes the next lower order, since dQ_nm/dz ∝ Q_n,m+1."""
    own, lower = (jnp.pad(parts, [(0, 0), (0, 0), ends, *[(0, 0)] * (parts.ndim - 3)]) for ends in ((0, 1), (1, 0)))
    return jnp.stack([own[0], lower[0], own[0], own[1], lower[1], own[1]])


def _gradient_factors(degrees: int, orders: int) -> Float[np.ndarray, "6 degree order+1"]:
    n, m = np.mgrid[:degrees, : orders + 1]
    factors = np.stack([m, np.pad(_ladder(degrees, orders), ((0, 0), (1, 0))), n + m + 1])
    return np.vstack([factors, -factors])


@functools.cache
def _recursion_factors(degree: int, order: int) -> tuple[np.ndarray, ...]:
    n, m = np.mgrid[: degree + 1, : order + 1].astype(float)
    below = np.where(n > m, 1 / np.maximum((n - m) * (n + m), 1), 0.0)
    first = np.sqrt(below * np.abs(4 * n**2 - 1))
    second = np.sqrt(below * np.abs((2 * n + 1) * (n + m - 1) * (n - m - 1) / (2 * n - 3)))
    k = np.arange(1, order + 1)
    sectorial = np.sqrt(np.cumprod(np.r_[1.0, (2 * k + 1) / (2 * k) * np.where(k == 1, 2, 1)]))
    return first, second, np.where(n == m, sectorial, 0.0)


def _ladder(degrees: int, orders: int) -> Float[np.ndarray, "degree order"]:
    """The factor in dQ_nm/dz = factor · Q_n,m+1."""
    n, m = np.ogrid[:degrees, :orders]
    return np.sqrt(np.maximum(n - m, 0) * (n + m + 1) / np.where(m == 0, 2, 1))


def _tilt_factors(degrees: int, orders: int) -> Float[np.ndarray, "degree order"]:
    return _ladder(degrees, orders) / np.where(np.arange(orders) == 0, 1, 2)
