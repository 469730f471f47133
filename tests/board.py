"""A recording played through BrainFlow's playback board, with its markers over LSL."""

import time
import uuid
from collections import deque
from contextlib import closing, contextmanager
from unittest import mock

import numpy as np

from mne_p300.realtime import ReplaySource
from mne_p300.realtime.network import lsl, open_outlet
from mne_p300.realtime.sources.brainflow import BrainFlowSource

STAMP, N_AHEAD = 22, 25  # a Cyton's row; samples


def write_board_file(path, raw, lost=()):
    """Write eight channels as BrainFlow records a Cyton. The stamps do not show what is lost."""
    table = np.zeros((raw.n_times, 24))
    table[:, 0], table[:, 1:9] = np.arange(raw.n_times) % 256, 1e6 * raw.get_data().T
    table = np.delete(table, lost, axis=0) if len(lost) else table
    table[:, STAMP] = 1.7e9 + raw.times[: len(table)]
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
    """Give a playing board, whose markers are stamped when it plays their samples."""
    waiting, stamps = deque(ReplaySource(raw, raw.n_times).read()[1]), []
    with playback(path, raw.ch_names) as (source, outlet):
        shim, get_board_data = source._board, source._board.get_board_data
        to_local = max(lsl().local_clock() - time.time() for _ in range(9))

        def overheard():
            table = get_board_data()
            stamps.extend(table[STAMP])
            while waiting and waiting[0][0] + N_AHEAD <= len(stamps):
                at, text = waiting.popleft()
                # The board plays in fits and starts, but no sample early.
                moments = stamps[at : at + N_AHEAD] - np.arange(N_AHEAD) / raw.info["sfreq"]
                outlet.push_sample([text], moments.min() + to_local)
            return table

        with mock.patch.object(shim, "get_board_data", overheard):
            yield source
