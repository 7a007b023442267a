"""What a job hands back to be shown and stored."""

import csv
import io
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from jaxtides.app.experiment import Experiment
from jaxtides.app.terminal import Table


class Plot(NamedTuple):
    """Panels above one another, against the time since the epoch. Each has one curve for each satellite."""

    title: str
    labels: Sequence[str]  # of each panel's axis, with its unit
    curves: Mapping[str, Float[np.ndarray, "time panel"]]


class Outcome(NamedTuple):
    result: dict[str, Any]  # for result.json
    files: dict[str, str]
    tables: list[Table]
    plots: list[Plot]
    failure: str | None = None


def rows_by_satellite(
    experiment: Experiment, columns: Sequence[str], values: Mapping[str, Float[np.ndarray, "time column"]]
) -> str:
    """CSV with one row for each satellite and time, in full precision."""
    t_s = np.asarray(experiment.t_s)
    times = list(zip((experiment.arc.epoch + t_s).iso(), t_s.tolist(), strict=True))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["satellite", "epoch_tt", "t_s", *columns])
    for name, rows in values.items():
        writer.writerows([name, *time, *row] for time, row in zip(times, rows.tolist(), strict=True))
    return text.getvalue()
