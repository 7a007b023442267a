"""The report: one HTML file that needs no other."""

import base64
import io
import json
from typing import Any

import jinja2
import numpy as np
from jaxtyping import Float
from matplotlib.figure import Figure

from jaxtides.app.outcome import Outcome, Plot

_MOST_LABELS = 8


def render_report(title: str, outcome: Outcome, result: dict[str, Any], days: Float[np.ndarray, " time"]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("jaxtides.app", "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    time_label = f"days since {result['config']['epoch']}"
    return environment.get_template("report.html.jinja").render(
        title=title,
        outcome=outcome,
        images=[(plot.title, _png(plot, days, time_label)) for plot in outcome.plots],
        result=result,
        config=json.dumps(result["config"], indent=2, ensure_ascii=False),
    )


def _png(plot: Plot, days: Float[np.ndarray, " time"], time_label: str) -> str:
    figure = Figure(figsize=(9, 1.7 * len(plot.labels) + 0.6), layout="constrained")
    panels = figure.subplots(len(plot.labels), sharex=True, squeeze=False)[:, 0]
    for index, (panel, label) in enumerate(zip(panels, plot.labels, strict=True)):
        for name, values in plot.curves.items():
            panel.plot(days, values[:, index], ".", markersize=3, label=name.replace("$", r"\$"))
        panel.set_ylabel(label)
        panel.ticklabel_format(useOffset=False)
        panel.grid(alpha=0.3)
    panels[-1].set_xlabel(time_label)
    if 1 < len(plot.curves) <= _MOST_LABELS:
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, markerscale=3)
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    return base64.b64encode(image.getvalue()).decode()
