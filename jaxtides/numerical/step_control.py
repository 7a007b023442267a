"""How long a step may be."""

from typing import Any, NamedTuple

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxtides.core.quadrature import Rule
from jaxtides.core.vectors import Vectors, cross, dot, norm, unit
from jaxtides.earth.orientation import ROTATION_RAD_S
from jaxtides.forces.equations import Motion
from jaxtides.forces.shadow import discs, views
from jaxtides.numerical.nodes import Nodes, Step
from jaxtides.orbits.elements import eccentricity, semi_major_axis_m

SHORTEST_STEP_S = 1e-3
_SAFETY = 0.92
_WIDEST_RAD = 4.0  # beyond it, iterating the nodes converges slowly
_WIDEST_IN_SHADOW_RAD = 3.0  # see `sunlight_over_step`
_MOON_SPEED_M_S = 1100.0
_ALIASED = 0.1  # of the bound; errors of one sign add up on an orbit whose ground track repeats


class Budget(NamedTuple):
    """The errors that one step may make."""

    output_m: Float[Array, ""]  # inside the step, where it does not carry over
    speed_m_s: Float[Array, ""]  # at its end


def error_budget(accuracy_m: Array, state: Float[Array, "6"], gm_m3_s2: Array, span_s: Array) -> Budget:
    """An error of the speed moves the satellite by 3·t times itself, and those of the steps add up like noise."""
    a_m = semi_major_axis_m(state, gm_m3_s2)
    speed_m_s = jnp.sqrt(gm_m3_s2 / a_m)
    radians = 1 + span_s * speed_m_s / a_m
    per_step_m_s = accuracy_m / (3 * (span_s + a_m / speed_m_s) * jnp.sqrt(radians))
    return Budget(jnp.maximum(accuracy_m / 2, 1e-14 * a_m), jnp.maximum(per_step_m_s, 1e-17 * speed_m_s))  # round-off


def overshoot(rule: Rule, step: Step, nodes: Nodes, state: tuple[Vectors, Vectors], budget: Budget) -> Float[Array, ""]:
    """By what factor a step is too long, by the strictest of the estimates. Each error is a power of the length."""
    (position, velocity), count, length_s = state, len(rule.nodes), jnp.abs(step.length_s)
    squared = dot(position, position)
    lowest_m, rate = jnp.sqrt(jnp.min(squared)), jnp.sqrt(jnp.max(dot(velocity, velocity) / squared))
    model = step.motion.model

    # The highest Legendre terms stand for what the nodes cannot resolve. The quadrature reaches twice as far.
    tail = _tail(rule, nodes.acceleration)
    central_tail = _tail(rule, step.motion.central(position))
    missed = central_tail**2 * lowest_m**2 / model.gravity.gm_m3_s2
    e = eccentricity(step.start, model.gravity.gm_m3_s2)
    missed += _aliased_field(step.motion, rule, lowest_m, (rate + ROTATION_RAD_S) * length_s, e)
    widest_rad = _WIDEST_IN_SHADOW_RAD if model.radiation_pressure else _WIDEST_RAD
    ratios = [
        (tail * (length_s / (4 * count)) ** 2 / budget.output_m, count),
        (missed * length_s / budget.speed_m_s, 0.75 * rule.order),
        (jnp.where(nodes.unconverged_m <= convergence_m(step, budget), 0.0, 2.0), 1),
        (rate * length_s / widest_rad, 1),
        (length_s / step.motion.conditions.longest_step_s, 1),
    ]
    values, powers = zip(*ratios, strict=True)
    return jnp.max(jnp.stack(values) ** (1 / np.array(powers)))


def convergence_m(step: Step, budget: Budget) -> Float[Array, ""]:
    """How still the nodes must be. Their last move changes the energy only as far as the Earth turns meanwhile.

    Against that turn, less of the change is allowed for in the work; the factor for it is empirical.
    """
    position, velocity = step.start[:3], step.start[3:]
    rate, prograde = norm(velocity) / norm(position), unit(cross(position, velocity))[2]
    ease = jnp.maximum(2 * rate / ROTATION_RAD_S, 1.0) * jnp.clip(0.6 + 0.7 * prograde, 0.25, 1.0)
    return budget.speed_m_s * jnp.abs(step.length_s) * ease


