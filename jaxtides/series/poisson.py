"""Poisson series with amplitudes quadratic in time and quartic arguments."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Int
from numpy.typing import ArrayLike

from jaxtides.core.arrays import as_complex, as_real
from jaxtides.core.chunks import chunk_rows
from jaxtides.earth.arguments import ARGUMENTS_RAD

POWERS = 3
_ROWS_AT_ONCE = 128


class PoissonSeries(eqx.Module):
    """Σ (A₀ + A₁T + A₂T²) · exp(−iφ), with T in Julian centuries of TT since J2000.

    Each row's φ is its `multipliers` times the fundamental arguments. Calling the series is pure JAX;
    the methods that change the number of rows run on the host.
    """

    multipliers: Float[Array, "row 10"]
    parts: Float[Array, "2 row 3"]  # real and imaginary: Diffrax warns of any complex leaf

    def __init__(self, multipliers: ArrayLike, amplitudes: ArrayLike) -> None:
        self.multipliers = as_real(multipliers)
        self.parts = as_real([np.real(amplitudes), np.imag(amplitudes)])

    @property
    def amplitudes(self) -> Complex[Array, "row 3"]:
        return as_complex(self.parts[0], self.parts[1])

    def on_host(self) -> tuple[Int[np.ndarray, "row 10"], Complex[np.ndarray, "row 3"]]:
        """The multipliers and the amplitudes as NumPy arrays."""
        real, imaginary = np.asarray(self.parts)
        return np.asarray(self.multipliers).astype(int), real + 1j * imaginary

    def __call__(self, centuries_tt: Float[Array, ""]) -> Complex[Array, ""]:
        arguments = jnp.polyval(jnp.asarray(ARGUMENTS_RAD.T[::-1]), centuries_tt) % (2 * np.pi)
        phase = self.multipliers @ arguments
        cosine, sine = jnp.cos(phase) @ self.parts, jnp.sin(phase) @ self.parts
        return jnp.polyval(as_complex(cosine[0] + sine[1], cosine[1] - sine[0])[::-1], as_complex(centuries_tt))

    def __add__(self, other: "PoissonSeries") -> "PoissonSeries":
        return merged(*map(np.vstack, zip(self.on_host(), other.on_host(), strict=True)))

    def __mul__(self, factor: complex) -> "PoissonSeries":
        multipliers, amplitudes = self.on_host()
        return PoissonSeries(multipliers, amplitudes * factor)

    @property
    def real(self) -> "PoissonSeries":
        """The series of the real part. Each of its terms has two rows, for φ and −φ."""
        multipliers, amplitudes = self.on_host()
        return (self + PoissonSeries(-multipliers, np.conj(amplitudes))) * 0.5

    @property
    def imag(self) -> "PoissonSeries":
        return (self * -1j).real

    def term_count(self) -> int:
        """The number of distinct arguments, up to sign."""
        return len(np.unique(term_numbers(self.multipliers)))

    def truncated(self, threshold: float) -> "PoissonSeries":
        """The terms whose amplitude at J2000 reaches `threshold`. The rows for φ and −φ stand or fall together."""
        multipliers, amplitudes = self.on_host()
        term = term_numbers(multipliers)
        kept = np.bincount(term, np.abs(amplitudes[:, 0]))[term] >= threshold
        return PoissonSeries(multipliers[kept], amplitudes[kept])


def values_at(series: PoissonSeries, centuries_tt: Float[np.ndarray, " epoch"]) -> Complex[np.ndarray, " epoch"]:
    """On the host, in blocks of rows, so that series of every length share one compiled program."""
    (multipliers, amplitudes), values = series.on_host(), np.zeros(len(centuries_tt), complex)
    for rows, real in chunk_rows(len(multipliers), _ROWS_AT_ONCE):
        is_real = np.arange(len(rows))[:, None] < real
        values += np.asarray(_at_each(PoissonSeries(multipliers[rows], amplitudes[rows] * is_real), centuries_tt))
    return values


_at_each = jax.jit(jax.vmap(PoissonSeries.__call__, (None, 0)))


def merged(multipliers: ArrayLike, amplitudes: ArrayLike) -> PoissonSeries:
    """The series with one row for each distinct argument, and no row of zeros."""
    distinct, row = np.unique(np.asarray(multipliers, int), axis=0, return_inverse=True)
    sums = np.zeros((len(distinct), POWERS), complex)
    np.add.at(sums, row.ravel(), np.asarray(amplitudes))
    present = sums.any(axis=1)
    return PoissonSeries(distinct[present], sums[present])


def term_numbers(multipliers: ArrayLike) -> np.ndarray:
    """For each row, the number of its argument up to sign."""
    rows = np.asarray(multipliers, int)
    leading = rows[np.arange(len(rows)), np.argmax(rows != 0, axis=1)]
    return np.unique(rows * np.sign(leading)[:, None], axis=0, return_inverse=True)[1].ravel()
