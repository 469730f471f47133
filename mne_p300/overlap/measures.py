"""Amplitudes and latencies of a response in a window, with their standard errors."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from .._checks import check_option, pick_channels
from .bootstrap import EvokedBootstrap, bootstrap_evoked

if TYPE_CHECKING:
    import pandas as pd

_UNITS = {"mag": (1e15, "fT"), "grad": (1e13, "fT/cm"), "csd": (1e3, "mV/m²")} | dict.fromkeys(
    ("eeg", "eog", "emg", "ecg", "seeg", "ecog", "dbs"), (1e6, "µV")
)


def area_latency(heights: np.ndarray, times: np.ndarray, fraction: float) -> np.ndarray:
    """Give the time by which a fraction of each row's positive area has passed; NaN if none."""
    heights = np.maximum(heights, 0)
    areas = np.cumsum(heights[:, 1:] + heights[:, :-1], axis=1)
    areas = np.column_stack([np.zeros(len(areas)), areas])
    wanted, rows = fraction * areas[:, -1], np.arange(len(areas))
    after = np.maximum(1, np.argmax(areas >= wanted[:, None], axis=1))
    low, high = areas[rows, after - 1], areas[rows, after]
    share = np.divide(wanted - low, high - low, out=np.full(len(rows), np.nan), where=wanted > 0)
    return times[after - 1] + share * (times[after] - times[after - 1])


def measure_waves(
    waves: np.ndarray, times: np.ndarray, sign: float, fraction: float
) -> dict[str, np.ndarray]:
    """Measure each row of ``waves``, shape (n_waves, n_times), for a component of some sign."""
    peaks = np.argmax(sign * waves, axis=1)
    return {
        "mean_amplitude": waves.mean(axis=1),
        "peak_amplitude": waves[np.arange(len(waves)), peaks],
        "peak_latency": times[peaks],
        "area_latency": area_latency(sign * waves, times, fraction),
    }


@mne.verbose
def measure_erp(
    responses: Any,
    window: tuple[float, float] = (0.25, 0.5),
    *,
    picks: Any = None,
    conditions: str | Sequence[str] | None = None,
    mode: str = "pos",
    fraction: float = 0.5,
    verbose: Any = None,
) -> "pd.DataFrame":
    """Tabulate amplitudes and latencies in a window, for one person or several.

    Each standard error is the bootstrapped standardised measurement error of Luck et al. 2021.

    Parameters
    ----------
    responses : EvokedBootstrap | mne.io.Raw | list | dict
        One person's result of :func:`bootstrap_evoked`, a list of them, or a dict of them by
        the people's names. A Raw is bootstrapped with the defaults. An Evoked, or a dict of
        Evoked, is measured without standard errors.
    window : tuple of float
        Start and end in seconds. Each is taken to the nearest sample, which is included.
    picks : str | list | dict | None
        Channels, as in MNE. A dict, as ``{"midline": ["Cz", "Pz"]}``, averages each list of
        channels before measuring. Default: every channel.
    conditions : str | list of str | None
        The responses to measure. Default: all.
    mode : "pos" | "neg" | "abs"
        The component's sign. ``"abs"`` takes that of the largest deflection in the window.
    fraction : float
        The share of the area, on the component's side of zero, that marks ``area_latency``.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    table : pandas.DataFrame
        A row for each ``person``, ``condition`` and ``channel``, with ``n_flashes``.
        ``mean_amplitude`` and ``peak_amplitude`` are signed, in the ``unit`` (µV for EEG);
        ``peak_latency`` and ``area_latency`` are in seconds. Each has its standard error in a
        column that ends in ``_se``. ``peak_at_edge`` marks a peak that is only the window's
        first or last sample. ``area_latency`` is NaN where there is no area.
    """
    import pandas as pd

    check_option("mode", mode, ("pos", "neg", "abs"))
    if not 0 < fraction < 1:
        raise ValueError(f"fraction must lie between 0 and 1; got {fraction}.")
    if np.shape(window) != (2,) or not window[0] < window[1]:
        raise ValueError(f"window must be (start, end) in seconds; got {window!r}.")
    wanted = [conditions] if isinstance(conditions, str) else conditions
    rows = []
    for person, found in _people(responses):
        for name in found if wanted is None else wanted:
            check_option("conditions", name, found)
            rows += [
                {"person": person, "condition": name, **row}
                for row in _measure_response(found, name, window, picks, mode, fraction)
            ]
    return pd.DataFrame(rows)


