"""The P300 as an independent component of each symbol's averages (Ming et al. 2012)."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import mne
import numpy as np
from scipy.signal import butter, sosfiltfilt

from .._checks import check_count, check_epochs, check_finite, check_window, pick_channels
from .._summary import Summarized
from ..overlap.solver.spatial import independent_filters, whitener
from ..overlap.xdawn.circularity import FILTERED, mark_circular
from ..overlap.xdawn.cross_fitting import N_FOLDS, training_folds
from ..overlap.xdawn.sources import components_like
from ..paradigm.epochs import epoch_labels, make_epochs
from ..paradigm.flashes import NONTARGET, TARGET, continuous_spans, read_flashes

# Seconds; round figures.
_PEAK_WINDOW = (0.25, 0.55)  # in which a P300 peaks
_PEAK_WIDTH = 0.06  # the standard deviation of its bump
_FIT_WINDOW = (0.0, 1.0)


@dataclass(frozen=True, eq=False, repr=False)
class P300Component(Summarized):
    """The independent components of :func:`extract_p300`, the P300 first.

    Attributes
    ----------
    filters : ndarray, shape (n_components, n_channels)
        They give components of unit variance over the averages.
    patterns : ndarray, shape (n_components, n_channels)
        Each component's topography.
    responses : ndarray, shape (n_components, n_times)
        Each component's average over the targets.
    times : ndarray, shape (n_times,)
        The times of the responses.
    latency : float
        The peak of the bump that fits the P300 best, in seconds.
    info : mne.Info
        The channels that were used.
    """

    filters: np.ndarray
    patterns: np.ndarray
    responses: np.ndarray
    times: np.ndarray
    latency: float
    info: mne.Info

    def plot(self, *, axes: Any = None, show: bool = True) -> Any:
        """Plot each component's response, filter and pattern.

        Parameters
        ----------
        axes : array of matplotlib.axes.Axes, shape (n_components, 3) | None
            Where to draw.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        from ..viz.overlap import plot_components

        names = [f"P300, peak at {1e3 * self.latency:.0f} ms"]
        names += [f"Component {index}" for index in range(1, len(self.filters))]
        return plot_components(
            self.times, self.responses, self.filters, self.patterns, self.info, names, axes, show
        )

    def _summary(self) -> dict[str, object]:
        return {"components": len(self.filters), "latency": f"{1e3 * self.latency:.0f} ms"}


