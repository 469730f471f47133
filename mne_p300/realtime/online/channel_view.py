"""The last seconds of every channel, as the electrode check shows them."""

from collections.abc import Collection, Mapping

import mne
import numpy as np

from ...preprocessing.screening import has_mains, mains_rms, robust_sizes, screen_channels
from .buffer import Recent

_SHOWN = 4.0  # seconds; a round figure
_TRACE_RATE = 32.0  # Hz; a round figure that shows blinks and alpha waves
# Metres, in MNE's head coordinates: about the centre of Fpz, T7, Oz and T8 in the 10-20 montage.
_HEAD_CENTRE = np.array([0.0, 0.017, 0.035])


class ChannelView:
    """Keeps the recent samples, and describes each channel."""

    def __init__(self, info: mne.Info) -> None:
        self._info = info
        self._types = info.get_channel_types()
        self._positions = [_on_head(channel["loc"][:3]) for channel in info["chs"]]
        self._recent = Recent(np.zeros((info["nchan"], 0)))

    def append(self, data: np.ndarray) -> None:
        """Take unfiltered samples."""
        length = round(_SHOWN * self._info["sfreq"])
        data = data[:, -length:]
        self._recent.append(data, max(0, self._recent.values.shape[1] + data.shape[1] - length))

    def describe(self, used: Collection[str], verdicts: Mapping[str, str] | None) -> list[dict]:
        """Describe each channel; without a speller's ``verdicts``, the used ones are screened."""
        data = self._recent.values
        sfreq = self._info["sfreq"]
        names = self._info["ch_names"]
        bads = self._info["bads"]
        known = np.isfinite(data)
        means = np.sum(data, axis=1, where=known) / np.maximum(1, known.sum(axis=1))
        centred = np.where(known, data - means[:, None], 0.0)
        traces = _traces(centred, sfreq)
        sizes = robust_sizes(traces) if traces.size else 0 * means
        mains = mains_rms(centred, sfreq)
        rows = [row for row, name in enumerate(names) if name in used and name not in bads]
        states = dict.fromkeys(used, "good") | dict(verdicts or {})
        if verdicts is None and rows and known[rows].any(axis=0).sum() >= sfreq:
            screened = screen_channels(data[rows], sfreq).states
            states |= {names[row]: state for row, state in zip(rows, screened, strict=True)}
        states |= dict.fromkeys(bads, "marked bad")
        is_humming = has_mains(mains, sizes)
        described = []
        for row, name in enumerate(names):
            state = states.get(name, "unused" if self._types[row] == "eeg" else "no EEG")
            described.append(
                {
                    "name": name,
                    "state": "mains" if state == "good" and is_humming[row] else state,
                    "size": float(1e6 * sizes[row]),
                    "mains": float(1e6 * mains[row]),
                    "trace": np.round(1e6 * traces[row], 1).tolist(),
                    "position": self._positions[row],
                }
            )
        return described


def _on_head(location: np.ndarray) -> list[float] | None:
    """Give the azimuthal equidistant projection: x to the right, y to the nose, 1 at 90°."""
    if not (np.isfinite(location).all() and location.any()):
        return None
    x, y, z = location - _HEAD_CENTRE
    radius = np.arctan2(np.hypot(x, y), z) / (np.pi / 2)
    azimuth = np.arctan2(y, x)
    return [round(float(radius * np.cos(azimuth)), 3), round(float(radius * np.sin(azimuth)), 3)]


def _traces(centred: np.ndarray, sfreq: float) -> np.ndarray:
    """Average down to about the trace's rate, and take out a linear drift."""
    step = max(1, round(sfreq / _TRACE_RATE))
    count = centred.shape[1] // step
    if count < 2:
        return centred[:, :0]
    traces = centred[:, -count * step :].reshape(len(centred), count, step).mean(axis=2)
    ramp = np.arange(count) - (count - 1) / 2
    drifts = np.outer(traces @ ramp / (ramp @ ramp), ramp)
    return traces - traces.mean(axis=1, keepdims=True) - drifts
