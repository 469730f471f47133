"""Reading a Raw's samples as Epochs would give them, with its projectors applied."""

from collections.abc import Callable

import mne
import numpy as np

Reader = Callable[[int, int], np.ndarray]


def has_pending_projectors(info: mne.Info) -> bool:
    """Tell whether a projector is still to be applied."""
    return not all(projector["active"] for projector in info["projs"])


def _projected_identity(info: mne.Info) -> mne.Evoked:
    return mne.EvokedArray(np.eye(info["nchan"]), info, verbose=False).apply_proj(verbose=False)


def projected_info(info: mne.Info) -> mne.Info:
    """Give the Info of what ``make_reader`` reads; it may be ``info`` itself."""
    return _projected_identity(info).info if has_pending_projectors(info) else info


def make_reader(raw: mne.io.BaseRaw, channels: np.ndarray) -> Reader:
    """Give ``read(start, stop)`` for some channels. What it returns must not be changed."""
    if not has_pending_projectors(raw.info):
        return _plain_reader(raw, channels)
    # A reference is made of all its channels, whichever are picked.
    projector = _projected_identity(raw.info).data[channels]
    needed = np.flatnonzero(projector.any(axis=0))
    read, projector = _plain_reader(raw, needed), projector[:, needed]

    def read_projected(start: int, stop: int) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return projector @ read(start, stop)

    return read_projected


def _plain_reader(raw: mne.io.BaseRaw, channels: np.ndarray) -> Reader:
    data = _loaded_samples(raw)
    if data is None:
        return lambda start, stop: raw.get_data(channels, start, stop)
    rows = slice(channels[0], channels[-1] + 1) if np.all(np.diff(channels) == 1) else channels
    return lambda start, stop: data[rows, start:stop]


def _loaded_samples(raw: mne.io.BaseRaw) -> np.ndarray | None:
    """Give a read-only view of a loaded Raw's samples, or None if it offers none.

    ``get_data`` copies, which takes longer than all the sums. ``apply_function`` shows each
    channel where it lies, and changes nothing when it gets that channel back.
    """
    rows: list[np.ndarray] = []

    def look(row: np.ndarray) -> np.ndarray:
        rows.append(row)
        return row

    if not raw.preload:
        return None
    try:
        raw.apply_function(look, np.arange(len(raw.ch_names)), n_jobs=1, verbose=False)
    except ValueError:  # the samples are read-only
        return None
    whole = rows[0].base
    if not isinstance(whole, np.ndarray) or whole.shape != (len(rows), len(rows[0])):
        return None
    is_same = all(whole[i].__array_interface__ == rows[i].__array_interface__ for i in (0, -1))
    if not (is_same and whole.flags.c_contiguous):
        return None
    view = np.asarray(whole).view()
    view.flags.writeable = False
    return view