def _tail(rule: Rule, acceleration: Vectors) -> Float[Array, ""]:
    """The RMS of the highest Legendre terms."""
    highest = acceleration @ rule.to_legendre[:, -2:]
    return jnp.sqrt(jnp.mean(dot(highest, highest)))


def _aliased_field(motion: Motion, rule: Rule, lowest_m: Array, swept_rad: Array, e: Array) -> Float[Array, ""]:
    """The quadrature's error in the mean acceleration of the field, which no value at the nodes can reveal.

    Degree n passes by in n + 2 waves a revolution, and an eccentricity widens that band (the law is empirical). The
    rule errs on a wave by the Bessel function J_order of its half phase over the step; this takes Kapteyn's bound.
    """
    n = np.arange(len(motion.degree_sizes))
    x = jnp.clip((n + 2 + 16 * e) * (1 + e / 2) * swept_rad / (2 * rule.order), 1e-9, 1.0)
    root = jnp.sqrt(1 - x**2)
    exponent = rule.order * (root + jnp.log(x / (1 + root))) + (n + 2) * jnp.log(
        motion.model.gravity.radius_m / lowest_m
    )
    return _ALIASED * jnp.sum(motion.degree_sizes * jnp.exp(exponent))


class OvershootController(diffrax.AbstractAdaptiveStepSizeController):
    """For a solver whose error estimate is an `overshoot`. Unlike a PID controller, it also shortens good steps."""

    rtol: float = 0.0
    atol: float = 1.0
    norm: Any = jnp.max

    def wrap(self, direction: Any) -> "OvershootController":
        return self

    def init(self, terms: Any, t0: Any, t1: Any, y0: Any, dt0: Any, args: Any, func: Any, error_order: Any) -> tuple:
        return t0 + dt0, None

    def adapt_step_size(
        self,
        t0: Any,
        t1: Any,
        y0: Any,
        y1_candidate: Any,
        args: Any,
        y_error: Any,
        error_order: Any,
        controller_state: Any,
    ) -> tuple:
        excess = jax.lax.stop_gradient(y_error[0])  # the loop has turned NaN into infinity
        keep, length_s = excess <= 1, (t1 - t0) * jnp.clip(_SAFETY / excess, 0.3, 3.0)
        failed = ~keep & (length_s < SHORTEST_STEP_S)
        result = diffrax.RESULTS.where(failed, diffrax.RESULTS.dt_min_reached, diffrax.RESULTS.successful)
        start = jnp.where(keep, t1, t0)
        return keep, start, start + length_s, False, controller_state, result


class ShadowWaryPID(diffrax.PIDController):
    """For stock solvers, which could step over a short eclipse unawares: no step reaches far into the penumbra."""

    def adapt_step_size(
        self,
        t0: Any,
        t1: Any,
        y0: Any,
        y1_candidate: Any,
        args: Any,
        y_error: Any,
        error_order: Any,
        controller_state: Any,
    ) -> tuple:
        keep, start, stop, *rest = super().adapt_step_size(
            t0, t1, y0, y1_candidate, args, y_error, error_order, controller_state
        )
        if args.model.radiation_pressure:
            limit_s = _time_to_penumbra(args, args.direction * start, jnp.where(keep, y1_candidate, y0))
            stop = jnp.minimum(stop, start + jax.lax.stop_gradient(limit_s))
        return keep, start, stop, *rest


def _time_to_penumbra(motion: Motion, t_s: Float[Array, ""], state: Float[Array, "6"]) -> Float[Array, ""]:
    """At the least; inside it, a small part of its crossing."""
    seen = views(state[:3, None], motion.conditions(t_s[None]), motion.model.gravity.radius_m)
    a, b, c = discs(seen)
    speeds_m_s = norm(state[3:]) + np.array([[0.0], [_MOON_SPEED_M_S]])
    return jnp.min(jnp.maximum((jnp.abs(c - b) - a) / 2, a / 16) * norm(seen.position) / speeds_m_s)
