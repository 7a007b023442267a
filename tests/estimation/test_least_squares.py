import numpy as np
import pytest
from scipy.linalg import block_diag

from jaxtides import InputError
from jaxtides.estimation.least_squares import Block, gauss_newton_step


def random_blocks():
    rng = np.random.default_rng(0)
    return [Block(rng.normal(size=n), rng.normal(size=(n, 6)), rng.normal(size=(n, 2))) for n in (7, 30, 12)]


def test_elimination_equals_the_dense_solution():
    blocks = random_blocks()
    residuals, own, shared = zip(*blocks, strict=True)
    jacobian = np.hstack([block_diag(*own), np.vstack(shared)])
    expected, [left], *_ = np.linalg.lstsq(jacobian, np.hstack(residuals))
    step = gauss_newton_step(blocks, ["k2", "k3"])
    np.testing.assert_allclose(np.hstack([*step.own, step.shared]), expected, atol=1e-12)
    np.testing.assert_allclose(step.shared_cofactors, np.linalg.inv(jacobian.T @ jacobian)[-2:, -2:], atol=1e-12)
    assert step.explained == pytest.approx(np.sum(np.hstack(residuals) ** 2) - left)


@pytest.mark.parametrize(
    "column", [lambda b: 0 * b.residuals, lambda b: 1e6 * b.own_jacobian[:, 2], lambda b: b.shared_jacobian[:, 0]]
)
def test_a_parameter_that_the_data_cannot_give_is_named(column):
    blocks = [
        b._replace(shared_jacobian=np.column_stack([b.shared_jacobian[:, 0], column(b)])) for b in random_blocks()
    ]
    with pytest.raises(InputError, match="cannot determine k3"):
        gauss_newton_step(blocks, ["k2", "k3"])
