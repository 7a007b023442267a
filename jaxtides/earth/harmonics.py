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


def solid_harmonics(position: Float[Array, "3"], degree: int) -> Complex[Array, "degree order"]:
    """P̄_nm(sin φ) · exp(imλ) / rⁿ⁺¹, for a position in units of the reference radius."""
    distance = jnp.linalg.norm(position)
    x, y, z = position / distance
    return _radial_legendre(z, 1 / distance, degree, degree) * _powers(x + 1j * y, degree + 1) / distance


def acceleration(coefficients: Complex[Array, "degree order"], position: Float[Array, "3"]) -> Float[Array, "3"]:
    """The gradient of the potential in units of GM/R², for a position in units of R."""
    degrees, orders = coefficients.shape
    n, m = np.ogrid[:degrees, :orders]
    distance = jnp.linalg.norm(position)
    direction = position / distance
    legendre = _radial_legendre(direction[2], 1 / distance, degrees - 1, orders)
    weighted = legendre[:, :-1] * jnp.conj(coefficients)
    slope = legendre[:, 1:] * (_ladder(degrees, orders) * jnp.conj(coefficients))  # dQ_nm/dz ∝ Q_n,m+1
    longitude = _powers(direction[0] + 1j * direction[1], orders)

    equatorial = jnp.sum((m * weighted).sum(axis=0)[1:] * longitude[:-1])
    polar = jnp.real(jnp.sum(slope.sum(axis=0) * longitude))
    radial = jnp.real(jnp.sum(((n + m + 1) * weighted).sum(axis=0) * longitude)) + direction[2] * polar
    return (jnp.stack([equatorial.real, -equatorial.imag, polar]) - radial * direction) / distance**2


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


def _radial_legendre(sine: Float[Array, ""], ratio: Float[Array, ""], degree: int, order: int) -> Float[Array, "n m"]:
    """ratioⁿ · Q_nm(sine), by the recursion over degree for all orders at once."""

    def next_degree(rows: tuple[Array, ...], factors: Sequence[Any]) -> tuple[tuple[Array, ...], Array]:
        (last, before, power), (first, second, sectorial) = rows, factors
        row = first * (sine * ratio) * last - second * ratio**2 * before + sectorial * power
        return (row, last, power * ratio), row

    zeros = jnp.zeros(order + 1)
    start: tuple[Array, ...] = (zeros, zeros, jnp.ones_like(ratio))
    return jax.lax.scan(next_degree, start, _recursion_factors(degree, order))[1]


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


def _powers(base: Complex[Array, ""], count: int) -> Complex[Array, " count"]:
    """1, base, base², ..., by doubling."""
    powers = jnp.ones(1, complex)
    while len(powers) < count:
        powers, base = jnp.concatenate([powers, powers * base]), base * base
    return powers[:count]
