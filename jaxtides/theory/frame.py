"""The theory's frame, which is the CIRS of the middle of the arc, and the motion of the true pole in it."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import erf
from jaxtyping import Array, Complex, Float

from jaxtides.earth.arc import ORIENTATION_MARGIN_DAYS, Arc
from jaxtides.series.lines import Lines

# The window falls over the table's margin as an error function of this width in days. It is within 1e-9 of 1 over
# the arc and of 0 at the table's ends, and its spectrum is as small at the period of two days.
_FADE_DAYS = ORIENTATION_MARGIN_DAYS / 12


class MidArcFrame(eqx.Module):
    """Time is τ, from −1 at the earlier end of the arc to 1 at the later."""

    from_gcrf: Float[Array, "3 3"]
    middle_s: Float[Array, ""]
    half_s: Float[Array, ""]

    def __init__(self, arc: Arc) -> None:
        self.middle_s, self.half_s = arc.duration_s / 2, jnp.abs(arc.duration_s) / 2
        self.from_gcrf = arc.orientation(self.middle_s).gcrf_to_cirs()

    def tau(self, t_s: Float[Array, "*time"]) -> Float[Array, "*time"]:
        return (t_s - self.middle_s) / self.half_s


def pole_samples(arc: Arc, frame: MidArcFrame) -> Complex[Array, " day"]:
    """x + iy of the true pole in the frame, on each day of the arc's orientation table."""
    x, y = arc.orientation_table.rows[:, :2].T
    in_frame = frame.from_gcrf @ jnp.stack([x, y, jnp.sqrt(1 - x**2 - y**2)])
    return in_frame[0] + 1j * in_frame[1]


def trigonometric_series(samples: Complex[Array, " day"], arc: Arc, frame: MidArcFrame) -> Lines:
    """The series through daily samples such as `pole_samples`, valid over the arc.

    Nutation as a series of physical lines would lack the observed pole offsets, which move a satellite by centimetres.
    """
    count, table = len(samples), arc.orientation_table
    from_end = np.minimum(np.arange(count), np.arange(count)[::-1])
    window = (1 + erf((from_end - ORIENTATION_MARGIN_DAYS / 2) / (np.sqrt(2) * _FADE_DAYS))) / 2
    frequencies = frame.half_s / table.step_s * (2 * np.pi * np.fft.fftfreq(count))
    amplitudes = jnp.fft.fft(window * samples, norm="forward") * jnp.exp(-1j * frequencies * frame.tau(table.start_s))
    return Lines.steady(frequencies, amplitudes)
