"""The filtered signal that a speller reads, the same from a file and from a stream."""

from dataclasses import dataclass, replace

import mne
import numpy as np
from scipy.signal import butter, sosfilt, sosfiltfilt

from .._checks import nan_error
from ..paradigm.flashes import Flashes, continuous_spans

Band = tuple[float | None, float | None]


@dataclass(frozen=True)
class Signal:
    """Filtered samples, and which of them follow on from each other."""

    data: np.ndarray  # (n_channels, n_times); 0 where bad
    piece: np.ndarray  # (n_times,): the number of the continuous piece; -1 where bad
    frozen: np.ndarray  # (n_times,): no channel changed, as when an amplifier has stopped
    sfreq: float

    def __getitem__(self, span: slice) -> "Signal":
        return Signal(self.data[:, span], self.piece[span], self.frozen[span], self.sfreq)

    def with_data(self, data: np.ndarray) -> "Signal":
        """Give other channels on the same time axis."""
        return replace(self, data=data)

    def lags(self, times: np.ndarray) -> tuple[int, int]:
        """Give the first and the last sample, from an onset, that ``times`` need."""
        return sample_reach(times, self.sfreq)

    def covers(self, onsets: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Tell which onsets have a whole, live epoch within one piece."""
        first, last = self.lags(times)
        inside = (onsets + first >= 0) & (onsets + last < len(self.piece))
        starts, ends = onsets[inside] + first, onsets[inside] + last
        n_frozen = np.r_[0, np.cumsum(self.frozen)]
        inside[inside] = (
            (self.piece[starts] >= 0)
            & (self.piece[starts] == self.piece[ends])
            & (n_frozen[ends + 1] - n_frozen[starts] < 0.9 * (last - first + 1))
        )
        return inside

    def epochs(self, onsets: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Read the signal at ``times`` after each onset, shape (n_onsets, n_channels, n_times).

        Interpolating between samples makes a fitted model independent of the sampling rate.
        """
        positions = np.round(times * self.sfreq, 6)
        below, above = np.floor(positions).astype(int), np.ceil(positions).astype(int)
        values = self.data[:, onsets[:, None] + below]
        if np.any(above != below):
            values += (positions - below) * (self.data[:, onsets[:, None] + above] - values)
        return np.ascontiguousarray(values.transpose(1, 0, 2))

    def pieces(self) -> np.ndarray:
        """Give start and stop, shape (n_pieces, 2), of each continuous piece."""
        bounds = np.r_[0, np.flatnonzero(np.diff(self.piece)) + 1, len(self.piece)]
        return continuous_spans(self.piece >= 0, bounds)


def sample_reach(times: np.ndarray, sfreq: float) -> tuple[int, int]:
    """Give the samples just around the first and the last of ``times``."""
    positions = np.round(times[[0, -1]] * sfreq, 6)
    return int(np.floor(positions[0])), int(np.ceil(positions[1]))


def refuse_nan(
    data: np.ndarray, ch_names: list[str], flashes: Flashes, times: np.ndarray, origin: int = 0
) -> None:
    """Raise for NaN under a flash's response, unless a BAD annotation owns up to it."""
    broken = np.flatnonzero(flashes.good_samples() & ~np.isfinite(data).all(axis=0))
    first, last = sample_reach(times, flashes.sfreq)
    begin, end = np.searchsorted(broken, [flashes.samples + first, flashes.samples + last + 1])
    if np.any(end > begin):
        sample = broken[begin[end > begin][0]]
        name = ch_names[np.isfinite(data[:, sample]).argmin()]
        raise nan_error(name, (origin + sample) / flashes.sfreq)


def _design_filter(band: Band, sfreq: float) -> np.ndarray:
    """Give Butterworth sections. A steeper causal high-pass would distort the P300."""
    l_freq, h_freq = band
    if l_freq is not None and h_freq is not None and l_freq >= h_freq:
        raise ValueError(f"l_freq ({l_freq}) must be less than h_freq ({h_freq}).")
    sections = [np.array([[1.0, 0, 0, 1, 0, 0]])] if l_freq is None and h_freq is None else []
    for edge, order, kind in zip(band, (2, 4), ("highpass", "lowpass"), strict=True):
        if edge is None:
            continue
        if not 0 < edge < sfreq / 2:
            raise ValueError(
                f"The {kind} edge of {edge} Hz must lie between 0 and half the sampling rate "
                f"({sfreq / 2:g} Hz). Change l_freq or h_freq."
            )
        sections.append(butter(order, edge, kind, fs=sfreq, output="sos"))
    return np.concatenate(sections)


class StreamFilter:
    """A causal filter that gives the same numbers however its input is cut into chunks.

    It starts afresh, from the level of the first sample, after NaN and after ``restart``.
    """

    def __init__(self, band: Band, sfreq: float, zero_phase: bool = False) -> None:
        self._sos, self._sfreq, self._zero_phase = _design_filter(band, sfreq), sfreq, zero_phase
        self._n_pieces = 0
        self._state: np.ndarray | None = None
        self._level = self._previous = np.zeros(0)

    def restart(self) -> None:
        """Begin a new piece with the next sample."""
        self._state = None

    def process(self, data: np.ndarray, good: np.ndarray, bounds: np.ndarray) -> Signal:
        """Filter the next samples; a piece also ends at each inner one of ``bounds``."""
        n_times = data.shape[1]
        good = good & np.isfinite(data).all(axis=0)
        filtered, piece = np.zeros(data.shape), np.full(n_times, -1)
        frozen = np.zeros(n_times, dtype=bool)
        for start, stop in continuous_spans(good, bounds).tolist():
            values = data[:, start:stop]
            if start > 0 or self._state is None:
                self._n_pieces += 1
                self._level = self._previous = values[:, :1].copy()
                self._state = np.zeros((len(self._sos), len(data), 2))
            if self._zero_phase:
                padding = min(stop - start - 1, round(self._sfreq))
                filtered[:, start:stop] = sosfiltfilt(
                    self._sos, values - self._level, padlen=padding
                )
            else:
                filtered[:, start:stop], self._state = sosfilt(
                    self._sos, values - self._level, zi=self._state
                )
            piece[start:stop] = self._n_pieces
            frozen[start] = np.array_equal(values[:, :1], self._previous)
            frozen[start + 1 : stop] = (values[:, 1:] == values[:, :-1]).all(axis=0)
            self._previous = values[:, -1:].copy()
        if n_times and not good[-1]:
            self.restart()
        return Signal(filtered, piece, frozen, self._sfreq)


def flashes_on(signal: Signal, flashes: Flashes, times: np.ndarray) -> Flashes:
    """Mark as bad all but the samples in these flashes' epochs, for the overlap model."""
    first, last = signal.lags(times)
    edges = np.zeros(len(signal.piece) + 1, dtype=int)
    np.add.at(edges, flashes.samples + first, 1)
    np.add.at(edges, flashes.samples + last + 1, -1)
    outside = continuous_spans(np.cumsum(edges[:-1]) == 0, np.array([0, len(signal.piece)]))
    return replace(flashes, bad_spans=outside)


def read_signal(
    raw: mne.io.BaseRaw,
    channels: np.ndarray,
    flashes: Flashes,
    band: Band,
    zero_phase: bool,
    times: np.ndarray,
) -> Signal:
    """Filter a recording piece by piece, refusing NaN under the flashes' responses."""
    data = raw.get_data(channels)
    refuse_nan(data, [raw.ch_names[index] for index in channels], flashes, times)
    stream = StreamFilter(band, flashes.sfreq, zero_phase)
    return stream.process(data, flashes.good_samples(), flashes.run_bounds)
