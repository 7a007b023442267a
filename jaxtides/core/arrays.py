"""Conversion of the user's numbers to float64 arrays, checks of their values, and casts from real to complex."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Complex, Float

from jaxtides.core.errors import InputError


def require_float64() -> None:
    if jax.dtypes.canonicalize_dtype(np.float64) != np.float64:
        raise InputError('jaxtides needs float64; put jax.config.update("jax_enable_x64", True) before its first call.')


def is_traced(*trees: Any) -> bool:
    """Whether some value is unknown for now, as under `jit`, `vmap` or `grad`."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def as_real(value: Any) -> Array:
    """A float64 array. Unlike a Python float it is a leaf, so a new value compiles nothing."""
    require_float64()
    if is_traced(value):
        return jnp.asarray(value, np.float64)
    return jax.device_put(np.asarray(value, np.float64))


def as_complex(value: ArrayLike, imaginary: ArrayLike | None = None) -> Complex[Array, "..."]:
    """`value` as a complex array. With two real arguments, `value` + i·`imaginary`."""
    if imaginary is None:
        return jnp.asarray(value, complex)
    return jax.lax.complex(*jnp.broadcast_arrays(jnp.asarray(value, float), jnp.asarray(imaginary, float)))


def turn(angle: Float[Array, "*shape"]) -> Complex[Array, "*shape"]:
    """exp(i·angle), without the cost of a real exponential."""
    return jax.lax.complex(jnp.cos(angle), jnp.sin(angle))


def require_positive(name: str, value: Array) -> None:
    if not is_traced(value) and not np.all((np.asarray(value) > 0) & np.isfinite(value)):
        raise InputError(f"{name} is {value}; give a finite number above 0.")


def padded_alike(terms: Sequence[Array]) -> Array:
    """Stacked, after zeros have filled each up to the largest size along every axis."""
    shape = np.max([term.shape for term in terms], axis=0)
    return jnp.stack([jnp.pad(term, [(0, lack) for lack in shape - term.shape]) for term in terms])


def select(condition: Bool[Array, ""], chosen: Any, other: Any) -> Any:
    """The tree `chosen` if the condition holds, and otherwise `other`."""
    return jax.tree.map(lambda first, second: jnp.where(condition, first, second), chosen, other)
