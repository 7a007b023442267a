import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import DAY_S, MM, STARLETTE, central_differences, largest_distance, orekit_orbit, relative_error

import jaxtides as jt

STEPS = [1, 1, 1, 1e-3, 1e-3, 1e-3, 0.1, 0.1]  # for finite differences in the state and two Love numbers
WEEK_S = np.linspace(0, 7 * DAY_S, 16)


def model_of(degree):
    """With series in the numerical orbit too, so that the difference is the theory's own error."""
    return jt.ForceModel(jt.egm2008(degree, 0), solid_tides=jt.SolidTides(method="series"), polar_motion=False)


def theory(model, arc, state, t_s, **options):
    return jt.propagate(model, arc, state, t_s, propagator=jt.Analytical(**options)).states


@pytest.mark.parametrize(
    "elements",
    [
        STARLETTE,
        (7335e3, 0, 49.83),
        (7335e3, 0, 0),
        (7335e3, 0.01, 180),
        (7335e3, 0.01, 90, 10, 20),
        (7178e3, 0.001, 98.6, 30),  # sun-synchronous, so in resonance with S2
        (12270e3, 0.0044, 109.84, 250, 100, 300),
        (25500e3, 0.003, 64.0, 120, 200, 45),
        (42164e3, 0, 0),
    ],
)
@pytest.mark.parametrize("direction", [1, -1])
def test_the_theory_follows_the_numerical_orbit_without_any_fit(elements, direction):
    arguments = (
        model_of(2),
        jt.Arc("2012-06-28T05:00", 7 * direction),
        jt.state_from_elements(*elements),
        direction * WEEK_S,
    )
    found, expected = theory(*arguments), jt.propagate(*arguments).states
    assert largest_distance(found, expected) < 1.5 * MM  # the second order, mostly along the track
    assert largest_distance(found[:, 3:], expected[:, 3:]) < 1.5e-6
    assert largest_distance(found[0], arguments[2]) < 0.001 * MM


@pytest.mark.parametrize("elements", [STARLETTE, (7335e3, 0, 0), (10000e3, 0.29, 40, 1, 2, 3)])
def test_odd_zonals_and_eccentric_orbits(elements):
    arguments = model_of(8), jt.Arc("2020-03-01", 7), jt.state_from_elements(*elements), WEEK_S
    assert largest_distance(theory(*arguments, max_eccentricity=0.3), jt.propagate(*arguments).states) < 1 * MM


def test_the_tidal_effect_matches_orekit():
    (arc, t_s, without), (_, _, with_tides) = orekit_orbit("starlette_a"), orekit_orbit("starlette_b")
    model, arc, rows = model_of(2), jt.Arc(arc.epoch, 7), np.arange(16) % 4  # the first six days
    no_tides = eqx.tree_at(lambda model: model.solid_tides, model, model.solid_tides.zeroed())
    effect = theory(model, arc, without[0], t_s[rows]) - theory(no_tides, arc, without[0], t_s[rows])
    assert largest_distance(with_tides[rows], without[rows]) > 10
    assert largest_distance(effect, with_tides[rows] - without[rows]) < 5 * MM


def test_a_position_does_not_depend_on_the_other_times():
    arguments = model_of(2), jt.Arc("2020-03-01", 7), jt.state_from_elements(*STARLETTE)
    assert largest_distance(theory(*arguments, np.full(16, WEEK_S[-1])), theory(*arguments, WEEK_S)[-1]) < 1e-6 * MM


@pytest.mark.parametrize("elements", [STARLETTE, (7335e3, 0, 0)])
def test_the_jacobian_matches_finite_differences(elements):
    x = jnp.append(jt.state_from_elements(*elements), np.array([0.3, 0.0]))
    arguments = model_of(2), jt.Arc("2020-03-01", 7)
    expected = central_differences(lambda x: _positions(x, *arguments), x, STEPS)
    assert np.all(relative_error(jax.jacfwd(_positions)(x, *arguments), expected) < 1e-4)


def test_a_frozen_reference_changes_the_jacobian_little():
    x = jnp.append(jt.state_from_elements(*STARLETTE), np.array([0.3, 0.0]))
    arguments = x, model_of(2), jt.Arc("2020-03-01", 7)
    exact, frozen = (jax.jacfwd(_positions)(*arguments, frozen_reference=each) for each in (False, True))
    assert np.all(relative_error(frozen, exact) < 3e-5)


def _positions(x, model, arc, **options):
    return theory(model.with_love(k2=x[6], k22_imag=x[7]), arc, x[:6], WEEK_S, max_eccentricity=0.03, **options)[:, :3]


@pytest.mark.parametrize(
    ("elements", "options", "cause"),
    [
        ((7335e3, 0.02, 63.4), {}, "critical inclination"),
        ((7335e3, 0.02, 63.45), {}, "critical inclination"),
        ((7335e3, 0.02, 116.55), {}, "critical inclination"),
        ((12000e3, 0.4, 40), {"max_eccentricity": 0.03}, "too eccentric"),
        ((200000e3, 0.01, 40), {}, "period"),
        (STARLETTE, {"tolerance_m": 1e-5}, "second order"),
    ],
)
def test_where_the_theory_does_not_hold_it_says_so(elements, options, cause):
    with pytest.raises(jt.InputError, match=cause):
        theory(model_of(2), jt.Arc("2020-03-01", 7), jt.state_from_elements(*elements), WEEK_S, **options)


def test_reverse_mode_matches_finite_differences():
    x = jnp.append(jt.state_from_elements(*STARLETTE), np.array([0.3, 0.0]))
    arguments = model_of(2), jt.Arc("2020-03-01", 7)

    def last_x(x):
        return _positions(x, *arguments)[-1, 0]

    np.testing.assert_allclose(jax.grad(last_x)(x), central_differences(last_x, x, STEPS), rtol=1e-4)
