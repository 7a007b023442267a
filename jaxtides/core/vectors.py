"""Vectors with their components on the first axis. Any other axes come last, where a CPU takes them in one stride."""

import jax.numpy as jnp
from jaxtyping import Array, Float

Vectors = Float[Array, "3 *node"]
Scalars = Float[Array, "*node"]


def dot(first: Vectors, second: Vectors) -> Scalars:
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]


def norm(vector: Vectors) -> Scalars:
    return jnp.sqrt(dot(vector, vector))


def unit(vector: Vectors) -> Vectors:
    return vector / norm(vector)[None]


def cross(first: Vectors, second: Vectors) -> Vectors:
    return jnp.stack([first[i] * second[j] - first[j] * second[i] for i, j in ((1, 2), (2, 0), (0, 1))])


def combination(components: Vectors, axes: Float[Array, "3 ..."]) -> Float[Array, "..."]:
    """The sum of each component times its axis. With a matrix's rows as `axes`, the product with its transpose."""
    factors = jnp.expand_dims(components, range(1, axes.ndim - components.ndim + 1))
    return factors[0] * axes[0] + factors[1] * axes[1] + factors[2] * axes[2]


def axis_shifts(vectors: Vectors) -> Float[Array, "3 3 *node"]:
    """A unit shift of all nodes along each axis. A node feels only its own place, so each gives a whole gradient."""
    return jnp.broadcast_to(jnp.eye(3).reshape(3, 3, *(1,) * (vectors.ndim - 1)), (3, *vectors.shape))


def track_axes(position: Vectors, velocity: Vectors) -> Float[Array, "3 3 *node"]:
    """The radial, along-track and cross-track unit vectors."""
    radial, normal = unit(position), unit(cross(position, velocity))
    return jnp.stack([radial, cross(normal, radial), normal])
