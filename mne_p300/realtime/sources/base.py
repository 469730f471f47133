"""What a source of live EEG is."""

from typing import Protocol, runtime_checkable

import mne
import numpy as np

Markers = list[tuple[int, str]]


@runtime_checkable
class Source(Protocol):
    """Where :class:`OnlineSpeller` gets EEG and markers. Any object with these members will do.

    Attributes
    ----------
    info : mne.Info
        The channels and the sampling rate.
    """

    info: mne.Info

    def read(self) -> tuple[np.ndarray, Markers]:
        """Give what has arrived since the last call, waiting a few milliseconds at most.

        Raise :class:`EOFError` at the proper end of the data, and :class:`ConnectionError` if
        the stream breaks.

        Returns
        -------
        data : ndarray, shape (n_channels, n_times)
            Volts; there may be no samples. Lost samples are NaN.
        markers : list of (int, str)
            Sample and text, in order. Samples count from the first one ever given, and may
            lie before or after those of ``data``.
        """

    def close(self) -> None:
        """Let go of the stream."""
