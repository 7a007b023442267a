"""One orbit of the theory: a zonal orbit plus its first-order perturbations."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxtides.theory.forcing import Forcing
from jaxtides.theory.fourier import Shape, at_angles
from jaxtides.theory.frame import MidArcFrame
from jaxtides.theory.response import Response, integrate
from jaxtides.theory.torus import Torus, solve_torus
from jaxtides.theory.zonal import ZonalField

# The zonal orbit keeps at least this eccentricity and tan(i/2), so that its perigee and node exist. What a circular or
# equatorial orbit then lacks is made up by the linear terms, in which the small divisors cancel.
_SMALLEST = 1e-7
_MEAN_ELEMENT_PASSES = 3  # each gains a factor J2


class Point(eqx.Module):
    """The theory at one time. Elements are equinoctial, in the frame of the mean node."""

    elements: Float[Array, "6"]  # osculating
    node: Float[Array, ""]
    jacobian: Float[Array, "6 6"]  # ∂E/∂y
    perturbation: Float[Array, "6"]  # the part of `elements` that is linear in δy
    drift: Float[Array, "3"]

    def miss(self, target: Float[Array, "6"]) -> Float[Array, "6"]:
        """From here to elements that are given in the fixed frame."""
        difference = _turned(target, -self.node) - self.elements
        return difference.at[5].add(-2 * np.pi * jnp.round(difference[5] / (2 * np.pi)))

    def sizes(self) -> Float[Array, "2"]:
        """In radians: the perturbation of the orbit's shape and plane, and the drift of its perigee and node."""
        shape_and_plane = jnp.linalg.norm(self.perturbation[1:5] * np.array([1, 1, 2, 2]))
        return jnp.stack([shape_and_plane, jnp.sum(jnp.abs(self.drift[1:]))])


class Solution(eqx.Module):
    torus: Torus
    response: Response
    frame: MidArcFrame
    first_angles: Float[Array, "3"]  # θ of the zonal orbit at t = 0
    # The constants of integration
    offset: Float[Array, "6"]  # added to δy
    origin: Float[Array, "6"]  # the double integral at t = 0, where the drift starts

    def __call__(self, t_s: Float[Array, ""]) -> Point:
        change, integral = self.response(self.frame.tau(t_s))
        drift = self.torus.rate_slopes @ (self.frame.half_s * (integral - self.origin)[:3] + self.offset[:3] * t_s)
        return _point(self.torus, self.first_angles + self.torus.rates * t_s, change + self.offset, drift)


def solve_through(
    first: Float[Array, "6"],
    field: ZonalField,
    forcing: Forcing,
    frame: MidArcFrame,
    sense: Array,
    shape: Shape,
    *,
    frozen: bool,
) -> Solution:
    """The orbit that has the osculating equinoctial elements `first` at t = 0.

    If `frozen`, the zonal orbit does not follow `first` in derivatives, and the constants of integration carry them.
    """
    # Any zonal orbit near the true one will do, so the search for the nearest need not be differentiated.
    mean = first + _to_mean_elements(*jax.lax.stop_gradient((first, field, forcing, frame, sense)), shape)
    mean = jax.lax.stop_gradient(mean) if frozen else mean
    torus, response, angles = _expand_about(mean, field, forcing, frame, sense, shape)
    change, origin = response(frame.tau(jnp.zeros(())))
    start = _point(torus, angles, jnp.zeros(6), jnp.zeros(3))
    return Solution(
        torus, response, frame, angles, jnp.linalg.solve(start.jacobian, start.miss(first)) - change, origin
    )


def _point(torus: Torus, angles: Float[Array, "3"], change: Float[Array, "6"], drift: Float[Array, "3"]) -> Point:
    """The drift can grow large, so it goes into the angles themselves. The rest of δy is applied linearly."""
    angles += drift
    sums = at_angles(torus.series, angles).real
    periodic, jacobian = sums[:, 0], sums[:, 1:]
    perturbation = jacobian @ change
    elements = periodic + perturbation + np.eye(6)[5] * (angles[0] + angles[1])
    return Point(elements, angles[2], jacobian, perturbation, drift)


def _expand_about(
    mean: Float[Array, "6"], field: ZonalField, forcing: Forcing, frame: MidArcFrame, sense: Array, shape: Shape
) -> tuple[Torus, Response, Float[Array, "3"]]:
    """The zonal orbit that has these mean equinoctial elements at t = 0, its perturbations, and its θ then."""
    (e, tangent), (apse, node) = _polar(mean[1:5:2], mean[2:5:2])
    torus = solve_torus(field, jnp.stack([mean[0], e, tangent]), shape)
    angles = jnp.stack([mean[5] - apse, apse - node, node])
    middle_angles = angles + torus.rates * frame.middle_s
    return (
        torus,
        integrate(field, torus, forcing, middle_angles=middle_angles, half_s=frame.half_s, sense=sense),
        angles,
    )


def _to_mean_elements(
    first: Float[Array, "6"], field: ZonalField, forcing: Forcing, frame: MidArcFrame, sense: Array, shape: Shape
) -> Float[Array, "6"]:
    """What to add to the osculating elements at t = 0 to get the zonal orbit about which δy averages to zero.

    That keeps δy small, and with it the neglected second order.
    """

    def improve(_: int, mean: Float[Array, "6"]) -> Float[Array, "6"]:
        torus, response, angles = _expand_about(mean, field, forcing, frame, sense, shape)
        changes, integrals = jax.vmap(response)(frame.tau(jnp.array([0, 2 * frame.middle_s])))
        average = (integrals[1] - integrals[0]) * frame.half_s / (2 * frame.middle_s)
        start = _point(torus, angles, changes[0] - average, jnp.zeros(3))
        return mean + _turned(start.miss(first), start.node).at[5].add(-start.node)

    return jax.lax.fori_loop(0, _MEAN_ELEMENT_PASSES, improve, first) - first


def _turned(elements: Float[Array, "6"], angle: Float[Array, ""]) -> Float[Array, "6"]:
    """The equinoctial elements of an orbit after it is turned about the z axis."""
    in_vector = np.array([0, 1, 1, 1, 1, 0])
    quarter_turn = elements[np.array([0, 2, 1, 4, 3, 5])] * np.array([0, -1, 1, -1, 1, 0])
    return elements * jnp.where(in_vector, jnp.cos(angle), 1) + quarter_turn * jnp.sin(angle) + np.eye(6)[5] * angle


def _polar(x: Float[Array, "2"], y: Float[Array, "2"]) -> tuple[Float[Array, "2"], Float[Array, "2"]]:
    tiny = x**2 + y**2 < _SMALLEST**2
    x, y = jnp.where(tiny, _SMALLEST, x), jnp.where(tiny, 0.0, y)
    return jnp.sqrt(x**2 + y**2), jnp.arctan2(y, x)