def _one_person(value: Any) -> Mapping[str, mne.Evoked] | None:
    if isinstance(value, mne.io.BaseRaw):
        return bootstrap_evoked(value)
    if isinstance(value, mne.Evoked):
        return {value.comment: value}
    is_person = isinstance(value, Mapping) and isinstance(next(iter(value.values()), 0), mne.Evoked)
    return value if is_person else None


def _people(responses: Any) -> Iterator[tuple[Any, Mapping[str, mne.Evoked]]]:
    if (found := _one_person(responses)) is not None:
        yield 0, found
        return
    several = dict(enumerate(responses)) if isinstance(responses, list | tuple) else responses
    for person, value in several.items() if isinstance(several, Mapping) and several else [(0, 0)]:
        if (found := _one_person(value)) is None:
            raise TypeError(
                "Expected the result of bootstrap_evoked, a Raw or Evoked responses, or a list "
                "or dict with one of these for each person."
            )
        yield person, found


def _window_samples(evoked: mne.Evoked, window: tuple[float, float]) -> slice:
    first, last = (round((limit - evoked.tmin) * evoked.info["sfreq"]) for limit in window)
    if not 0 <= first < last < len(evoked.times):
        raise ValueError(
            f"window {tuple(window)} must span two samples within the response, which runs from "
            f"{evoked.tmin:.3f} to {evoked.tmax:.3f} s. Give seconds, or widen tmin and tmax."
        )
    return slice(first, last + 1)


def _channel_groups(info: mne.Info, picks: Any) -> dict[str, np.ndarray]:
    if isinstance(picks, Mapping):
        return {name: pick_channels(info, own) for name, own in picks.items()}
    chosen = pick_channels(info, slice(None) if picks is None else picks)
    return {info["ch_names"][index]: np.array([index]) for index in chosen}


def _measure_response(
    found: Mapping[str, mne.Evoked],
    name: str,
    window: tuple[float, float],
    picks: Any,
    mode: str,
    fraction: float,
) -> Iterator[dict[str, Any]]:
    evoked = found[name]
    inside, types = _window_samples(evoked, window), evoked.get_channel_types()
    times = evoked.times[inside]
    for channel, rows in _channel_groups(evoked.info, picks).items():
        if len({types[row] for row in rows}) > 1:
            raise ValueError(f"The channels of {channel!r} differ in type, so have no average.")
        factor, unit = _UNITS.get(types[rows[0]], (1.0, "a.u."))
        waves = evoked.data[None, rows]
        if isinstance(found, EvokedBootstrap):
            waves = np.concatenate([waves, found.resamples(name, rows)])
        waves = factor * waves[..., inside].mean(axis=1)
        is_negative = mode == "neg" or (mode == "abs" and -waves[0].min() > waves[0].max())
        measures = measure_waves(waves, times, -1.0 if is_negative else 1.0, fraction)
        row: dict[str, Any] = {"channel": channel, "n_flashes": evoked.nave, "unit": unit}
        for measure, values in measures.items():
            known = values[1:][np.isfinite(values[1:])]
            error = known.std(ddof=1) if len(known) > 1 and np.isfinite(values[0]) else np.nan
            row |= {measure: values[0], f"{measure}_se": error}
        yield row | {"peak_at_edge": row["peak_latency"] in (times[0], times[-1])}
