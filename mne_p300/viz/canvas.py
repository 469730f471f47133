"""What all figures share: axes, colours, units and sensor maps."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib.pyplot as plt
import mne
import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap
from matplotlib.ticker import MaxNLocator

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, RED, GREY = *COLOURS[:2], "#777777"
# One colour map serves every figure. What cannot be negative takes its upper half.
SIGNED = colormaps["RdBu_r"]
POSITIVE = ListedColormap(SIGNED(np.linspace(0.5, 1, 256)), SIGNED.name)
TIME = "Time after the flash (s)"

_AXES_AND_SHOW = """axes : matplotlib.axes.Axes | list | None
    Where to draw: one Axes for each panel.
show : bool
    Whether to show the figure.

Returns
-------
figure : matplotlib.figure.Figure
    The figure."""


def documented(function: Callable) -> Callable:
    """Complete a figure's docstring with what all have in common."""
    function.__doc__ = inspect.cleandoc(function.__doc__ or "").replace(
        "{axes_and_show}", _AXES_AND_SHOW
    )
    return function


def panels(axes: Any, n_rows: int = 1, n_columns: int = 1, size: tuple = (5.5, 3.6)) -> np.ndarray:
    """Give the user's axes, or new ones of ``size`` inches each, as a flat array."""
    if axes is None:
        figsize = (size[0] * n_columns, size[1] * n_rows)
        axes = plt.subplots(n_rows, n_columns, figsize=figsize, layout="constrained")[1]
    flat = np.ravel(axes)
    if len(flat) != n_rows * n_columns:
        raise ValueError(f"This figure needs {n_rows * n_columns} axes; got {len(flat)}.")
    return flat


def finish(axis: Any, show: bool) -> Any:
    """Give the figure, shown if wanted and if there is a screen to show it on."""
    if show and plt.get_backend().lower() != "agg":
        plt.show()
    return axis.figure


def plain(text: object) -> str:
    """Keep users' text from being read as mathematics."""
    return str(text).replace("$", r"\$")


def unit_of(info: mne.Info) -> tuple[float, str]:
    """Give the factor and the axis label for the first channel's type."""
    is_voltage = info.get_channel_types()[0] in ("eeg", "eog", "seeg", "ecog", "dbs")
    return (1e6, "Amplitude (µV)") if is_voltage else (1.0, "Amplitude (a.u.)")


def sensor_maps(
    axes: Sequence, rows: np.ndarray, info: mne.Info, label: str, signed: bool = False
) -> None:
    """Draw each row of channel values on a head, all on one scale; as bars without a montage."""
    places = np.array([channel["loc"][:3] for channel in info["chs"]])
    is_placed = np.isfinite(places).all() and len(np.unique(places, axis=0)) == len(places) > 3
    if not (is_placed and len(set(info.get_channel_types())) == 1):
        for axis, values in zip(axes, rows, strict=True):
            channel_bars(axis, values, info, label, most_names=16)
        return
    signed = signed or rows.min() < 0
    limit = np.abs(rows).max()
    scale = {"cmap": SIGNED if signed else POSITIVE, "vlim": (-limit * signed, limit)}
    for axis, values in zip(axes, rows, strict=True):
        image, _ = mne.viz.plot_topomap(values, info, axes=axis, contours=0, show=False, **scale)
    bar = axis.inset_axes((1.05, 0.1, 0.05, 0.8))
    axis.figure.colorbar(image, cax=bar, label=label, ticks=MaxNLocator(4))


def channel_bars(
    axis: Any, values: np.ndarray, info: mne.Info, label: str, most_names: int
) -> None:
    """Draw a bar for each channel, with names under as many as fit."""
    places = np.arange(len(values))
    edges = np.column_stack([places - 0.4, places + 0.4]).ravel()
    heights = np.column_stack([values, np.full(len(values), np.nan)]).ravel()[:-1]
    axis.stairs(heights, edges, fill=True, color=BLUE)  # one artist, where bar makes one for each
    step = -(-len(values) // most_names)
    names = [plain(name) for name in info["ch_names"][::step]]
    axis.set_xticks(places[::step], names, rotation=90, fontsize="small")
    axis.set_ylabel(label)
