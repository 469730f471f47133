"""The background EEG, learned from short excerpts: its whitening filter and its covariance."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..model import OverlapModel
from .spans import Span, whitened_basis

# These were chosen on the development set, with benchmarks/evoked.py.
MEMORY = 0.125  # seconds; the whitening filter's length
_BAND = (1.0, 12.0)  # Hz; where ERPs are, and so where the noise matters
_FLOOR = 0.3  # of the density near 10 Hz; keeps a filter's stop bands from being amplified
_FLOOR_FREQS = (6, 8, 10, 12, 14)  # Hz; their median density ignores an alpha peak
# These are round figures that bound the cost.
_N_WINDOWS = 4000  # that the filter is fitted to
_N_TRACES = 768  # excerpts times channels
_N_EXCERPTS = (12, 64)  # fewest and most
_ROUNDING = 1e-11  # of a channel's level; what varies less is flat


@lru_cache(maxsize=8)
def cosines(length: int, count: int) -> np.ndarray:
    """Give the slowest vectors of the orthonormal cosine basis, shape (length, count)."""
    basis = np.cos(np.outer(np.arange(length) + 0.5, np.arange(count)) * np.pi / length)
    basis /= np.linalg.norm(basis, axis=0)
    basis.flags.writeable = False
    return basis


@dataclass(frozen=True)
class Excerpts:
    """About a second of data at each of some evenly spread places, less its run's mean."""

    data: np.ndarray  # (n_excerpts, n_channels, n_times)
    events: list[list[tuple[np.ndarray, np.ndarray]]]  # by excerpt and pattern: starts, weights
    levels: np.ndarray  # (n_channels,), the largest of the runs' means, unsigned
    sfreq: float

    @classmethod
    def take(cls, model: OverlapModel, spans: Sequence[Span], order: int) -> "Excerpts":
        """Take more of them where channels are few."""
        sizes = np.array([span.stop - span.start for span in spans])
        width = min(round(model.sfreq) + order, sizes.max())
        count = np.clip(_N_TRACES // len(model.ch_names), *_N_EXCERPTS)
        room = np.maximum(sizes - width + 1, 0)
        places = np.unique(((np.arange(count) + 0.5) / count * room.sum()).astype(int))
        owners = np.searchsorted(np.cumsum(room), places, side="right")
        places -= (np.cumsum(room) - room)[owners]
        runs = np.array([span.run for span in spans])
        totals = np.array([span.total for span in spans])
        data = np.empty((len(places), len(model.ch_names), width))
        events = []
        for excerpt, owner, place in zip(data, owners, places.tolist(), strict=True):
            first = spans[owner].start + place
            in_run = runs == runs[owner]
            level = in_run @ totals / (in_run @ sizes)
            np.subtract(model.read(first, first + width), level[:, None], out=excerpt)
            run = model.run_bounds[runs[owner] : runs[owner] + 2]
            events.append([p.reaching(first, first + width, run) for p in model.patterns.values()])
        return cls(data, events, np.abs(totals / sizes[:, None]).max(axis=0), model.sfreq)

    def whitening_filter(self, order: int) -> np.ndarray:
        """Fit an autoregressive model to all channels; give its prediction-error filter."""
        if not order:
            return np.ones(1)
        n_excerpts, n_channels, n_times = self.data.shape
        step = max(1, self.data.size // _N_WINDOWS) | 1
        windows = sliding_window_view(self.data, order + 1, axis=2)[:, :, ::step]
        windows = windows.transpose(1, 0, 2, 3).reshape(n_channels, -1, order + 1)
        sizes = np.abs(windows[..., 0] - windows[..., order // 2 + 1]).mean(axis=1)
        if not (alive := sizes > _ROUNDING * self.levels).any():
            return np.eye(order + 1)[0]
        gains = np.divide(1.0, sizes, out=np.zeros(n_channels), where=alive)
        rows = (windows * gains[:, None, None]).reshape(-1, order + 1)
        covariance = rows.T @ rows
        phases = 2j * np.pi * np.outer(_FLOOR_FREQS, np.arange(order + 1)) / self.sfreq
        probes = np.hanning(order + 3)[1:-1] * np.exp(phases)
        probes -= probes.mean(axis=1, keepdims=True)
        densities = np.vecdot(probes, probes @ covariance).real / np.vecdot(probes, probes).real
        floor = _FLOOR * np.median(densities) + 1e-14 * np.trace(covariance)
        taps = np.linalg.solve(covariance + floor * np.eye(order + 1), np.eye(order + 1)[0])
        return taps / taps[0]

    def noise_covariance(self, taps: np.ndarray, responses: Sequence[np.ndarray]) -> np.ndarray:
        """Give the covariance of white noise that is as strong in the band as the residuals.

        ``responses`` has each pattern's, shape (n_columns, length, n_channels).
        """
        n_excerpts, n_channels, n_times = self.data.shape
        n_rows = n_times - len(taps) + 1
        low, high = (round(2 * limit * n_rows / self.sfreq) for limit in _BAND)
        high = min(max(high, 2), n_rows)
        probes = whitened_basis(cosines(n_rows, high)[:, max(1, low) :], taps[::-1])
        left = (self.data @ probes).mT
        for index, waves in enumerate(responses):
            n_columns, length, _ = waves.shape
            probed = np.zeros((n_excerpts, n_columns, length, probes.shape[1]))  # D' times probes
            for sums, events in zip(probed, self.events, strict=True):
                starts, weights = events[index]
                for first, row in zip(starts.tolist(), weights[..., None, None], strict=True):
                    a = max(first, 0)
                    b = min(first + length, n_times)
                    sums[:, a - first : b - first] += row * probes[a:b]
            left -= probed.reshape(n_excerpts, n_columns * length, -1).mT @ np.concatenate(waves)
        left = left.reshape(-1, n_channels)
        # The floor keeps the equations of noiseless data solvable.
        floor = 1e-7 * sum(np.mean(waves**2, axis=1).sum(axis=0) for waves in responses)
        covariance = left.T @ left / max(1, len(left)) + np.diag(floor)
        alive = np.sqrt(np.diag(covariance)) > _ROUNDING * self.levels
        return covariance * np.outer(alive, alive)
