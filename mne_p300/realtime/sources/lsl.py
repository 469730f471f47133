"""An EEG stream and a marker stream of Lab Streaming Layer as a source."""

import time
from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np

from ...io.channels import eeg_info, volts_per_unit
from ...io.streams import gap_threshold, marker_text, nearest_sample, stream_volts
from ..network import open_inlet, pull
from .base import Markers

_MEMORY = 30.0  # seconds of timestamps among which a late marker is placed
_LONGEST_FILL = 5.0  # seconds of NaN for one gap


class SampleClock:
    """Numbers the samples, lost ones too, and finds the sample of a moment."""

    def __init__(self, sfreq: float, max_gap: float) -> None:
        self._sfreq, self._max_gap = sfreq, max_gap
        self._stamps, self._n_samples = np.zeros(0), 0

    def extend(self, data: np.ndarray, stamps: np.ndarray) -> np.ndarray:
        """Give the data, shape (n_channels, n_times), with NaN for the samples that were lost."""
        if not len(stamps):
            return data
        before = self._stamps[-1] if len(self._stamps) else stamps[0]
        stamps = np.maximum.accumulate(np.r_[before, stamps])
        steps = np.diff(stamps)
        n_lost = np.clip(np.rint(steps * self._sfreq) - 1, 1, _LONGEST_FILL * self._sfreq)
        places = np.cumsum(1 + n_lost.astype(int) * (steps > self._max_gap)) - 1
        filled = np.full((len(data), places[-1] + 1), np.nan)
        filled[:, places] = data
        moments = np.interp(np.arange(places[-1] + 1), np.r_[-1, places], stamps)
        self._stamps = np.r_[self._stamps[-round(_MEMORY * self._sfreq) :], moments]
        self._n_samples += len(moments)
        return filled

    def sample_at(self, moment: float) -> int | None:
        """Give the nearest sample, or None while the EEG has not got that far."""
        if not len(self._stamps) or moment > self._stamps[-1]:
            return None
        first = self._n_samples - len(self._stamps)
        if moment < self._stamps[0]:
            return first - round((self._stamps[0] - moment) * self._sfreq)
        return first + int(nearest_sample(self._stamps, np.array([moment]))[0])


class LSLSource:
    """Read an EEG stream and a marker stream, joined by their corrected timestamps.

    It needs the ``realtime`` extra.

    Parameters
    ----------
    name : str
        The name of the EEG stream.
    markers : str
        The name of the stream of text or numeric markers.
    marker_map : dict | None
        From your markers to names such as ``"flash/target/7"``.
    ch_names : list of str | None
        The channel names, where the stream has none or wrong ones.
    units : "V" | "mV" | "uV" | float | None
        The unit of the stream's numbers. Default: what it states, or else µV.
    max_gap : float | None
        A step between timestamps beyond this many seconds counts as lost samples. Default:
        0.05, or three samples if that is more. Raise it for an amplifier that sends in bursts.
    timeout : float
        Seconds to wait for each stream to appear.

    Attributes
    ----------
    info : mne.Info
        The channels and the nominal sampling rate.
    """

    def __init__(
        self,
        name: str,
        markers: str = "mne-p300-markers",
        *,
        marker_map: Mapping | None = None,
        ch_names: Sequence[str] | None = None,
        units: str | float | None = None,
        max_gap: float | None = None,
        timeout: float = 10.0,
    ) -> None:
        self._eeg = open_inlet(name, timeout)
        stream = self._eeg.get_sinfo(timeout)
        count = stream.n_channels
        if not stream.sfreq or stream.dtype == "string":
            raise ValueError(
                f"The stream {name!r} has no regular samples. Name the amplifier's stream."
            )
        stated = stream.get_channel_names() or []
        if ch_names is None:
            is_named = len(stated) == count and all(stated)
            ch_names = stated if is_named else [f"EEG {n:03d}" for n in range(1, count + 1)]
        if len(ch_names) != count:
            raise ValueError(
                f"The stream {name!r} has {count} channels, but there are {len(ch_names)} ch_names."
            )
        self.info = eeg_info(list(ch_names), stream.sfreq, stated_types=stream.get_channel_types())
        stated = stream.get_channel_units() or []
        volts = (
            stream_volts(stated if len(stated) == count else [None] * count)
            if units is None
            else volts_per_unit(units)
        )
        self._scales = np.where(np.array(self.info.get_channel_types()) == "stim", 1.0, volts)[
            :, None
        ]
        self._clock = SampleClock(stream.sfreq, max_gap or gap_threshold(stream.sfreq))
        self._marker_map, self._markers = marker_map, open_inlet(markers, timeout)
        self._waiting: deque[tuple[float, str]] = deque()

    def read(self) -> tuple[np.ndarray, Markers]:
        """Give the new samples and the markers among them, as :meth:`Source.read` does."""
        samples, stamps = pull(self._eeg)
        data = self._clock.extend(samples.T * self._scales, stamps)
        for row, moment in zip(*pull(self._markers), strict=True):
            self._waiting.append((moment, marker_text(row[0], self._marker_map)))
        markers = []
        while self._waiting and (sample := self._clock.sample_at(self._waiting[0][0])) is not None:
            markers.append((sample, self._waiting.popleft()[1]))
        if not len(stamps):
            time.sleep(0.001)
        return data, markers

    def close(self) -> None:
        """Disconnect from both streams."""
        self._eeg = self._markers = None  # MNE-LSL closes an inlet when it is dropped
