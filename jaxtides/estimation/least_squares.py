"""One Gauss-Newton step for blocks of observations that have parameters of their own, and share some others."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxtides.errors import InputError

_DEPENDENT = 1e-11  # the part of a Jacobian's column that the others must leave unexplained


class Block(NamedTuple):
    residuals: Float[np.ndarray, " row"]
    own_jacobian: Float[np.ndarray, "row own"]
    shared_jacobian: Float[np.ndarray, "row shared"]


class Step(NamedTuple):
    own: list[Float[np.ndarray, " own"]]
    shared: Float[np.ndarray, " shared"]
    shared_cofactors: Float[np.ndarray, "shared shared"]  # the covariance for residuals of unit variance
    explained: float  # the sum of squares that the step would remove


def gauss_newton_step(blocks: Sequence[Block], shared_names: Sequence[str]) -> Step:
    """QR eliminates each block's own parameters, so the cost is linear in the number of blocks."""
    own_count, shared_count = blocks[0].own_jacobian.shape[1], len(shared_names)
    triangles = [_triangle(np.column_stack([b.own_jacobian, b.shared_jacobian, b.residuals])) for b in blocks]
    for block, triangle in zip(blocks, triangles, strict=True):
        _require_independent(triangle, block.own_jacobian, ["the state"] * own_count)
    reduced = _triangle(np.vstack([triangle[own_count:, own_count:] for triangle in triangles]))
    _require_independent(reduced, np.vstack([block.shared_jacobian for block in blocks]), shared_names)

    inverse = np.linalg.inv(reduced[:shared_count, :shared_count])
    shared = inverse @ reduced[:shared_count, -1]
    tops = [triangle[:own_count] for triangle in triangles]
    own = [np.linalg.solve(top[:, :own_count], top[:, -1] - top[:, own_count:-1] @ shared) for top in tops]
    explained = sum(np.sum(top[:, -1] ** 2) for top in tops) + np.sum(reduced[:shared_count, -1] ** 2)
    return Step(own, shared, inverse @ inverse.T, float(explained))


def _triangle(matrix: Float[np.ndarray, "row column"]) -> Float[np.ndarray, "column column"]:
    """R of a Householder QR, which is blind to the columns' scales."""
    triangle = np.linalg.qr(matrix, mode="r")
    return np.pad(triangle, ((0, matrix.shape[1] - len(triangle)), (0, 0)))


def _require_independent(triangle: np.ndarray, jacobian: np.ndarray, names: Sequence[str]) -> None:
    for name, pivot, norm in zip(names, np.diag(triangle), np.linalg.norm(jacobian, axis=0), strict=False):
        if abs(pivot) <= _DEPENDENT * norm:
            raise InputError(f"the observations cannot determine {name}; add observations, or estimate less.")
