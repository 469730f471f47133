"""Where and when a response is clearest, with its sign."""

from typing import NamedTuple

import mne
import numpy as np

P300_WINDOW, NEGATIVITY_WINDOW = (0.25, 0.65), (0.1, 0.45)  # seconds


class Peak(NamedTuple):
    """A signed amplitude, in the Evoked's unit, at a sensor."""

    channel: str
    time: float
    amplitude: float


def clearest_peak(
    evoked: mne.Evoked, sizes: np.ndarray, window: tuple[float, float], sign: int
) -> Peak | None:
    """Give the peak of one sign that stands highest above its channel's usual size.

    A slope that ends at the window's edge is no peak.
    """
    heights = sign * evoked.data / sizes[:, None]
    is_peak = np.zeros(heights.shape, dtype=bool)
    is_peak[:, 1:-1] = (heights[:, 1:-1] > heights[:, :-2]) & (heights[:, 1:-1] >= heights[:, 2:])
    is_peak &= (heights > 0) & (evoked.times >= window[0]) & (evoked.times <= window[1])
    if not is_peak.any():
        return None
    row, column = np.unravel_index(np.where(is_peak, heights, 0).argmax(), heights.shape)
    return Peak(evoked.ch_names[row], float(evoked.times[column]), float(evoked.data[row, column]))