def average_symbols(epochs: mne.BaseEpochs, *, equalize: bool = True) -> mne.BaseEpochs:
    """Average the epochs of each symbol and class.

    Parameters
    ----------
    epochs : mne.Epochs
        From :func:`make_epochs` or :func:`resynchronize`, or their components. Without
        trials, pauses tell the symbols apart.
    equalize : bool
        Whether to average only as many non-targets as the symbol has targets, spread evenly
        over its trial, so that the classes are equally noisy.

    Returns
    -------
    averages : mne.Epochs
        One ``"target"`` and one ``"nontarget"`` epoch for each symbol, as far as it has them.
        The metadata has ``symbol``, ``cue``, ``target`` and ``n_flashes``. A symbol's two
        averages share samples, so a test must pair them.
    """
    import pandas as pd

    epochs = check_epochs(epochs)
    labels = epoch_labels(epochs)
    table = epochs.metadata
    if table is None or not {"symbol", "cue"} <= set(table):
        raise ValueError(
            "The epochs do not say which symbol they belong to. Cut them with make_epochs."
        )
    data = epochs.get_data(copy=False)
    rows = []
    averages = []
    events = []
    for symbol in np.unique(table["symbol"][labels == TARGET]):
        own = table["symbol"].to_numpy() == symbol
        n_targets = np.sum(own & (labels == TARGET))
        for label in (TARGET, NONTARGET):
            members = np.flatnonzero(own & (labels == label))
            if equalize and len(members) > n_targets:
                members = members[np.arange(n_targets) * len(members) // n_targets]
            if len(members):
                averages.append(data[members].mean(axis=0))
                events.append([epochs.events[members[0], 0], 0, 1 + label])
                rows.append((symbol, table["cue"].iloc[members[0]], label == TARGET, len(members)))
    if not rows:
        raise ValueError("No targets: the epochs hold no target flash. Use a labelled recording.")
    order = np.argsort(np.array(events)[:, 0])
    metadata = pd.DataFrame(
        [rows[i] for i in order], columns=["symbol", "cue", "target", "n_flashes"]
    )
    return mne.EpochsArray(
        np.array(averages)[order],
        epochs.info,
        np.array(events)[order],
        epochs.tmin,
        {"target": 2, "nontarget": 1},
        metadata=metadata,
        on_missing="ignore",
        verbose=False,
    )


def _unmix(averages: np.ndarray, n_components: int, rng: Any) -> tuple[np.ndarray, np.ndarray]:
    """Give the filters and patterns of PCA then Infomax, on (n_averages, n_channels, n_times)."""
    samples = np.hstack(averages - averages.mean(axis=2, keepdims=True))
    principal = whitener(np.atleast_2d(np.cov(samples, bias=True)))[:n_components]
    filters = independent_filters(principal, samples, extended=False, rng=rng)
    return filters, np.linalg.lstsq((filters @ samples).T, samples.T)[0]


def _best_bumps(responses: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give each response's signed match with the P300-like bump that fits best, and its peak."""
    peaks = np.linspace(*_PEAK_WINDOW, 151)
    bumps = np.exp(-0.5 * ((times - peaks[:, None]) / _PEAK_WIDTH) ** 2)
    matches = responses @ (bumps - bumps.mean(axis=1, keepdims=True)).T
    best = np.abs(matches).argmax(axis=1)
    return matches[np.arange(len(matches)), best], peaks[best]


def _decompose(
    targets: np.ndarray, times: np.ndarray, info: mne.Info, n_components: int, rng: Any
) -> P300Component:
    """Unmix target averages, and sort the components by their likeness to a P300."""
    filters, patterns = _unmix(targets, n_components, rng)
    responses = filters @ targets.mean(axis=0)
    likeness, peaks = _best_bumps(responses, times)
    order = np.argsort(-np.abs(likeness))
    signs = np.where(likeness[order] < 0, -1.0, 1.0)[:, None]
    filters, patterns, responses = (signs * own[order] for own in (filters, patterns, responses))
    return P300Component(filters, patterns, responses, times, float(peaks[order[0]]), info)


def _low_passed(raw: mne.io.BaseRaw, picks: Any, h_freq: float | None) -> mne.io.BaseRaw:
    """Give a copy of some channels, filtered without crossing a boundary or a bad stretch."""
    flashes = read_flashes(raw)
    flashes.require_labels()
    raw = raw.copy().pick(pick_channels(raw.info, picks)).load_data()
    good = flashes.good_samples()
    check_finite(raw.get_data(), good, raw.ch_names, flashes.sfreq)
    if h_freq is not None and h_freq < flashes.sfreq / 2:
        sos = butter(4, h_freq, fs=flashes.sfreq, output="sos")
        for start, stop in continuous_spans(good, flashes.run_bounds):
            piece = raw.get_data(None, start, stop)
            raw[:, start:stop] = sosfiltfilt(sos, piece, padlen=min(stop - start - 1, 30))
    return raw


@mne.verbose
def extract_p300(
    raw: mne.io.BaseRaw,
    *,
    n_components: int = 4,
    h_freq: float | None = 30.0,
    tmin: float = -0.6,
    tmax: float = 1.2,
    picks: Any = None,
    rng: Any = 0,
    return_component: bool = False,
    verbose: Any = None,
) -> Any:
    """Extract the P300 by averaging, PCA and Infomax ICA (Ming et al. 2012).

    The component that best matches a bump between 250 and 550 ms is taken, with the bump upward.
    Noise too has such a component, so each fifth of the symbols passes the filter that the next
    two fifths gave, as in :meth:`Xdawn.cross_fit`. The epochs can therefore be tested, in
    pairs by symbol.

    Parameters
    ----------
    raw : mne.io.Raw
        A labelled recording. High-pass filter it if it drifts.
    n_components : int
        Principal components to keep. The paper keeps 2.
    h_freq : float | None
        The edge of the Butterworth low-pass filter, in Hz.
    tmin, tmax : float
        The window of the result, in seconds. The components are learned on 0 to 1 s of it.
    picks : str | list | slice | None
        Channels, as in MNE. Default: the good data channels.
    rng : int | numpy.random.Generator | None
        Seed of Infomax.
    return_component : bool
        Whether to return the components too.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    epochs : mne.Epochs
        One channel, ``"P300"``, as from :func:`average_symbols`, with each epoch's mean removed.
        It has the size that the component has at the sensor where it is largest.
    component : P300Component
        Only if ``return_component`` is True; it has the topography. It is fitted to all
        symbols, so its ``responses`` show a bump even in noise.

    See Also
    --------
    Xdawn : Filters fitted to the target response itself.
    compute_ersp_itc : Power and phase across the symbols.

    References
    ----------
    Ming, An, Wan, Qi, Zhang and Hu (2012), IEEE International Conference on Signal Processing,
    Communication and Computing, 63-66.

    Examples
    --------
    >>> import mne_p300 as p300
    >>> raw = p300.simulate_raw("ABC", 5, channels=8, sfreq=100, snr=2, rng=0)
    >>> averages = p300.extract_p300(raw, n_components=2)
    >>> averages.ch_names, len(averages["target"])
    (['P300'], 3)
    """
    check_count("n_components", n_components)
    check_window(tmin, tmax)
    if tmin > 0.1 or tmax < 0.6:
        raise ValueError(f"A P300 needs the window 0.1 to 0.6 s at least; got {tmin} to {tmax}.")
    raw = _low_passed(raw, picks, h_freq)
    epochs = check_epochs(make_epochs(raw, tmin, tmax, baseline=(None, None), verbose="error"))
    inside = (epochs.times >= _FIT_WINDOW[0]) & (epochs.times <= _FIT_WINDOW[1])
    averages = average_symbols(epochs)
    times = epochs.times[inside]

    # A symbol's target row and target column are averaged apart, as in the paper.
    groups = epochs.metadata.reset_index().query("target").groupby(["symbol", "code"]).groups
    data = epochs.get_data(copy=False)
    targets = np.array([data[members].mean(axis=0)[:, inside] for members in groups.values()])
    symbols = np.array([symbol for symbol, _ in groups])
    decompose = partial(
        _decompose,
        times=times,
        info=raw.info,
        n_components=n_components,
        rng=np.random.default_rng(rng),
    )
    whole = decompose(targets)
    peak = int(np.abs(whole.patterns[0]).argmax())

    # Cross-fitting: each symbol passes a filter that was found, and chosen, on other symbols.
    distinct = np.unique(symbols)
    filters = np.zeros((len(averages), 1, len(raw.ch_names)))
    folds = np.array_split(distinct, min(N_FOLDS, len(distinct)))
    for number, fold in enumerate(folds):
        others = np.concatenate([folds[other] for other in training_folds(number, len(folds))])
        fit = decompose(targets[np.isin(symbols, others)])
        in_fold = averages.metadata["symbol"].isin(fold).to_numpy()
        filters[in_fold] = fit.filters[0] * abs(whole.patterns[0, peak])
    result = components_like(averages, filters @ averages.get_data(copy=False), ["P300"])
    result.set_channel_types({"P300": raw.get_channel_types()[peak]}, on_unit_change="ignore")
    if len(distinct) == 1:
        mark_circular(result.info, FILTERED)
    return (result, whole) if return_component else result
