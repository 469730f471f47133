"""The quality of channels in a stretch of EEG that has no calibration to be held against.

A calibration, the report and the electrode check all ask here. The states are those of
:mod:`channel_quality`.
"""

from dataclasses import dataclass

import numpy as np

from .channel_quality import FLAT, GOOD, NOISY, STATE_NAMES, ChannelHealth
from .signal import Signal, StreamFilter

# Round figures, unless they say otherwise.
_MOSTLY = 0.2  # share of the time beyond which a fault costs more than the channel gives
_FEWEST_VALUES = 5
_N_JUDGED = 50  # epochs
_EPOCH = np.arange(26) / 32  # seconds, as the default decoder's
BAND = (1.0, 20.0)  # Hz; sizes are measured in it
_ODD_SIZE = 5.0  # times the median channel, either way
_EEG_SIZES = (0.5e-6, 50e-6)  # volts; where some channels lie within, they are the measure
_BRIDGED = 0.9995  # correlation; no two channels of the development set reach it
_MAINS_FREQS = (50.0, 60.0)  # Hz
_MAINS_LIMIT = 20e-6  # volts RMS; about twice the EEG's own size
_MAD_TO_DEVIATION = 1.4826  # of a normal distribution


@dataclass(frozen=True)
class ChannelQuality:
    """What :func:`screen_channels` found. Channels are given by their rows.

    Attributes
    ----------
    faults : dict
        The channels that a calibration would leave out: "NaN", "flat", "no EEG" or "noisy".
    cautions : dict
        For "mains", "large", "small" and "bridged", a mask of the channels that can be used,
        though their electrodes deserve a look.
    sizes : ndarray, shape (n_channels,)
        Robust standard deviations in ``BAND``.
    mains : ndarray, shape (n_channels,)
        The RMS of the stronger mains line.
    signal : Signal
        All channels, filtered to ``BAND`` without delay.
    """

    faults: dict[int, str]
    cautions: dict[str, np.ndarray]
    sizes: np.ndarray
    mains: np.ndarray
    signal: Signal

    @property
    def states(self) -> list[str]:
        """Each channel's fault, or else its first caution, or else "good"."""
        return [
            self.faults.get(row)
            or next((name for name, mask in self.cautions.items() if mask[row]), "good")
            for row in range(len(self.sizes))
        ]


def screen_channels(
    data: np.ndarray, sfreq: float, good: np.ndarray | None = None, bounds: np.ndarray | None = None
) -> ChannelQuality:
    """Judge unfiltered channels, shape (n_channels, n_times), from a second's worth or more.

    Only the ``good`` samples count; ``bounds`` are the edges of runs, from 0 to ``n_times``.
    """
    good = np.ones(data.shape[1], dtype=bool) if good is None else good
    bounds = np.array([0, data.shape[1]]) if bounds is None else bounds
    faults = plain_faults(data if good.all() else data[:, good])
    rows = np.array([row for row in range(len(data)) if row not in faults], dtype=int)
    sizes = np.zeros(len(data))
    is_bridged = np.zeros(len(data), dtype=bool)
    band = (BAND[0], min(BAND[1], 0.45 * sfreq))
    signal = StreamFilter(band, sfreq, zero_phase=True).process(data, good, bounds)
    whole = np.flatnonzero(good & np.isfinite(data)[rows].all(axis=0))
    if len(rows) and len(whole):
        onsets = whole[:: max(1, round(_EPOCH[-1] * sfreq))]
        lasting = lasting_faults(signal.with_rows(rows) if faults else signal, onsets, _EPOCH)
        faults |= {int(rows[row]): fault for row, fault in lasting.items()}
        # The samples between these tell nothing more of the band.
        usable = signal.data.take(whole[:: int(sfreq / (2 * band[1]))], axis=1)[rows]
        sizes[rows] = robust_sizes(usable)
        is_bridged[rows] = _bridged(usable, sizes[rows])
    is_used = np.array([row not in faults for row in range(len(data))])
    is_plausible = is_used & (sizes > _EEG_SIZES[0]) & (sizes < _EEG_SIZES[1])
    judges = sizes[is_plausible if is_plausible.any() else is_used]
    usual = np.median(judges) if len(judges) else 0.0
    mains = mains_rms(np.where(good, data, np.nan), sfreq)
    cautions = {
        "mains": has_mains(mains, sizes),
        "large": sizes > _ODD_SIZE * usual,
        "small": sizes < usual / _ODD_SIZE,
        "bridged": is_bridged,
    }
    cautions = {name: mask & is_used for name, mask in cautions.items()}
    return ChannelQuality(faults, cautions, sizes, mains, signal)


