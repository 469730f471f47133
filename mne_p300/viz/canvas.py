"""What all figures share: axes, colours, units and sensor maps."""

import inspect
from collections.abc import Callable
from typing import Any

import matplotlib.pyplot as plt
import mne
import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap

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


def sensor_map(
    axis: Any, values: np.ndarray, info: mne.Info, label: str, signed: bool = False
) -> None:
    """Draw a value for each channel on the head, or as bars without a montage."""
    places = np.array([channel["loc"][:3] for channel in info["chs"]])
    is_placed = np.isfinite(places).all() and len(np.unique(places, axis=0)) == len(places) > 3
    if is_placed and len(set(info.get_channel_types())) == 1:
        signed, limit = signed or values.min() < 0, np.abs(values).max()
        scale = {"cmap": SIGNED if signed else POSITIVE, "vlim": (-limit * signed, limit)}
        image, _ = mne.viz.plot_topomap(values, info, axes=axis, contours=0, show=False, **scale)
        axis.figure.colorbar(image, ax=axis, label=label, shrink=0.8)
        return
    axis.bar(range(len(values)), values, color=BLUE)
    step = -(-len(values) // 16)
    names = [plain(name) for name in info["ch_names"][::step]]
    axis.set_xticks(range(0, len(values), step), names, rotation=90, fontsize="small")
    axis.set_ylabel(label)
