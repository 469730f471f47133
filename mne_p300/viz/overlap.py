"""Figures of spatial components."""

from typing import Any

import mne
import numpy as np

from .canvas import BLUE, COLOURS, GREY, RED, TIME, finish, panels, sensor_maps


def plot_components(
    times: np.ndarray,
    responses: np.ndarray,
    filters: np.ndarray,
    patterns: np.ndarray,
    info: mne.Info,
    names: list[str],
    axes: Any,
    show: bool,
) -> Any:
    """Draw a row for each component: response, filter and pattern."""
    rows = panels(axes, len(names), 3, (3.2, 2.2)).reshape(-1, 3)
    for index, (wave, *maps) in enumerate(rows):
        wave.axhline(0, color=GREY, linewidth=0.5)
        wave.plot(times, responses[index], color=BLUE)
        wave.set(title=names[index], xlabel=TIME, ylabel="Amplitude (SD)")
        for axis, kind in zip(maps, ("Filter", "Pattern"), strict=True):
            axis.set_title(kind)
    values = np.stack([filters, patterns], axis=1).reshape(2 * len(rows), -1)
    shares = values / np.abs(values).max(axis=1, keepdims=True)
    sensor_maps(list(rows[:, 1:].flat), shares, info, "Share of largest", signed=True)
    return finish(rows[0, 0], show)


def plot_ssnr(
    curves: dict[str, np.ndarray], sensor_ssnr: np.ndarray, info: mne.Info, axes: Any, show: bool
) -> Any:
    """Draw SSNR by component, and on the sensors."""
    left, right = panels(axes, 1, 2, (4.6, 3.6))
    for (name, ratios), colour, marker in zip(curves.items(), COLOURS, "os^", strict=False):
        levels = 10 * np.log10(np.maximum(ratios[:20], 1e-6))
        left.plot(np.arange(1, len(levels) + 1), levels, color=colour, marker=marker, label=name)
    left.set(xlabel="Component or sensor, in order", ylabel="SSNR (dB)")
    left.locator_params(axis="x", integer=True)
    left.legend()
    sensor_maps([right], sensor_ssnr[None], info, "SSNR (share of power)")
    return finish(left, show)


def plot_model(
    times: np.ndarray,
    source: np.ndarray,
    fitted: np.ndarray,
    targets: np.ndarray,
    axes: Any,
    show: bool,
) -> Any:
    """Draw an enhanced signal, and the model's target responses in it."""
    (axis,) = panels(axes, size=(10, 3.2))
    axis.plot(times, source, color=BLUE, linewidth=0.8, label="Enhanced signal")
    axis.plot(times, fitted, color=RED, linewidth=2, label="Model")
    marks = np.full(len(targets), 0.03)
    axis.plot(targets, marks, "k^", transform=axis.get_xaxis_transform(), label="Target flashes")
    axis.set(xlabel="Time (s)", ylabel="Amplitude (SD)")
    axis.legend(ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    return finish(axis, show)