def robust_sizes(data: np.ndarray) -> np.ndarray:
    """Give the standard deviation of each centred row, from its median absolute value."""
    return _MAD_TO_DEVIATION * np.median(np.abs(data), axis=1)


def _bridged(data: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Mark the channels that are nearly identical to another, artefacts aside."""
    is_bridged = np.zeros(len(data), dtype=bool)
    if np.sum(alive := sizes > 0) > 1:
        clipped = np.clip(data[alive] / sizes[alive, None], -4, 4)
        is_bridged[alive] = (np.corrcoef(clipped) > _BRIDGED).sum(axis=1) > 1
    return is_bridged


def mains_rms(data: np.ndarray, sfreq: float) -> np.ndarray:
    """Give the RMS of the stronger mains line: its median over seconds, counted from the end."""
    length = min(round(sfreq), data.shape[1])
    freqs = [freq for freq in _MAINS_FREQS if freq < sfreq / 2]
    if not freqs or length < sfreq / 2:
        return np.zeros(len(data))
    starts = np.arange(data.shape[1] - length, -1, -length)
    seconds = data[:, starts[:: 1 + len(starts) // _N_JUDGED, None] + np.arange(length)]
    taper = np.hanning(length)
    waves = taper * np.exp(-2j * np.pi * np.outer(freqs, np.arange(length) / sfreq))
    lines = np.abs((seconds - seconds.mean(axis=2, keepdims=True)) @ waves.T).max(axis=2)
    medians = np.ma.median(np.ma.masked_invalid(lines), axis=1).filled(0.0)
    return np.sqrt(2) * medians / taper.sum()


def has_mains(mains: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Mark the channels whose mains line shows a poor contact, and not merely another gain."""
    return (mains > _MAINS_LIMIT) & (mains > sizes)


def plain_fault(values: np.ndarray) -> str | None:
    """Tell from one channel's unfiltered samples that it is "NaN", "flat" or "no EEG"."""
    known = values[np.isfinite(values)]
    if not len(known) or len(known) < (1 - _MOSTLY) * len(values):
        return "NaN"
    steps = np.diff(known)
    if not steps.any():
        return "flat"
    n_moves = np.count_nonzero(steps)
    n_rises = np.count_nonzero(steps > 0)
    if (
        n_moves < 0.02 * len(steps)
        or len(np.unique(known[:: 1 + len(known) // 2000])) < _FEWEST_VALUES
    ):
        return "no EEG"  # a flag, a trigger or a battery's level
    # A counter or a timestamp nearly always rises.
    return "no EEG" if n_moves > 100 and n_rises > 0.9 * n_moves else None


def plain_faults(data: np.ndarray) -> dict[int, str]:
    """Give the plain faults of unfiltered channels; samples that all of them lost do not count."""
    arrived = np.isfinite(data).any(axis=0)
    faults = {row: plain_fault(values[arrived]) for row, values in enumerate(data)}
    return {row: fault for row, fault in faults.items() if fault}


def lasting_faults(signal: Signal, onsets: np.ndarray, times: np.ndarray) -> dict[int, str]:
    """Give the filtered channels that are flat or noisy at many of these onsets."""
    onsets = onsets[signal.covers(onsets, times)]
    if not len(onsets):
        return {}
    onsets = onsets[:: max(1, len(onsets) // _N_JUDGED)]
    health, states = ChannelHealth.from_epochs(signal.epochs(onsets, times), times)
    by_epoch = health.judge(signal, onsets)
    for state in (NOISY, FLAT):
        states[np.mean(by_epoch == state, axis=0) > _MOSTLY] = state
    if np.mean(states != GOOD) > 0.5:
        states[states == NOISY] = GOOD  # a bad stretch, not bad channels
    return {row: STATE_NAMES[states[row]] for row in np.flatnonzero(states).tolist()}


def describe_faults(faults: dict[int, str], ch_names: list[str]) -> str:
    """Say, for example, "Cz is flat; Pz, Oz are NaN"."""
    sentences = []
    for kind in dict.fromkeys(faults.values()):
        names = [ch_names[row] for row in sorted(faults) if faults[row] == kind]
        sentences.append(f"{', '.join(names)} {'is' if len(names) == 1 else 'are'} {kind}")
    return "; ".join(sentences)
