"""What the side files of a BIDS data set say of a recording."""

import re
from pathlib import Path
from typing import Any

import mne

from .._messages import warn

_NAME = re.compile(r"sub-[^_]+(_[a-z]+-[^_]+)*_(eeg|meg|ieeg)\.[\w.]+")


def path_of(bids_path: Any) -> Path:
    """Give the one file that an ``mne_bids.BIDSPath`` stands for, however little it states."""
    if bids_path.root is None:
        raise ValueError(f"The BIDS path {bids_path.basename} has no root. Give it one.")
    wanted = bids_path.copy().update(suffix=bids_path.suffix or bids_path.datatype)
    found = [Path(match.fpath) for match in wanted.match()]
    found = [path for path in found if _NAME.fullmatch(path.name)]
    found = [path for path in found if path.suffix not in (".json", ".eeg", ".vmrk", ".fdt")]
    found = [path for path in found if not re.search("_split-(?!0*1_)", path.name)]
    exact = [
        path for path in found if path.name.startswith(wanted.basename.partition(".")[0] + ".")
    ]
    if len(exact or found) != 1:
        raise FileNotFoundError(
            f"The BIDS path {bids_path.basename} fits {len(found)} recordings in {bids_path.root}. "
            "Give the subject, session, task and run of one, or a list of such paths."
        )
    return (exact or found)[0]


def is_bids(path: Path) -> bool:
    """Tell whether a file has a BIDS name, and lies in its subject's folder."""
    folders = [parent.name for parent in path.absolute().parents[:3]]
    return bool(_NAME.fullmatch(path.name)) and path.name.partition("_")[0] in folders


def add_side_files(raw: mne.io.BaseRaw, path: Path) -> dict[str, list[str]]:
    """Take events, channel types, bad channels and positions from the side files, in place.

    Give the other names of each event: its ``value``, and its ``trial_type`` alone.
    """
    try:
        import mne_bids
    except ImportError:
        warn(
            f"{path.name} is read without its BIDS side files (events, bad channels). For those, "
            "run: pip install mne-bids"
        )
        return {}
    try:
        bids_path = mne_bids.get_bids_path_from_fname(path.absolute(), check=False, verbose="error")
        described, values = mne_bids.read_raw_bids(
            bids_path, return_event_dict=True, verbose="error"
        )
        events = bids_path.find_matching_sidecar("events", ".tsv", on_error="ignore")
    except Exception as error:  # MNE-BIDS raises many kinds
        raise ValueError(
            f"MNE-BIDS cannot read its side files ({error}). Correct them, or copy the recording "
            "out of the data set."
        ) from error
    kinds = dict(zip(described.ch_names, described.get_channel_types(), strict=True))
    stated = {name: kind for name, kind in kinds.items() if name in raw.ch_names and kind != "eeg"}
    raw.set_channel_types(stated, on_unit_change="ignore", verbose="error")
    raw.info["bads"] = [name for name in described.info["bads"] if name in raw.ch_names]
    raw.info["line_freq"] = described.info["line_freq"]
    if described.info["dig"] and not raw.info["dig"]:
        raw.set_montage(described.get_montage(), on_missing="ignore", verbose="error")
    if events is None:
        return {}
    _replace_annotations(raw, described)
    with Path(events).open(encoding="utf-8-sig", errors="replace") as file:
        if "value" not in file.readline().split():  # MNE-BIDS has then made numbers up
            return {}
    return {text: [str(value), text.removesuffix(f"/{value}")] for text, value in values.items()}


def _replace_annotations(raw: mne.io.BaseRaw, described: mne.io.BaseRaw) -> None:
    """Keep the file's own breaks, which an events table seldom lists."""
    texts = raw.annotations.description.tolist()
    is_kept = [text.startswith(("boundary", "New Segment")) for text in texts]
    raw.annotations.delete([index for index, kept in enumerate(is_kept) if not kept])
    found = described.annotations
    onsets = found.onset - described.first_time + raw.first_time
    # Further columns of the table would be extras, on which mne.Epochs fails.
    extras = [extra if "cue" in extra else None for extra in found.extras]
    raw.annotations.append(onsets, found.duration, found.description, extras=extras)
