"""XDF files, as LabRecorder writes them."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from .._messages import import_extra
from .clock import gap_threshold
from .recording import Overrides, Recording
from .streams import marker_text, nearest_sample, stream_volts


def read_xdf(path: Path, overrides: Overrides) -> Recording:
    """Join one EEG stream and every marker stream by their synchronised timestamps."""
    pyxdf = import_extra("pyxdf", "realtime")
    _check_lengths(path)
    try:
        # Dejittering would spread a short loss of samples over the whole recording.
        streams, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    except Exception as error:  # pyxdf raises many kinds
        raise ValueError(f"it is damaged ({error!r}). Copy it again.") from error
    streams = [stream for stream in streams if len(stream["time_stamps"])]
    eeg = _choose_eeg(streams, overrides.part)
    sfreq, times = float(_field(eeg["info"], "nominal_srate")), eeg["time_stamps"]
    data = np.asarray(eeg["time_series"], dtype=float).T
    described = _field(_field(eeg["info"], "desc"), "channels") or {}
    channels = described.get("channel", [])
    channels = channels if len(channels) == len(data) else [None] * len(data)
    names, units = ([_field(channel, key) for channel in channels] for key in ("label", "unit"))
    recording = Recording(data, sfreq, stream_volts(units), names if all(names) else None)
    recording.stated_types = [_field(channel, "type") for channel in channels]
    if not all(units):
        recording.assumed["units"] = "µV"
    recording.boundaries = (np.flatnonzero(np.diff(times) > gap_threshold(sfreq)) + 1).tolist()
    recording.markers = []
    for stream in streams:
        if float(_field(stream["info"], "nominal_srate")) == 0:
            moments = stream["time_stamps"]
            samples = nearest_sample(times, moments)
            recorded = np.abs(times[samples] - moments) <= gap_threshold(sfreq)
            for sample, row, keep in zip(samples, stream["time_series"], recorded, strict=True):
                text = marker_text(row[0], overrides.marker_map)
                if keep or text.startswith("trial"):
                    recording.markers.append((int(sample), text))
    return recording


def _field(element: dict | None, name: str) -> Any:
    return ((element or {}).get(name) or [None])[0]


def _choose_eeg(streams: list[dict], part: str | None) -> dict:
    regular = {
        _field(stream["info"], "name"): stream
        for stream in streams
        if float(_field(stream["info"], "nominal_srate")) > 0
        and _field(stream["info"], "channel_format") != "string"
    }
    if part is not None:
        chosen = [name for name in regular if name == part]
    else:
        typed = [
            n for n, s in regular.items() if (_field(s["info"], "type") or "").lower() == "eeg"
        ]
        chosen = typed or list(regular)
    if len(chosen) != 1:
        raise ValueError(f"its signal streams are {list(regular)}. Name the EEG with part=...")
    return regular[chosen[0]]


def _check_lengths(path: Path) -> None:
    size = path.stat().st_size
    with path.open("rb") as file:
        file.seek(4)
        while width := file.read(1):
            length = int.from_bytes(file.read(width[0]), "little")
            if width[0] not in (1, 4, 8) or file.tell() + length > size:
                raise ValueError(
                    "it is truncated: a chunk claims more than it holds. Copy it again, or "
                    "recover what is there with pyxdf."
                )
            file.seek(length, os.SEEK_CUR)
