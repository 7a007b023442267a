"""The job `fit`. With fictitious observations and the analytical propagator, it is the paper's experiment."""

import equinox as eqx
import numpy as np

from jaxtides.app.experiment import Experiment
from jaxtides.app.fit_summary import fit_outcome
from jaxtides.app.outcome import Outcome
from jaxtides.app.terminal import length, stage
from jaxtides.dynamics.model import ForceModel
from jaxtides.errors import prefixed
from jaxtides.estimation.fit import Fit, fit
from jaxtides.estimation.observations import Track, fictitious_track
from jaxtides.estimation.parameters import STATE


def run_fit(experiment: Experiment) -> Outcome:
    model, settings = experiment.model, experiment.config.fit
    tracks = _fictitious_tracks(experiment)
    with_tides = _fit("Fitting", experiment, model, tracks, settings.estimate)
    without_tides = None
    if settings.without_tides:
        tides = model.solid_tides
        no_tides = model if tides is None else eqx.tree_at(lambda m: m.solid_tides, model, tides.zeroed())
        own = [name for name in settings.estimate if name == STATE]
        without_tides = _fit("Fitting without tides", experiment, no_tides, tracks, own)
    return fit_outcome(experiment, with_tides, without_tides)


def _fictitious_tracks(experiment: Experiment) -> list[Track]:
    settings = experiment.config.observations
    noise = np.random.default_rng(settings.seed)
    tracks = []
    for name, state in experiment.states.items():
        with stage(f"Integrating {len(experiment.t_s)} fictitious positions of {name}"), prefixed(name):
            arguments = experiment.truth, experiment.arc, state, experiment.t_s
            tracks.append(fictitious_track(*arguments, noise_m=settings.noise_m, seed=noise))
    return tracks


def _fit(task: str, experiment: Experiment, model: ForceModel, tracks: list[Track], estimate: list[str]) -> Fit:
    config = experiment.config
    with stage(f"{task} with the {config.propagator} propagator") as remark:
        return fit(
            model,
            dict(zip(experiment.states, tracks, strict=True)),
            estimate=estimate,
            propagator=experiment.propagator,
            max_iterations=config.fit.max_iterations,
            progress=lambda iteration, rms_m: remark(f"iteration {iteration}, RMS {length(rms_m)}"),
        )
