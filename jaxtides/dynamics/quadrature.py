"""The matrices of collocation at the Gauss-Legendre nodes of a step of unit length."""

import functools
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from numpy.polynomial import legendre


class GaussRule(NamedTuple):
    """Each matrix acts on values at the nodes. The integrals run from 0 to each node, and in the last row to 1."""

    nodes: Float[np.ndarray, " node"]
    integral: Float[np.ndarray, "node+1 node"]
    double_integral: Float[np.ndarray, "node+1 node"]
    to_legendre: Float[np.ndarray, "node node"]


@functools.cache
def gauss_rule(count: int) -> GaussRule:
    """By way of Legendre series, which are well conditioned where a Vandermonde matrix of powers is not."""
    x = legendre.leggauss(count)[0]
    to_legendre = np.linalg.inv(legendre.legvander(x, count - 1))

    def integrated(times: int) -> np.ndarray:
        series = legendre.legint(to_legendre, times, lbnd=-1, scl=0.5)
        return legendre.legvander(np.r_[x, 1.0], len(series) - 1) @ series

    return GaussRule((x + 1) / 2, integrated(1), integrated(2), to_legendre)
