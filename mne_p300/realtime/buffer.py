"""The recent past of a stream."""

import numpy as np

from ..decoding.signal import Signal


class Recent:
    """The latest part of an array that grows along its last axis."""

    def __init__(self, like: np.ndarray) -> None:
        self._store = np.zeros((*like.shape[:-1], 0), like.dtype)
        self._begin = self._end = 0

    @property
    def values(self) -> np.ndarray:
        """A view of what is kept."""
        return self._store[..., self._begin : self._end]

    def append(self, values: np.ndarray, n_dropped: int) -> None:
        """Forget the oldest ``n_dropped`` samples, and add new ones."""
        self._begin += n_dropped
        count = values.shape[-1]
        if self._end + count > self._store.shape[-1]:
            kept = self.values
            self._begin, self._end = 0, kept.shape[-1]
            self._store = np.empty((*kept.shape[:-1], (self._end + count) * 3 // 2), kept.dtype)
            self._store[..., : self._end] = kept
        self._store[..., self._end : self._end + count] = values
        self._end += count


class RecentSignal:
    """The latest part of a filtered signal."""

    def __init__(self, first: Signal) -> None:
        self._parts = [Recent(part) for part in (first.data, first.piece, first.frozen)]
        self._sfreq = first.sfreq
        self.append(first, 0)

    @property
    def values(self) -> Signal:
        """A view of what is kept."""
        data, piece, frozen = (part.values for part in self._parts)
        return Signal(data, piece, frozen, self._sfreq)

    def append(self, signal: Signal, n_dropped: int) -> None:
        """Forget the oldest ``n_dropped`` samples, and add new ones."""
        for part, values in zip(
            self._parts, (signal.data, signal.piece, signal.frozen), strict=True
        ):
            part.append(values, n_dropped)
