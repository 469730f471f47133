"""What every source must do. To test a new one, add a function that plays a Raw through it."""

import tempfile
import time
import uuid
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest
from board import playing, write_board_file
from fieldtrip import fieldtrip_buffer
from helpers import assert_close, flash_arrays

import mne_p300 as p300
from mne_p300.paradigm.flashes import parse_flash
from mne_p300.realtime import ClientSource, LSLSource, ReplaySource, Source, add_stim_channel
from mne_p300.realtime.network import lsl, open_outlet

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")  # MNE-Realtime is discontinued


@contextmanager
def replay(raw):
    yield ReplaySource(raw)


@contextmanager
def mock_client(raw):
    from mne_realtime import MockRtClient

    yield ClientSource(MockRtClient(add_stim_channel(raw)))


@contextmanager
def fieldtrip(raw):
    with fieldtrip_buffer(add_stim_channel(raw)) as client:
        yield ClientSource(client)


@contextmanager
def lab_streaming_layer(raw):
    name, sfreq = uuid.uuid4().hex, raw.info["sfreq"]
    stream = lsl().StreamInfo(name, "EEG", len(raw.ch_names), sfreq, "float64", name)
    stream.set_channel_names(raw.ch_names)
    eeg, markers = lsl().StreamOutlet(stream), open_outlet(f"{name}-m")
    source, began = LSLSource(name, f"{name}-m"), lsl().local_clock()
    for sample, text in ReplaySource(raw, raw.n_times).read()[1]:
        markers.push_sample([text], began + sample / sfreq)
    eeg.push_chunk(np.ascontiguousarray(1e6 * raw.get_data().T), began + raw.times)
    yield source


@contextmanager
def brainflow_playback(raw):
    with tempfile.TemporaryDirectory() as folder:
        write_board_file(path := Path(folder) / "cyton.csv", raw)
        with playing(path, raw) as source:
            yield source


@pytest.mark.parametrize(
    "play", [replay, mock_client, fieldtrip, lab_streaming_layer, brainflow_playback]
)
def test_a_source_gives_the_recording_in_volts_and_its_flashes_in_order(play):
    # A board has its own rate, and stamps the samples as it plays them in real time.
    sfreq, slack = (250, 5) if play is brainflow_playback else (120, 0)
    raw = p300.simulate_raw("A", 2, channels=8, sfreq=sfreq, rng=0)
    samples, codes, _ = flash_arrays(raw)
    chunks, flashes, deadline = [], [], time.monotonic() + 60
    with play(raw) as source, suppress(EOFError, ConnectionError):
        assert isinstance(source, Source) and source.info["sfreq"] == sfreq
        while sum(chunk.shape[1] for chunk in chunks) < raw.n_times or len(flashes) < len(codes):
            assert time.monotonic() < deadline
            data, markers = source.read()
            assert data.ndim == 2 and len(data) == source.info["nchan"]
            chunks.append(data)
            flashes += [(at, parse_flash(text)[1]) for at, text in markers if parse_flash(text)]
    source.close()
    source.close()
    assert source.info["ch_names"][:8] == raw.ch_names
    assert_close(np.hstack(chunks)[:8], raw.get_data(), 1e-6)
    assert [code for _, code in flashes] == codes.tolist()
    assert np.quantile(np.abs([at for at, _ in flashes] - samples), 0.8 if slack else 1) <= slack
