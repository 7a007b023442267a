import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import DAY_S, STARLETTE, central_differences, relative_error

import jaxtides as jt


def test_both_modes_of_autodiff_match_finite_differences():
    model, arc = jt.ForceModel(jt.egm2008(2, 0)), jt.Arc("2020-03-01", 30)

    @jax.jit
    def last_position(x):
        return jt.propagate(model.with_love(k2=x[6], k21_imag=x[7]), arc, x[:6], [30 * DAY_S]).position_m[0]

    x = jnp.append(jt.state_from_elements(*STARLETTE), np.array([0.3, 0.0]))
    expected = central_differences(last_position, x, [1, 1, 1, 1e-3, 1e-3, 1e-3, 0.1, 0.1])
    forward = jax.jacfwd(last_position)(x)
    assert np.all(relative_error(forward, expected) < 1e-4)
    np.testing.assert_allclose(jax.grad(lambda x: last_position(x)[0])(x), forward[0], rtol=1e-8)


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
