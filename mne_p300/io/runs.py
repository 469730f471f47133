"""Joining recordings as the runs of one."""

from collections.abc import Sequence

import mne

from .triggers import set_triggers


def join_runs(raws: list[mne.io.BaseRaw], names: Sequence[str]) -> mne.io.BaseRaw:
    """Concatenate recordings, which are used up, whatever their formats and channel orders."""
    first = raws[0]
    if len(raws) == 1:
        return first
    for raw, name in zip(raws, names, strict=True):
        if (set(raw.ch_names), raw.info["sfreq"]) != (set(first.ch_names), first.info["sfreq"]):
            raise ValueError(
                f"{name} has other channels or another sampling rate than {names[0]}. Read "
                "the files one by one, and pick and resample before concatenating."
            )
        raw.reorder_channels(first.ch_names)
    bads = sorted({name for raw in raws for name in raw.info["bads"]})
    # A trigger without a name shows itself only in the runs in which it fires.
    triggers = {first.ch_names[i] for raw in raws for i in mne.pick_types(raw.info, stim=True)}
    for raw in raws:
        raw.info["bads"] = bads
        kinds = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
        set_triggers(raw, [name for name in triggers if kinds[name] != "stim"])
    if len({(type(raw), *(c["cal"] * c["range"] for c in raw.info["chs"])) for raw in raws}) > 1:
        raws = [_as_array(raw) for raw in raws]
    return mne.concatenate_raws(raws, verbose=False)


def _as_array(raw: mne.io.BaseRaw) -> mne.io.RawArray:
    """Forget a file's format and resolution, in which MNE wants all runs alike."""
    info = raw.info.copy()
    for channel in info["chs"]:
        channel["cal"] = channel["range"] = 1.0
    array = mne.io.RawArray(raw.get_data(), info, raw.first_samp, verbose=False)
    marks = raw.annotations
    array.annotations.append(marks.onset, marks.duration, marks.description, marks.ch_names)
    return array
