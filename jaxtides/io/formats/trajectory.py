"""What all orbit formats are read into and written from."""

import unicodedata
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxtides.core.errors import InputError
from jaxtides.epochs.epoch import Epoch

FRAMES = ("ITRF", "GCRF", "EME2000")


class Trajectory(NamedTuple):
    """Geocentric positions of one satellite, in order of time."""

    satellite: str  # from a file, as `preferred_name` gives it
    epochs: Epoch
    frame: str  # one of FRAMES, or else what the file calls it
    position_m: Float[np.ndarray, "epoch 3"]
    velocity_m_s: Float[np.ndarray, "epoch 3"] | None = None  # as seen in that frame
    scale: str = "TT"  # the time scale in which the file counts


def for_writing(trajectory: Trajectory, frame: str) -> Trajectory:
    """Checked, in order of time, and with a name that is one short line of plain ASCII."""
    name, epochs, found_frame, position_m, velocity_m_s, scale = trajectory
    if found_frame != frame:
        raise InputError(f"the orbit of {name} is in the frame {found_frame}, and this format needs {frame}; turn it.")
    order = np.argsort(epochs - epochs[:1])
    position_m = np.asarray(position_m)[order]
    velocity_m_s = None if velocity_m_s is None else np.asarray(velocity_m_s)[order]
    if not (len(order) and all(x is None or np.isfinite(x).all() for x in (position_m, velocity_m_s))):
        raise InputError(f"the orbit of {name} is empty or not finite, so it cannot be written; leave it out.")
    return Trajectory(_plain_text(name), epochs[order], frame, position_m, velocity_m_s, scale)


def _plain_text(name: str) -> str:
    letters = (each for each in unicodedata.normalize("NFKD", name) if not unicodedata.combining(each))
    words = "".join(each if " " <= each <= "~" and each not in "[]=" else "_" for each in letters).split()
    return " ".join(words)[:60].strip() or "UNKNOWN"
