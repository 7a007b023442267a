"""The loop that takes an orbit through its arc by collocation, with adaptive steps.

It is a loop of our own, since `diffeqsolve` checks its times by host callbacks, which keep a program out of JAX's
compilation cache and out of `jax.export`. Under `vmap` each loop here runs until the last orbit is done, so that none
has to select between whole outputs.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from equinox.internal import unvmap_any
from jaxtyping import Array, Bool, Float, Int

from jaxtides.core.arrays import select
from jaxtides.core.quadrature import Rule
from jaxtides.numerical.nodes import Nodes, Step, iterate_nodes
from jaxtides.numerical.problem import Problem, Solution
from jaxtides.numerical.step import Point, Samples, Span, advanced, states_within
from jaxtides.numerical.step_control import SHORTEST_STEP_S, next_length_s, node_tolerance, overshoot
from jaxtides.orbits.status import Status, first_fault

OUTPUTS_AT_ONCE = 8
# An orbit fails if it takes more attempts than this, plus one a second and some for each switch of a force.
_SPARE_ATTEMPTS, _ATTEMPTS_A_SWITCH = 10_000, 20


class Attempt(NamedTuple):
    """A step that was tried: enough to compute it again without any iteration."""

    span: Span
    point: Point  # at its start
    nodes: Nodes


class LoopState(NamedTuple):
    elapsed_s: Float[Array, ""]
    point: Point
    length_s: Float[Array, ""]  # of the next attempt
    attempts: Float[Array, ""]
    status: Int[Array, ""]


# Takes what was collected so far, an attempt, its samples, and whether it is kept.
Collector = Callable[[Any, Attempt, Samples, Bool[Array, ""]], Any]


def integrate(rule: Rule, problem: Problem) -> Solution:
    """The states at the problem's times. Forward mode can differentiate this as it stands."""
    count, times_s = len(problem.elapsed_s), jnp.pad(problem.elapsed_s, (0, OUTPUTS_AT_ONCE), constant_values=jnp.inf)

    def write_outputs(output: tuple, attempt: Attempt, samples: Samples, is_kept: Bool[Array, ""]) -> tuple:
        """`output` is the states, and how many of them are final. A later step overwrites the others."""
        until_s = jnp.where(is_kept, attempt.span.stop_s, -1.0)

        def write_block(output: tuple) -> tuple:
            states, done = output
            block_s = jax.lax.dynamic_slice_in_dim(times_s, done, OUTPUTS_AT_ONCE)
            block = states_within(rule, attempt.span, samples, block_s)
            return jax.lax.dynamic_update_slice_in_dim(states, block, done, 0), done + jnp.sum(block_s <= until_s)

        return jax.lax.while_loop(lambda output: unvmap_any(times_s[output[1]] <= until_s), write_block, output)

    nothing = jnp.zeros((len(times_s), 6)), jnp.zeros((), int)
    last, (states, _) = take_steps(rule, problem, problem.end_s, write_outputs, nothing)
    return problem.solution(states[:count], last.status, last.elapsed_s, last.point.state)


def take_steps(
    rule: Rule, problem: Problem, end_s: Float[Array, ""], collect: Collector, collected: Any
) -> tuple[LoopState, Any]:
    """Step from the epoch to `end_s`, stopping at each switch of a force, and show every attempt to `collect`."""
    stops_s = jnp.append(problem.switches_s, end_s)

    def unfinished(now: LoopState) -> Bool[Array, ""]:
        return (now.status == Status.OK) & (now.elapsed_s < end_s)

    def try_step(carry: tuple[LoopState, Any]) -> tuple[LoopState, Any]:
        now, collected = carry
        next_stop_s = jnp.min(jnp.where(stops_s > now.elapsed_s, stops_s, jnp.inf))
        span = Span(now.elapsed_s, jnp.minimum(now.elapsed_s + now.length_s, next_stop_s), problem.direction)
        attempt, end, samples, excess = _attempt(rule, problem, span, now.point)
        is_kept, length_s = excess <= 1, next_length_s(span.stop_s - span.start_s, excess)
        is_stuck = now.attempts > _SPARE_ATTEMPTS + _ATTEMPTS_A_SWITCH * len(stops_s) + now.elapsed_s
        faults = {
            Status.HITS_EARTH: is_kept & problem.hits_earth(end.state),
            Status.STEP_FAILED: (~is_kept & (length_s < SHORTEST_STEP_S)) | is_stuck,
        }
        elapsed_s, point = select(is_kept, (span.stop_s, end), (now.elapsed_s, now.point))
        after = LoopState(
            elapsed_s, point, jnp.maximum(length_s, SHORTEST_STEP_S), now.attempts + 1, first_fault(faults)
        )
        return select(unfinished(now), after, now), collect(collected, attempt, samples, is_kept & unfinished(now))

    status = first_fault({Status.NOT_FINITE: ~jnp.isfinite(problem.radian_s)})
    first = LoopState(jnp.zeros(()), problem.first, problem.radian_s, jnp.zeros(()), status)
    return jax.lax.while_loop(lambda carry: unvmap_any(unfinished(carry[0])), try_step, (first, collected))


def _attempt(
    rule: Rule, problem: Problem, span: Span, point: Point
) -> tuple[Attempt, Point, Samples, Float[Array, ""]]:
    """One step, its end, its samples, and its `overshoot`. The choice of the steps is not differentiated."""
    equations = problem.equations
    step = Step(rule, equations.forces, equations.table(span.node_times_s(rule)), point.state, span.length_s)
    fixed = jax.lax.stop_gradient(step)
    solved = iterate_nodes(fixed, node_tolerance(fixed, problem.budget))
    excess = overshoot(fixed, solved, problem.budget, equations.table.longest_step_s)
    return Attempt(span, point, solved.nodes), *advanced(step, solved.nodes, point, span, equations), excess
