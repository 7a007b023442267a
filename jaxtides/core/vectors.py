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
    return vector / norm(vector)


def cross(first: Vectors, second: Vectors) -> Vectors:
    return jnp.stack([first[i] * second[j] - first[j] * second[i] for i, j in ((1, 2), (2, 0), (0, 1))])


def combination(components: Vectors, axes: Float[Array, "3 3 *node"]) -> Vectors:
    """The sum of each component times its axis. With a matrix's rows as `axes`, the product with its transpose."""
    return components[0] * axes[0] + components[1] * axes[1] + components[2] * axes[2]


def track_axes(position: Vectors, velocity: Vectors) -> Float[Array, "3 3 *node"]:
    """The radial, along-track and cross-track unit vectors."""
    radial, normal = unit(position), unit(cross(position, velocity))
    return jnp.stack([radial, cross(normal, radial), normal])
