"""The matrices of collocation at the Gauss-Legendre nodes of a step of unit length."""

import decimal
import functools
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from numpy.polynomial import legendre, polynomial


class GaussRule(NamedTuple):
    """Each matrix acts on values at the nodes. The integrals run from 0 to each node, and in the last row to 1."""

    nodes: Float[np.ndarray, " node"]
    integral: Float[np.ndarray, "node+1 node"]
    double_integral: Float[np.ndarray, "node+1 node"]
    to_legendre: Float[np.ndarray, "node node"]


@functools.cache
def gauss_rule(count: int) -> GaussRule:
    """The integrals are correctly rounded, because an error in them would be the same in every step, and add up."""
    x = legendre.leggauss(count)[0]
    nodes = (x + 1) / 2
    with decimal.localcontext(prec=80):
        exact = np.array([decimal.Decimal(node) for node in nodes])
        others = [np.delete(exact, index) for index in range(count)]
        lagrange = np.array(
            [polynomial.polyfromroots(rest) / np.prod(own - rest) for own, rest in zip(exact, others, strict=True)]
        )
        powers, ends = np.arange(1, count + 1).astype(object), np.array([*exact, decimal.Decimal(1)])[:, None]
        once = (ends**powers / powers) @ lagrange.T
        twice = (ends ** (powers + 1) / (powers * (powers + 1))) @ lagrange.T
    return GaussRule(nodes, once.astype(float), twice.astype(float), np.linalg.inv(legendre.legvander(x, count - 1)))
