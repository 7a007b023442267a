"""Lagrange interpolation, on the host (NumPy arrays) and on the device (JAX arrays) alike."""

import functools
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxtides.core.arrays import as_real

AnyArray = TypeVar("AnyArray", np.ndarray, Array)


def lagrange_weights(nodes: Float[np.ndarray, " node"], x: AnyArray) -> AnyArray:
    """The weight of each node's value in the interpolating polynomial at `x`, along a new last axis."""
    xp = x.__array_namespace__()
    own = np.eye(len(nodes), dtype=bool)
    gaps = np.where(own, 1.0, nodes[:, None] - nodes)
    return xp.prod(xp.where(own, 1.0, x[..., None, None] - nodes), axis=-1) / np.prod(gaps, axis=-1)


def interpolate_rows(rows: AnyArray, index: AnyArray, points: int) -> AnyArray:
    """Equally spaced `rows` at a fractional `index`. Near the ends the stencil shifts inwards."""
    xp = rows.__array_namespace__()
    first = xp.clip(xp.floor(index) - (points // 2 - 1), 0, len(rows) - points)
    weights = lagrange_weights(np.arange(points, dtype=float), index - first)
    stencil = rows[first.astype(int)[..., None] + np.arange(points)]
    return xp.sum(weights[..., None] * stencil, axis=-2)


class Table(eqx.Module):
    """Equally spaced samples of smooth functions of time."""

    start_s: Float[Array, ""]
    step_s: Float[Array, ""]
    rows: Float[Array, "row column"]
    points: int = eqx.field(static=True)

    def __init__(self, t_s: Any, rows: Any, points: int) -> None:
        self.start_s = as_real(t_s[0])
        self.step_s = as_real((t_s[-1] - t_s[0]) / (len(t_s) - 1))
        self.rows = as_real(rows)
        self.points = points

    def __call__(self, t_s: Float[Array, ""]) -> Float[Array, " column"]:
        return interpolate_rows(self.rows, (t_s - self.start_s) / self.step_s, self.points)

    def window(self, t_s: Float[Array, " node"], size: int) -> tuple[Int[Array, ""], Float[Array, "size node"]]:
        """For times at most `size` − `points` − 1 rows apart: the first row that they need, and the rows' weights.

        Interpolation is then one matrix product, which is much faster than gathering each time's own rows.
        """
        index = (t_s - self.start_s) / self.step_s
        first = jnp.clip(jnp.floor(index) - (self.points // 2 - 1), 0, len(self.rows) - self.points)
        top = jnp.minimum(jnp.minimum(first[0], first[-1]), len(self.rows) - size)
        place, x = np.arange(size)[:, None] - (first - top), index - first
        scales = 1 / np.prod(np.subtract.outer(*[np.arange(self.points)] * 2) + np.eye(self.points), axis=1)
        inside = (place >= 0) & (place < self.points)
        factors = (jnp.where(place == point, scales[point], x - point) for point in range(self.points))
        return top.astype(int), functools.reduce(jnp.multiply, factors) * inside


def through_window(
    rows: Float[Array, "row ..."], top: Int[Array, ""], weights: Float[Array, "size node"]
) -> Float[Array, "... node"]:
    """Any samples at a table's times, interpolated with the result of its `window`."""
    return jnp.tensordot(jax.lax.dynamic_slice_in_dim(rows, top, len(weights)), weights, axes=(0, 0))
