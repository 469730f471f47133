"""Figures of single-trial latencies."""

from typing import Any

import numpy as np

from .canvas import BLUE, COLOURS, POSITIVE, SIGNED, TIME, finish, panels


def plot_correlations(jitter: Any, runs: np.ndarray, axes: Any, show: bool) -> Any:
    """Draw the cross-correlation image, the latencies, and lines between runs."""
    (axis,) = panels(axes, size=(5.5, 5))
    rows, limit = np.arange(len(runs)), np.percentile(np.abs(jitter.correlations), 99)
    image = axis.pcolormesh(
        1e3 * jitter.shifts,
        rows,
        jitter.correlations,
        cmap=SIGNED,
        vmin=-limit,
        vmax=limit,
        rasterized=True,
    )
    axis.plot(1e3 * jitter.latencies, rows, "k.", markersize=2)
    for first in np.flatnonzero(np.diff(runs)):
        axis.axhline(first + 0.5, color="black", linewidth=1)
    axis.set(xlabel="Shift (ms)", ylabel="Target (number)", ylim=(len(rows) - 0.5, -0.5))
    axis.figure.colorbar(image, ax=axis, label="Cross-correlation (template = 1)")
    return finish(axis, show)


def plot_corrections(corrections: np.ndarray, shifts: np.ndarray, axes: Any, show: bool) -> Any:
    """Draw a histogram of each iteration's corrections."""
    (axis,) = panels(axes)
    bins = 1e3 * np.linspace(shifts[0], shifts[-1], 52)
    for number, (row, colour) in enumerate(zip(corrections, COLOURS[:4], strict=False), start=1):
        axis.hist(
            1e3 * row[np.isfinite(row)],
            bins,
            histtype="step",
            color=colour,
            label=f"Iteration {number}",
        )
    axis.set(xlabel="Correction of the latency (ms)", ylabel="Targets (count)", yscale="log")
    axis.legend()
    return finish(axis, show)


def plot_densities(traces: dict[str, np.ndarray], times: np.ndarray, axes: Any, show: bool) -> Any:
    """Draw, at each time, the distribution of the single trials, and their mean."""
    row = panels(axes, 1, 2, (4.8, 3.6))
    low, high = np.percentile(list(traces.values()), [0.2, 99.8])
    edges = np.linspace(low, high, 41)
    shares = [
        np.transpose([100 * np.histogram(column, edges)[0] / len(column) for column in values.T])
        for values in traces.values()
    ]
    for axis, (title, values), share in zip(row, traces.items(), shares, strict=True):
        image = axis.pcolormesh(
            times,
            (edges[1:] + edges[:-1]) / 2,
            share,
            cmap=POSITIVE,
            vmin=0,
            vmax=np.max(shares),
            rasterized=True,
        )
        axis.plot(times, values.mean(axis=0), color="black")
        axis.set(title=title, xlabel=TIME, ylabel="First component (SD)")
    axis.figure.colorbar(image, ax=axis, label="Targets (%)")
    return finish(axis, show)


def plot_by_interval(means: Any, axes: Any, show: bool) -> Any:
    """Draw mean and standard error of latency and amplitude by the targets' distance."""
    row = panels(axes, 1, 2, (4.6, 3.4))
    columns = (
        ("latency", 1e3, "Latency within the run (ms)"),
        ("amplitude", 1, "Amplitude (template = 1)"),
    )
    for axis, (name, factor, label) in zip(row, columns, strict=True):
        values = factor * means[name]
        axis.errorbar(means.index, values["mean"], values["sem"], color=BLUE, marker="o", capsize=3)
        axis.set(xlabel="Time since the previous target (s; last: or more)", ylabel=label)
    return finish(axis, show)
