import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import GM, STARLETTE, central_differences, orekit_orbit

import jaxtides as jt
from jaxtides.orbits.elements import equinoctial_from_state, perigee_radius_m, state_from_equinoctial

angles = st.floats(-720, 720)


@jax.jit
def round_trip(state):
    elements = equinoctial_from_state(state, GM)
    return elements, state_from_equinoctial(elements, GM), perigee_radius_m(state, GM)


@pytest.mark.parametrize(
    ("name", "elements"), [("starlette_c", STARLETTE), ("lageos_c", (12270e3, 0.0044, 109.84, 250, 100, 300))]
)
def test_the_state_matches_orekit(name, elements):
    np.testing.assert_allclose(jt.state_from_elements(*elements), orekit_orbit(name)[2][0], rtol=0, atol=1e-7)


@given(st.floats(7e6, 1e8), st.floats(0, 0.99), st.floats(0, 170), angles, angles, angles)
def test_elements_round_trip(a_m, e, i_deg, node_deg, perigee_deg, anomaly_deg):
    state = jt.state_from_elements(a_m, e, i_deg, node_deg, perigee_deg, anomaly_deg)
    (a, ex, ey, px, py, longitude), back, perigee_m = round_trip(state)
    node, apse, expected_longitude = np.exp(1j * np.radians(np.cumsum([node_deg, perigee_deg, anomaly_deg])))
    found = [a / a_m, complex(ex, ey), complex(px, py), np.exp(1j * float(longitude)), perigee_m / a_m]
    np.testing.assert_allclose(
        found, [1, e * apse, np.tan(np.radians(i_deg) / 2) * node, expected_longitude, 1 - e], atol=1e-10
    )
    np.testing.assert_allclose(back[:3], state[:3], rtol=0, atol=1e-10 * a_m)


def test_keplers_equation_is_differentiated_rightly():
    def state(elements):
        return jt.state_from_elements(*elements)

    elements = jnp.array([2e7, 0.6, 50, 30, 60, 100])
    expected = central_differences(state, elements, [1, 1e-6, 1e-4, 1e-4, 1e-4, 1e-4])
    np.testing.assert_allclose(jax.jacrev(state)(elements), expected, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("elements", [(7e6, 1.0, 0), (-7e6, 0.1, 0), (7e6, 0.1, np.nan)])
def test_what_is_no_ellipse_is_refused(elements):
    with pytest.raises(jt.InputError, match="no ellipse"):
        jt.state_from_elements(*elements)
