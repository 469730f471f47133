"""The figure of a speller's four patterns."""

from collections.abc import Mapping
from typing import Any

import mne
import numpy as np
from matplotlib.collections import LineCollection

from .canvas import COLOURS, GREY, TIME, documented, finish, panels, plain, sensor_maps, unit_of

_TITLES = {
    "target": "Target less non-target",
    "below": "Below the gaze",
    "right": "Right of the gaze",
    "vertical": "Vertical less horizontal",
}
_N_NAMED = 4  # channels that get a colour


@documented
def plot_patterns(patterns: Any, *, axes: Any = None, show: bool = True) -> Any:
    """Plot a speller's response patterns, each over time and on the scalp at its peak.

    The visual-field patterns share one scale: the response to one lit key at a distance of one key.

    Parameters
    ----------
    patterns : mne_p300.Speller | dict of mne.Evoked
        A fitted speller, or its ``patterns_``.
    {axes_and_show}

    Examples
    --------
    >>> import mne_p300 as p300
    >>> raw = p300.simulate_raw("AP9K", 5, channels=8, sfreq=100, gaze="overt", rng=0)
    >>> figure = p300.viz.plot_patterns(p300.Speller().fit(raw), show=False)
    """
    evokeds = patterns if isinstance(patterns, Mapping) else patterns.patterns_
    if not evokeds or not all(isinstance(each, mne.Evoked) for each in evokeds.values()):
        raise TypeError("patterns must be a fitted Speller, or a dict of Evoked as its patterns_.")
    grid = panels(axes, 2, len(evokeds), size=(3.3, 2.7)).reshape(2, -1)
    info = next(iter(evokeds.values())).info
    factor, label = unit_of(info)
    # Each pattern's strongest channel comes first, then its second, and so on.
    ranks = np.array([np.argsort(-np.ptp(each.data, axis=1)) for each in evokeds.values()])
    named = list(dict.fromkeys(ranks.T.ravel().tolist()))[:_N_NAMED]
    sizes = {name: 1.1 * factor * np.abs(each.data).max() or 1.0 for name, each in evokeds.items()}
    shared = max((size for name, size in sizes.items() if name != "target"), default=1.0)
    at_peaks = []
    for (name, evoked), top, bottom in zip(evokeds.items(), *grid, strict=True):
        data = factor * evoked.data
        peak = int((data**2).sum(axis=0).argmax())
        waves = np.stack(np.broadcast_arrays(evoked.times, data), axis=-1)
        top.add_collection(LineCollection(list(waves), color=GREY, linewidth=0.5, alpha=0.6))
        for row, colour in zip(named, COLOURS, strict=False):
            top.plot(evoked.times, data[row], color=colour, label=plain(info["ch_names"][row]))
        top.axvline(evoked.times[peak], color=GREY, linestyle=":")
        limit = sizes[name] if name == "target" else shared
        top.set(
            title=_TITLES.get(name, plain(name)), xlabel=TIME, ylabel=label, ylim=(-limit, limit)
        )
        at_peaks.append(data[:, peak])
        bottom.set_title(f"{evoked.times[peak]:.2f} s")
    is_target = np.array(list(evokeds)) == "target"
    for own in (is_target, ~is_target):
        if own.any():
            sensor_maps(list(grid[1, own]), np.array(at_peaks)[own], info, label, signed=True)
    grid[0, -1].legend(fontsize="small", ncols=2)
    return finish(grid[0, 0], show)
