"""The derivatives of an orbit in both modes, whichever solver integrated it.

They come from the variational equations of Gauss collocation, at the orbit's own accuracy. Forward mode carries them
along with the steps, and reverse mode runs their transpose (`adjoint.py`).
"""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxtides.core.linear_map import linear_map
from jaxtides.core.quadrature import gauss_rule
from jaxtides.numerical.adjoint import pull_back
from jaxtides.numerical.problem import Problem, Solution
from jaxtides.numerical.stepping import integrate

GAUSS_NODES = 32


@eqx.filter_custom_jvp
def with_derivatives(problem: Problem, *, solve: Callable[[Problem], Solution]) -> Solution:
    """`solve(problem)`, made differentiable in forward and in reverse mode."""
    return solve(problem)


@with_derivatives.def_jvp
def _tangent(primals: tuple, tangents: tuple, *, solve: Callable[[Problem], Solution]) -> tuple[Solution, tuple]:
    [problem], [change], rule = primals, tangents, gauss_rule(GAUSS_NODES)
    is_varied = jax.tree.map(lambda _, each: each is not None, problem, change)

    def push_forward(problem: Problem, change: Any) -> Float[Array, "time 6"]:
        varied, fixed = eqx.partition(problem, is_varied)
        states, tangent = jax.jvp(lambda each: integrate(rule, eqx.combine(each, fixed))[0], [varied], [change])
        return jnp.where(jnp.isnan(states), jnp.nan, tangent)

    def transpose(problem: Problem, cotangent: Float[Array, "time 6"]) -> Any:
        return pull_back(rule, problem, is_varied, cotangent)

    states, fault = with_derivatives(problem, solve=solve)
    return (states, fault), (linear_map(push_forward, transpose, problem, change, states), None)
