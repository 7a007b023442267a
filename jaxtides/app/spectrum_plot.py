"""The tidal spectrum of an orbit as a picture."""

import io
import math
from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxtides.app.output import require_writable, write_files
from jaxtides.app.spectrum_table import label
from jaxtides.core.errors import InputError
from jaxtides.theory.spectrum import TidalLine

_ENDINGS = (".png", ".svg", ".pdf")
_PANELS = {
    "node_mas": "node, mas",
    "inclination_mas": "inclination, mas",
    "perigee_mas": "perigee, mas",
    "eccentricity": "eccentricity",
    "along_track_m": "along track, m",
}
_SHOWN_RANGE = 1e-4  # below each panel's largest line
_LABELS = 8


def require_plottable(path: Path, *, overwrite: bool) -> None:
    if path.suffix.lower() not in _ENDINGS:
        raise InputError(f"{path} names no kind of picture; end it in {', '.join(_ENDINGS)}.")
    require_writable(path, overwrite=overwrite)


def write_plot(path: Path, title: str, lines: Sequence[TidalLine]) -> None:
    figure = Figure(figsize=(9, 10), layout="constrained")
    figure.suptitle(title, parse_math=False)
    panels = figure.subplots(len(_PANELS), sharex=True)
    for panel, (field, name) in zip(panels, _PANELS.items(), strict=True):
        _draw(panel, field, [line for line in lines if math.isfinite(line.period_days) and getattr(line, field) > 0])
        panel.set_ylabel(name)
    panels[-1].set_xlabel("period, days (degree 2 in blue, degree 3 in orange; * in resonance)")
    image = io.BytesIO()
    figure.savefig(image, format=path.suffix[1:].lower(), dpi=130)
    write_files(path.parent, {path.name: image.getvalue()})


def _draw(panel: Axes, field: str, lines: Sequence[TidalLine]) -> None:
    if not lines:
        return
    ranked = sorted(((getattr(line, field), line) for line in lines), reverse=True)
    floor = _SHOWN_RANGE * ranked[0][0]
    for rank, (amplitude, line) in enumerate(pair for pair in ranked if pair[0] > floor):
        panel.plot([line.period_days] * 2, [floor, amplitude], color=f"C{line.degree - 2}", linewidth=1)
        if rank < _LABELS:
            text = label(line) + (f" {line.perigee_multiple:+d}ω" if line.perigee_multiple else "")
            panel.text(line.period_days, amplitude, text, ha="center", va="bottom", size=8)
    panel.set(xscale="log", yscale="log", ylim=(floor, 5 * ranked[0][0]))
    panel.grid(alpha=0.3)
