import equinox as eqx
import numpy as np
import pytest
from support import DAY_S, MM, STARLETTE, largest_distance

import jaxtides as jt

T_S = np.linspace(0, 3 * DAY_S, 200)
TRUTH = {"k20": 0.31, "k21": 0.28, "k22": 0.305}
ORBITS = {"starlette": STARLETTE, "lageos": (12270e3, 0.0044, 109.84, 250, 100, 300)}


@pytest.fixture
def model():
    return jt.ForceModel(jt.egm2008(2, 0))


def observe(model, **noise):
    arc, truth = jt.Arc("2020-03-01", 3), model.with_love(**TRUTH)
    return {
        name: jt.fictitious_track(truth, arc, jt.state_from_elements(*orbit), T_S, **noise)
        for name, orbit in ORBITS.items()
    }


def fit_from_afar(model, tracks, **options):
    wrong = {
        name: eqx.tree_at(lambda t: t.state, track, track.state + np.array([300, -200, 100, 0.1, 0.2, -0.3]))
        for name, track in tracks.items()
    }
    return jt.fit(model.with_love(k2=0.0), wrong, estimate=["state", *TRUTH], **options)


def test_states_and_love_numbers_come_back(model):
    tracks = observe(model)
    fit = fit_from_afar(model, tracks)
    assert fit.converged
    assert fit.rms_m < 0.01 * MM
    assert fit.parameters == pytest.approx(TRUTH, abs=1e-6)
    assert fit.model.love.k21 == fit.parameters["k21"]
    for name, track in tracks.items():
        assert largest_distance(fit.states[name], track.state) < 0.01 * MM


def test_noise_shows_in_the_rms_and_in_the_sigmas(model):
    fits = [
        jt.fit(model, observe(model, noise_m=0.01, seed=np.random.default_rng(seed)), estimate=["state", *TRUTH])
        for seed in range(25)
    ]
    assert all(fit.converged for fit in fits)
    assert np.mean([fit.rms_m for fit in fits]) == pytest.approx(0.01 * np.sqrt(3), rel=0.02)
    errors = [(fit.parameters[name] - value) / fit.sigmas[name] for fit in fits for name, value in TRUTH.items()]
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(1, abs=0.25)


def test_residuals_are_radial_along_track_and_cross_track(model):
    track = observe(model)["starlette"]
    position = np.asarray(track.position_m)
    raised = eqx.tree_at(
        lambda t: t.position_m, track, position * (1 + (np.arange(200) == 77)[:, None] / np.linalg.norm(position[77]))
    )
    residuals = jt.fit(model, {"starlette": raised}, estimate=["state", *TRUTH]).residuals_m["starlette"]
    np.testing.assert_allclose(residuals[77], [1, 0, 0], atol=0.02)


def test_a_fit_that_is_cut_short_says_so(model):
    fit = fit_from_afar(model, observe(model), max_iterations=1)
    assert (fit.converged, fit.iterations) == (False, 1)


@pytest.mark.parametrize(
    ("rows", "spoil", "estimate", "cause"),
    [
        (2, 1, ["state"], "no more observations"),
        (9, np.nan, ["state"], "one: .* not a finite"),
        (9, 1, ["k2", "k21"], "already moves"),
    ],
)
def test_an_impossible_fit_is_refused(model, rows, spoil, estimate, cause):
    track = jt.Track(jt.Arc("2020-03-01", 3), jt.state_from_elements(*STARLETTE), T_S[:rows], np.full((rows, 3), spoil))
    with pytest.raises(jt.InputError, match=cause):
        jt.fit(model, {"one": track}, estimate=estimate)
