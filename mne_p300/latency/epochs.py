"""Epochs at the target responses' own latencies."""

from dataclasses import replace
from typing import Any

import mne
import numpy as np

from .._messages import warn
from ..paradigm.epochs import flash_events
from ..paradigm.flashes import TARGET
from .jitter import Jitter, estimate_jitter, flashes_of


@mne.verbose
def resynchronize(
    raw: mne.io.BaseRaw,
    jitter: Jitter | None = None,
    *,
    tmin: float = 0.0,
    tmax: float = 0.8,
    baseline: tuple | None = None,
    verbose: Any = None,
    **kwargs: Any,
) -> mne.Epochs:
    """Cut an epoch at each target, moved by its latency.

    Two onsets that would land on one sample are set a sample apart, and targets that have no
    whole epoch stay in ``drop_log``; both give a warning.

    Parameters
    ----------
    raw : mne.io.Raw
        A labelled recording, band-pass filtered unless ``jitter`` is given.
    jitter : Jitter | None
        The latencies of this recording. Default: :func:`estimate_jitter`'s.
    tmin, tmax : float
        The window around each corrected onset, in seconds.
    baseline : tuple | None
        As in :class:`mne.Epochs`.
    verbose : bool | str | int | None
        MNE's log level for this call.
    **kwargs
        Passed to :class:`mne.Epochs`.

    Returns
    -------
    epochs : mne.Epochs
        In order of corrected onset. The metadata is :meth:`Jitter.to_data_frame` and
        ``shift``, the whole samples by which each onset moved, in seconds.
    """
    jitter = estimate_jitter(raw) if jitter is None else jitter
    flashes, sfreq = flashes_of(jitter), raw.info["sfreq"]
    targets = flashes[flashes.labels == TARGET]
    if (sfreq, raw.n_times, raw.first_samp) != (
        flashes.sfreq,
        flashes.run_bounds[-1],
        jitter.samples[0] - targets.samples[0],
    ):
        raise ValueError("jitter belongs to another recording, or another rate. Estimate it again.")
    wanted = targets.samples + np.rint(np.nan_to_num(jitter.latencies) * sfreq).astype(int)
    order = np.argsort(wanted, kind="stable")
    ranks = np.arange(len(order))
    onsets = np.maximum.accumulate(wanted[order] - ranks) + ranks
    if n_nudged := np.sum(onsets != wanted[order]):
        warn(f"{n_nudged} corrected onsets fell on another's sample and were moved a sample later.")
    events, event_id = flash_events(replace(targets[order], samples=onsets), raw.first_samp)
    metadata = (
        jitter.to_data_frame().iloc[order].assign(shift=(onsets - targets.samples[order]) / sfreq)
    )
    epochs = mne.Epochs(
        raw, events, event_id, tmin, tmax, baseline,
        metadata=metadata.reset_index(drop=True), **{"preload": True, **kwargs},
    ).drop_bad()  # fmt: skip
    if len(epochs) < len(events):
        warn(
            f"{len(events) - len(epochs)} of {len(events)} targets have no epoch (too near an "
            "edge, or rejected). See epochs.drop_log; their latencies are in "
            "jitter.to_data_frame()."
        )
    return epochs
