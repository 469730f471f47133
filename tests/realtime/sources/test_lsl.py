import json
import uuid

import numpy as np
import pytest
from helpers import assert_close

import mne_p300 as p300
from mne_p300.io.streams import marker_number
from mne_p300.realtime import LSLSource, OnlineSpeller, ReplaySource
from mne_p300.realtime.network import lsl, open_inlet, open_outlet, pull


def spell_through_lsl(speller, raw, numeric=False, lost=slice(0), **options):
    """Give the spelling, and the decisions that the outlet sent."""
    name, sfreq = f"test-{uuid.uuid4().hex}", raw.info["sfreq"]
    stream = lsl().StreamInfo(name, "EEG", len(raw.ch_names), sfreq, "float64", name)
    stream.set_channel_names(raw.ch_names)
    eeg = lsl().StreamOutlet(stream)
    markers = lsl().StreamOutlet(
        lsl().StreamInfo(
            f"{name}-m", "Markers", 1, 0, "int32" if numeric else "string", f"{name}-m"
        )
    )
    online = OnlineSpeller(
        speller, LSLSource(name, f"{name}-m"), outlet=f"{name}-d", timeout=1, **options
    )
    listener, began = open_inlet(f"{name}-d", 5), lsl().local_clock()
    data, marks = ReplaySource(raw, raw.n_times).read()
    for sample, text in marks:
        markers.push_sample(
            np.int32([marker_number(text)]) if numeric else [text], began + sample / sfreq
        )
    kept = np.delete(np.arange(raw.n_times), lost)
    eeg.push_chunk(np.ascontiguousarray(1e6 * data.T[kept]), began + kept / sfreq)
    with pytest.warns(RuntimeWarning, match="stalled or closed"):
        spelling = online.run()
    return spelling, [json.loads(text) for (text,) in pull(listener)[0]]


@pytest.mark.parametrize("numeric", [False, True])
def test_equals_offline_and_reports_decisions(speller, test, numeric):
    spelling, sent = spell_through_lsl(speller, test, numeric)
    assert_close(spelling.scores, speller.decision_function(test), 1e-6)
    assert [(each["trial"], each["symbol"], each["text"]) for each in sent] == [
        (0, "H", "H"),
        (1, "3", "H3"),
        (2, "Y", "H3Y"),
    ]


@pytest.mark.filterwarnings("ignore:Samples are lost")
def test_a_gap_moves_no_marker(speller, test):
    spelling, _ = spell_through_lsl(speller, test, lost=slice(600, 720))
    test.annotations.append(5, 1, "BAD_lost")
    assert_close(spelling.scores, speller.decision_function(test), 1e-6)


def test_real_recording_through_lsl(data):
    train, test = map(p300.read_raw, sorted(data.glob("bci2000/*.dat")))
    assert spell_through_lsl(p300.Speller().fit(train), test)[0].text == "6MK?"


def test_a_missing_stream_is_named():
    with pytest.raises(ConnectionError, match="No LSL stream is named 'absent'"):
        LSLSource("absent", timeout=0.2)


def test_a_stream_that_appears_at_the_last_moment_is_taken(monkeypatch):
    name, resolve = uuid.uuid4().hex, lsl().resolve_streams
    outlet = open_outlet(name)
    monkeypatch.setattr(
        lsl(), "resolve_streams", lambda _, **named: [] if named else resolve(30, name=name)
    )
    assert open_inlet(name, 0.01).name == outlet.name
