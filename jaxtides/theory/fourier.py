"""Double Fourier series in the mean anomaly and the argument of perigee, which are the first two axes."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

Shape = tuple[int, ...]


def grid_angles(shape: Shape) -> tuple[Float[np.ndarray, "anomaly 1"], Float[np.ndarray, "1 perigee"]]:
    anomaly, perigee = (2 * np.pi * np.arange(count) / count for count in shape[:2])
    return anomaly[:, None], perigee[None, :]


def wavenumbers(shape: Shape) -> tuple[Float[np.ndarray, "anomaly 1"], Float[np.ndarray, "1 perigee"]]:
    anomaly, perigee = (np.fft.fftfreq(count, 1 / count) for count in shape[:2])
    return anomaly[:, None], perigee[None, :]


def spectrum(values: Array) -> Complex[Array, "anomaly perigee ..."]:
    """The coefficients of values on the grid. The Nyquist terms, whose sign is ambiguous, are dropped."""
    (anomaly, perigee), (rows, columns) = wavenumbers(values.shape), values.shape[:2]
    weights = ((2 * np.abs(anomaly) < rows) & (2 * np.abs(perigee) < columns)) / (rows * columns)
    return jnp.fft.fft2(values, axes=(0, 1)) * weights.reshape(weights.shape + (1,) * (values.ndim - 2))


def on_grid(series: Complex[Array, "anomaly perigee ..."]) -> Complex[Array, "anomaly perigee ..."]:
    return jnp.fft.ifft2(series, axes=(0, 1)) * (series.shape[0] * series.shape[1])


def at_angles(series: Complex[Array, "anomaly perigee ..."], angles: Float[Array, "3"]) -> Complex[Array, "..."]:
    anomaly, perigee = wavenumbers(series.shape)
    return jnp.tensordot(jnp.exp(1j * anomaly * angles[0]) * jnp.exp(1j * perigee * angles[1]), series, axes=2)
