import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import DAY_S, STARLETTE, central_differences, relative_error

import jaxtides as jt
from jaxtides.tides.love import LOVE_GROUPS, LOVE_NAMES


def test_both_modes_of_autodiff_match_finite_differences_over_a_month_with_eclipses():
    model = jt.ForceModel(jt.egm2008(2, 0), radiation_pressure=True, sphere="starlette")
    arc, names = jt.Arc("2020-03-01", 30), [name for name in LOVE_NAMES if name not in LOVE_GROUPS]

    def positions(x):
        varied = model.with_love(**dict(zip(names, x[7:], strict=True))).with_sphere(jt.Sphere(47.3, 0.045, x[6]))
        return jt.propagate(
            varied, arc, x[:6], DAY_S * np.array([9.1, 20.5, 30]), propagator=jt.Numerical(1e-5)
        ).position_m

    x = np.r_[jt.state_from_elements(*STARLETTE), 1.1, np.full(len(names), 0.1)]
    expected = central_differences(
        jax.jit(positions), x, [1, 1, 1, 1e-3, 1e-3, 1e-3, 1, *[0.5] * 5, *[50] * 4, *[0.5] * 3]
    )
    weights = np.random.default_rng(0).normal(size=(3, 3))

    @jax.jit
    def both(x):
        _, linear = jax.linearize(positions, x)
        return jax.vmap(linear, out_axes=-1)(jnp.eye(len(x))), jax.linear_transpose(linear, x)(weights)[0]

    forward, reverse = both(x)
    assert np.all(relative_error(forward, expected) < 2e-4)
    np.testing.assert_allclose(reverse, np.tensordot(weights, forward), rtol=1e-9)


def test_the_derivative_in_time_is_the_velocity():
    arguments = (
        jt.ForceModel(jt.egm2008(2, 0), solid_tides=False),
        jt.Arc("2020-03-01", 1),
        jt.state_from_elements(*STARLETTE),
    )
    orbit, rates = jax.jvp(
        lambda t_s: jt.propagate(*arguments, t_s).states, [jnp.array([5e4, 0.0, 777.0])], [jnp.ones(3)]
    )
    np.testing.assert_allclose(rates[:, :3], orbit[:, 3:], rtol=0, atol=1e-6)


def test_a_gradient_in_the_whole_model():
    arc, state = jt.Arc("2020-03-01", 1), jt.state_from_elements(*STARLETTE)

    def last_x(model):
        return jt.propagate(model, arc, state, [DAY_S]).position_m[0, 0]

    model = jt.ForceModel(jt.egm2008(3))
    change = eqx.tree_at(lambda m: m.gravity.sine, model, model.gravity.sine.at[3, 1].add(1e-9))
    expected = (last_x(change) - last_x(model)) / 1e-9
    assert float(jax.grad(last_x)(model).gravity.sine[3, 1]) == pytest.approx(float(expected), rel=1e-4)
    with pytest.raises(jt.InputError, match="the parts that you need"):
        jax.grad(last_x)(jt.ForceModel(jt.egm2008(120)))
