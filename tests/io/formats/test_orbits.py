import numpy as np
import pytest

from jaxtides import Epoch, InputError, JaxtidesWarning
from jaxtides.io.formats.orbits import read_trajectories

MIDNIGHT = "2016  7  7  0  0  0.00000000"
VELOCITY = "VL51      0.000000  50000.000000  10000.000000 999999.999999\n"


@pytest.mark.parametrize(
    "edits",
    [
        (),
        ("EOF\n", ""),
        ("/* Made", "%/* Made"),
        ("/* Made", "/* one more\n" * 9 + "/* Made"),
        ("PL27      0", "/* a remark\nEP  1 2 3\nPL27      0"),
        (MIDNIGHT, "2016  7  6 23 59 60.00000000"),
        (MIDNIGHT, "2016  7  6 23 60  0.00000000"),
        (MIDNIGHT, "2016  7  6 24  0  0.00000000"),
        (MIDNIGHT, "2016  7  7 24  0  0.00000000"),  # the day was carried already
        (MIDNIGHT, "2016  7  7  0  0 60.00000000"),
        ("  0.00000000\n", " 0\n"),
        ("  0.00000000\n", "   .0000\n"),
        ("*  2016", "* 2016"),
        (" 999999.999999", ""),
        ("       4   SLR", "       5   SLR"),
        ("       4   SLR", "       2   SLR"),
        ("PL51  12000.000001   1000.000000", "pl51 12000.000001 1000.0"),
        ("  50000.000000  10000.000000", "   5000.000000   1000.000000"),  # m/s for dm/s
    ],
)
def test_sp3_as_its_writers_have_it(sample, edits):
    lageos, other = read_trajectories(sample("orbit.sp3", *edits))
    assert (lageos.satellite, lageos.frame, other.satellite, other.velocity_m_s) == ("lageos1", "ITRF", "L27", None)
    np.testing.assert_allclose(lageos.epochs - Epoch.parse("2016-07-07"), [-240, -120, 0, 120], rtol=0, atol=1e-9)
    expected_m = np.array([12_000_000.001, 1e6, -2e6]) + np.outer(range(4), [1e-3, 6e5, 1.2e5])
    np.testing.assert_allclose(lageos.position_m, expected_m, rtol=0, atol=1e-8)
    np.testing.assert_allclose(lageos.velocity_m_s, [[0, 5000, 1000]] * 4)
    np.testing.assert_allclose(other.epochs - lageos.epochs[0], [0, 240, 360])  # a position of zero is unknown


@pytest.mark.parametrize(
    "odd", [("2016  7  6", "2016  7  0"), (MIDNIGHT.replace("7  0", "1  0"), "2016  7  0 24  0  0.0")]
)
def test_sp3_day_zero_is_the_last_of_the_month_before(sample, odd):
    path = sample("orbit.sp3", "2016  7  7", "2016  7  1", *odd, *("2016  7  6", "2016  6 30") * ("24" in odd[1]))
    times = read_trajectories(path)[0].epochs.iso("UTC", digits=0)
    assert times[1:] == ["2016-06-30T23:58:00", "2016-07-01T00:00:00", "2016-07-01T00:02:00"]


def test_sp3_without_velocities(sample):
    assert read_trajectories(sample("orbit.sp3", VELOCITY, "", "#cV", "#cP"))[0].velocity_m_s is None


@pytest.mark.parametrize(("system", "tai_s"), [("UTC", 36), ("TAI", 0), ("GPS", 19), ("ccc", 19), ("BDT", 33)])
def test_sp3_time_systems(sample, system, tai_s):
    epochs = read_trajectories(sample("orbit.sp3", "UTC", system))[0].epochs
    assert epochs[0] - Epoch.parse("2016-07-06T23:56 TAI") == pytest.approx(tai_s, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "edits", "cause"),
    [
        ("orbit.sp3", ("EOF\n", "", "       4   SLR", "     720   SLR"), "after 4 of 720 epochs"),
        (
            "orbit.oem",
            (
                " -8.1e-3 0.0 0.0",
                "",
                "25\n\nCOVARIANCE_START\nEPOCH = 2020-03-01T00:00:00\n1.0e-6\nCOVARIANCE_STOP\n",
                "",
            ),
            "line 17: .* cut short",
        ),
        ("orbit.oem", ("STOP_TIME = 2020-03-01", "STOP_TIME = 2020-03-02"), "may be cut short"),
    ],
)
def test_a_file_that_ends_early_warns(sample, name, edits, cause):
    with pytest.warns(JaxtidesWarning, match=cause):
        read_trajectories(sample(name, *edits))


@pytest.mark.parametrize(
    ("name", "frame"),
    [("orbit.oem", "EME2000"), ("orbit.xml", "EME2000"), ("orbit.cpf", "EME2000"), ("orbit.csv", "GCRF")],
)
def test_one_orbit_in_four_formats(sample, name, frame):
    [orbit] = read_trajectories(sample(name))
    assert (orbit.satellite, orbit.frame) == ("starlette", frame)
    np.testing.assert_allclose(orbit.epochs - Epoch.parse("2020-03-01 TAI"), [0, 60.5], rtol=0, atol=1e-9)
    np.testing.assert_allclose(orbit.position_m, [[7000001, 0, -10500], [6985e3, 450e3, -3e3]], rtol=0, atol=1e-8)
    np.testing.assert_allclose(orbit.velocity_m_s, [[0, 7500, 125], [-500, 7400, 125]], rtol=0, atol=1e-11)


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("orbit.sp3", "0.123456 999999.999999\nEOF\n", "0.12", "line 21: expected a satellite and three coordinates"),
        ("orbit.sp3", "1600.000000", "        NaN", "line 11: expected"),
        ("orbit.sp3", f"*  {MIDNIGHT}\n", "", "line 14: L51 stands twice"),
        ("orbit.sp3", "23 58", "23 50", "line 10: this epoch is not later"),
        ("orbit.sp3", "23 58", "25 58", "line 10: expected year"),
        ("orbit.sp3", "UTC", "GLO", "line 4: the time system GLO"),
        ("orbit.sp3", "EOF\n", f"EOF\n*  {MIDNIGHT}\n", "line 22: more epochs follow EOF"),
        ("orbit.oem", "EARTH", "MARS", "in the frame EME2000 about MARS"),
        ("orbit.oem", "EME2000", "TEME", "in the frame TEME"),
        ("orbit.oem", "TIME_SYSTEM = TAI", "", "line 6: this segment has no TIME_SYSTEM"),
        ("orbit.oem", " 7.5 0.125", "", "line 16: expected an epoch, a position and a velocity"),
        ("orbit.xml", 'units="km"', 'units="m"', "line 12: an OEM is in km"),
        ("orbit.xml", "<oem ", '<!DOCTYPE oem [<!ENTITY a "b">]><oem ', "line 2: an OEM has no DOCTYPE"),
        ("orbit.xml", "</oem>", "", "the XML is broken"),
        ("orbit.cpf", "\n99\n", "\n", "the last record 99"),
        ("orbit.csv", "7000001.0,0.0,-10500.0", "7000.001,0.0,-10.5", "line 2: .* metres, not kilometres"),
        ("orbit.csv", "60.5", "90.5", "line 3: epoch_tt and t_s disagree"),
        ("orbit.csv", "2020-03-01T00:00:32.184000", "43891.00037", "line 2: .* spreadsheet's count of days"),
        ("passes.crd", "H1", "H1", "has the format CRD, which holds no positions"),
    ],
)
def test_a_broken_orbit_is_refused(sample, name, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read_trajectories(sample(name, old, new))
