import csv
import io
from pathlib import Path

import equinox as eqx
import numpy as np
import pytest
from support import ARCSEC, DAY_S

import jaxtides as jt
from jaxtides.core.satellites import KNOWN_SATELLITES
from jaxtides.series.poisson import PoissonSeries
from jaxtides.tides.names import wave_named

MAS = ARCSEC / 1000
WAVES = ("Mf", "O1", "P1", "K1", "M2", "S2")


def line_of(lines, wave):
    [line] = [line for line in lines if (line.wave, line.degree, line.perigee_multiple) == (wave, 2, 0)]
    return line


def test_k1_on_lageos_has_the_published_size_and_period():
    k1 = line_of(jt.tidal_spectrum("LAGEOS-1"), "K1")
    assert (k1.doodson, k1.resonant) == ("165.555", False)
    assert k1.inclination_mas == pytest.approx(730, rel=0.02)
    assert k1.period_days == pytest.approx(1050, rel=0.01)


@pytest.mark.parametrize("name", KNOWN_SATELLITES)
def test_every_known_satellite_has_a_sorted_spectrum(name):
    lines = jt.tidal_spectrum(name, smallest_m=0.01)
    sizes_m = [line.size_m for line in lines]
    assert sizes_m == sorted(sizes_m, reverse=True)
    assert sizes_m[-1] >= 0.01
    assert np.isfinite([line[4:] for line in lines]).all()
    assert line_of(lines, "S2").resonant == (name in ("stella", "larets"))  # those two are sun-synchronous


def with_few_waves(series):
    """Those that half a year tells apart. The others stay, with no amplitude, so that the shapes do."""
    kept = [wave_named(name) for name in WAVES]

    def thinned(index, each):
        rows, amplitudes = each.on_host()
        signs = (1, -1) if index == 0 else (1,)
        wanted = [any((index, tuple(sign * row)) in kept for sign in signs) for row in rows]
        return PoissonSeries(rows, amplitudes * np.array(wanted)[:, None])

    return eqx.tree_at(lambda s: s.series, series, tuple(thinned(*each) for each in enumerate(series.series)))


def test_the_lines_are_those_of_a_numerical_orbit():
    tides = jt.SolidTides(method="series", series=with_few_waves(jt.SolidTides().series), frequency_dependence=False)
    model = jt.ForceModel(jt.egm2008(8, 0), solid_tides=tides, polar_motion=False)
    arc, elements = jt.Arc("1999-10-01", 184), (7335e3, 0.001, 49.83)  # the equator of date is the GCRF's
    state = jt.state_from_mean_elements(model, arc, (*elements, 30, 60, 10))
    days = np.linspace(0, 183, 400)
    t_s = DAY_S * days[:, None] + 6250 * np.arange(8) / 8  # to average over a revolution

    def node_and_inclination(model):
        states = np.asarray(jt.propagate(model, arc, state, t_s.ravel(), propagator=jt.Numerical(0.1)).states)
        x, y, z = np.cross(states[:, :3], states[:, 3:]).T
        return np.array([np.unwrap(np.arctan2(x, -y)), np.arctan2(np.hypot(x, y), z)]).reshape(2, *t_s.shape).mean(-1)

    untided = eqx.tree_at(lambda m: m.solid_tides, model, tides.zeroed())
    effect_mas = (node_and_inclination(model) - node_and_inclination(untided)).T / MAS
    spectrum = jt.tidal_spectrum(elements, model)
    lines = [line_of(spectrum, wave) for wave in WAVES]
    phases = 2 * np.pi * days[:, None] / [line.period_days for line in lines]
    design = np.column_stack([np.cos(phases), np.sin(phases), np.vander(days, 2)])
    recovered = np.hypot(*np.linalg.lstsq(design, effect_mas)[0][:-2].reshape(2, -1, 2))
    expected = [(line.node_mas, line.inclination_mas) for line in lines]
    np.testing.assert_allclose(recovered, expected, rtol=0.01, atol=0.3)


def test_the_command_prints_a_table_and_draws_it(command, refusal):
    status, shown, errors = command("spectrum", "Stella", "--lines", 5, "--plot", "stella.png")
    assert (status, errors) == (0, "")
    assert "S2*" in shown
    assert "5 of " in shown
    assert Path("stella.png").read_bytes().startswith(b"\x89PNG")
    assert "--overwrite" in refusal("spectrum", "Stella", "--plot", "stella.png")


def test_the_csv_holds_every_line_in_the_order_asked_for(command):
    _, shown, _ = command(
        "spectrum", "mine", "--a-km=12270", "--e=0.0044", "--i-deg=109.84", "--csv", "--sort=inclination"
    )
    rows = list(csv.DictReader(io.StringIO(shown)))
    expected = sorted((line.inclination_mas for line in jt.tidal_spectrum("lageos1")), reverse=True)
    assert [float(row["inclination_mas"]) for row in rows] == expected
    assert rows[0]["wave"] == "K1"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["starlete"], "did you mean 'starlette'"),
        (["starlette", "--i-deg=63.43"], "critical inclination"),
        (["starlette", "--i-deg=200"], "from 0 to 180"),
        (["starlette", "--a-km=6000"], "hits the Earth"),
        (["starlette", "--e=nan"], "no ellipse"),
        (["starlette", "--a-km=300000"], "period"),
        (["starlette", "--degree=1"], "without J2"),
        (["starlette", "--sort=nod"], "did you mean 'node'"),
        (["starlette", "--smallest-m=0"], "above 0"),
        (["starlette", "--epoch=2500-01-01 TT"], "tide series"),
        (["starlette", "--plot=picture.doc"], ".png"),
    ],
)
def test_bad_input_is_refused(refusal, arguments, cause):
    assert cause in refusal("spectrum", *arguments)
