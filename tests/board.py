"""A recording played through BrainFlow's playback board, with its markers over LSL."""

import uuid
from contextlib import closing, contextmanager
from types import SimpleNamespace

import numpy as np

from mne_p300.realtime import ReplaySource
from mne_p300.realtime.network import lsl, open_outlet
from mne_p300.realtime.sources.brainflow import BrainFlowSource


def write_board_file(path, raw, lost=()):
    """Write eight channels as BrainFlow records a Cyton. The stamps do not show what is lost."""
    table = np.zeros((raw.n_times, 24))
    table[:, 0], table[:, 1:9] = np.arange(raw.n_times) % 256, 1e6 * raw.get_data().T
    table = np.delete(table, lost, axis=0) if len(lost) else table
    table[:, 22] = 1.7e9 + raw.times[: len(table)]
    np.savetxt(path, table, "%.6f", "\t")


@contextmanager
def playback(path, ch_names):
    """Give the source, and the outlet of its markers."""
    markers = open_outlet(uuid.uuid4().hex)
    connection = {"file": path, "master_board": "cyton"}
    source = BrainFlowSource(
        "playback-file", markers.name, connection=connection, ch_names=ch_names
    )
    with closing(source):
        yield source, markers


@contextmanager
def playing(path, raw):
    """Give a playing board, whose markers are sent at the moments that it plays their samples."""
    waiting, sfreq = ReplaySource(raw, raw.n_times).read()[1], raw.info["sfreq"]
    began, n_samples = np.inf, 0
    with playback(path, raw.ch_names) as (source, outlet):

        def read():
            nonlocal began, n_samples
            data, markers = source.read()
            n_samples, now = n_samples + data.shape[1], lsl().local_clock()
            if data.size:
                began = min(began, now - (n_samples - 1) / sfreq)
            while waiting and (due := began + waiting[0][0] / sfreq) <= now:
                outlet.push_sample([waiting.pop(0)[1]], due)
            return data, markers

        yield SimpleNamespace(info=source.info, read=read, close=source.close)
