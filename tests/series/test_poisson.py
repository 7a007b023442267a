import erfa
import numpy as np
import pytest

from jaxtides.series.poisson import PoissonSeries, merged


def argument(**multiples):
    return [multiples.get(name, 0) for name in ("s", "h", "p", "N", "ps")] + [0] * 5


@pytest.mark.parametrize(
    ("multiples", "delaunay"),
    [
        ({"s": 1, "p": -1}, erfa.fal03),
        ({"h": 1, "ps": -1}, erfa.falp03),
        ({"s": 1, "h": -1}, erfa.fad03),
        ({"N": -1}, erfa.faom03),
    ],
)
def test_a_term_is_its_amplitude_polynomial_times_its_argument(multiples, delaunay):
    series = PoissonSeries([argument(**multiples)], [[2, 1j, 0.5]])
    assert series(-1.5) == pytest.approx((2 - 1.5j + 0.5 * 1.5**2) * np.exp(-1j * delaunay(-1.5)), abs=1e-6)


def test_real_and_imaginary_parts_are_series_too():
    series = PoissonSeries([argument(s=2), argument(s=-2), argument()], [[1 + 2j, 1, 0], [3j, 0, 1], [1 - 1j, 0, 0]])
    assert complex(series.real(0.3)) == pytest.approx(complex(series(0.3)).real, abs=1e-9)
    assert complex(series.imag(0.3)) == pytest.approx(complex(series(0.3)).imag, abs=1e-9)


def test_a_term_is_an_argument_up_to_sign():
    rows = [argument(s=2), argument(s=-2), argument(h=1), argument(h=1), argument(p=1)]
    series = merged(rows, np.array([0.6, 0.6, 0.5, 0.4, 0])[:, None] * [1, 0, 0])
    assert series.term_count() == 2
    np.testing.assert_array_equal(series.truncated(1.0).multipliers[:, 0], [-2, 2])
