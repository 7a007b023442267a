"""Reverse-mode derivatives of an adaptive integration, by way of its forward-mode Jacobian.

Diffrax's reverse modes compute the steps again from checkpoints. The collocation's error estimate is close to
round-off, so the second computation picks other steps than the first, and the gradient comes out wrong.
"""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Int

from jaxtides.core.chunks import map_in_chunks
from jaxtides.core.errors import InputError

_COLUMNS_AT_ONCE = 32
_MOST_COLUMNS = 5000

Integration = Callable[[Any], tuple[Array, Int[Array, ""]]]


@eqx.filter_custom_jvp
def through_jacobian(inputs: Any, *, integration: Integration) -> tuple[Array, Int[Array, ""]]:
    """`integration(inputs)`, which returns states and a status. A derivative costs one column per varied number."""
    return integration(inputs)


@through_jacobian.def_jvp
def _jacobian_times_tangent(primals: tuple, tangents: tuple, *, integration: Integration) -> tuple[tuple, tuple]:
    [inputs], [tangent] = primals, tangents
    is_varied = jax.tree.map(lambda _, change: change is not None, inputs, tangent)
    varied, fixed = eqx.partition(inputs, is_varied)
    numbers, unravel = ravel_pytree(varied)
    if len(numbers) > _MOST_COLUMNS:
        raise InputError(
            f"the orbit is differentiated in {len(numbers)} numbers, each at the cost of an integration; "
            "differentiate in the parts that you need, such as the state and the Love numbers."
        )

    def column(index: Int[Array, ""]) -> tuple[Array, Array, Int[Array, ""]]:
        direction = jax.nn.one_hot(index, len(numbers), dtype=numbers.dtype)
        return jax.jvp(lambda x: integration(eqx.combine(unravel(x), fixed)), [numbers], [direction], has_aux=True)

    states, columns, statuses = map_in_chunks(column, jnp.arange(len(numbers)), _COLUMNS_AT_ONCE)
    return (states[0], statuses[0]), (jnp.tensordot(ravel_pytree(tangent)[0], columns, axes=1), None)
