import numpy as np
import pytest

from jaxtides import InputError
from jaxtides.io.formats.tle import read_tle, teme_state


def test_sets_with_and_without_a_title(sample):
    sets = read_tle(sample("elements.tle"))
    found = [(each.satellite, each.epoch.iso("UTC", digits=3)) for each in sets]
    assert found == [("TOY BALL", "2020-03-01T12:00:00.000"), ("lageos1", "1999-12-31T06:00:00.000")]
    radius_m = (3.986e14 * (86400 / 6 / 2 / np.pi) ** 2) ** (1 / 3)  # six turns a day, at its node on the y axis
    np.testing.assert_allclose(teme_state(sets[0], sets[0].epoch)[:3], [0, radius_m, 0], rtol=0, atol=2e4)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [("60.0000", "61.0000", "line 3: the checksum is wrong"), ("  90.0000", " 90.0000", "line 3: expected line 2")],
)
def test_a_changed_line_is_refused(sample, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read_tle(sample("elements.tle", old, new))
