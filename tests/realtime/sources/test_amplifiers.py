"""Every habit on a virtual clock, and what only real outlets can show through LSL."""

import os
import subprocess
import sys
import time
import uuid
from contextlib import closing, nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from amplifier import HABITS, Amplifier, Habits, Overheard, live_source, virtual_source
from helpers import assert_close

import mne_p300 as p300
from mne_p300.realtime import LSLSource, OnlineSpeller
from mne_p300.realtime.network import lsl, open_outlet
from mne_p300.realtime.sources.inlet import MarkerInlet

COUNTED = HABITS["counted, 0.05% slow"]
TIMING = {
    name: habits
    for name, habits in HABITS.items()
    if not (habits.restart or habits.nan or habits.noisy)
} | {
    "counted, and read in fits": replace(COUNTED, rate_error=-0.005, busy=3),
    "counted for 5 min, slow": replace(COUNTED, age=300, rate_error=-0.001),
    "counted for 10 min, fast": replace(COUNTED, age=600, rate_error=0.0005),
    "counted through a short loss": replace(COUNTED, gone=0.3, is_waited_for=False),
    "a short loss among bursts": replace(HABITS["gone for 8 s of a symbol"], gone=0.2),
    "counted on an overloaded computer": replace(COUNTED, rate_error=-0.005, overload=6),
    "true stamps from an overloaded computer": Habits(0.06, overload=6),
    "stamps a second ahead": Habits(0.05, eeg_epoch=1.0),
}


@pytest.fixture(scope="module")
def short():
    return p300.simulate_raw("A", 4, channels=8, sfreq=256, rng=0)


@pytest.mark.parametrize("name", TIMING)
def test_markers_find_their_samples(short, name):
    amplifier = Amplifier(short, TIMING[name])
    with virtual_source(amplifier) as source:
        heard = Overheard(source).read_all()
    errors = np.abs(heard.errors(amplifier))
    assert errors.max() < 0.02 and np.median(errors) < 0.008
    assert heard.is_lost.sum() / 256 == pytest.approx(TIMING[name].gone, abs=TIMING[name].gone / 10)
    is_eeg = np.array(source.info.get_channel_types()) == "eeg"
    assert_close(1e6 * np.hstack(heard.chunks)[is_eeg][:, ~heard.is_lost], amplifier.data[is_eeg])
    assert is_eeg.sum() == 8


@pytest.mark.parametrize("name", ["bursts of 480 ms, 0.5% fast", "gone for 8 s, counted"])
def test_the_text_is_right_and_the_recording_gives_the_same(speller, test, tmp_path, name):
    is_gone = "gone" in name
    with (
        virtual_source(Amplifier(test, HABITS[name])) as source,
        pytest.warns(RuntimeWarning, match="Samples are lost") if is_gone else nullcontext(),
    ):
        live = OnlineSpeller(speller, source, record=tmp_path / "a.p300").run()
    assert live.text == "H3Y"
    assert_close(live.scores, speller.decision_function(p300.read_raw(tmp_path / "a.p300")), 1e-5)


def test_a_wrong_rate_is_told(short):
    with (
        virtual_source(Amplifier(short, replace(COUNTED, rate_error=-0.024))) as source,
        pytest.warns(RuntimeWarning, match="states 256 Hz, but sends 2(49|50)"),
    ):
        Overheard(source).read_all()


@pytest.mark.parametrize("labels", [None, [f"Ch{number}" for number in range(17)]])
def test_a_unicorn_is_known_by_its_samples_and_takes_eight_names(short, labels):
    amplifier = Amplifier(short, HABITS["Unicorn"])
    amplifier.labels = labels
    with virtual_source(amplifier, ch_names=short.ch_names) as source:
        assert source.info["ch_names"][:8] == short.ch_names
        assert source.info.get_channel_types() == ["eeg"] * 8 + ["misc"] * 9
    amplifier.data = np.random.default_rng(0).normal(size=amplifier.data.shape)
    with virtual_source(amplifier) as source:
        assert source.info.get_channel_types() == ["eeg"] * 17


def test_bursts_in_unix_time_through_lsl():
    raw = p300.simulate_raw("A", 1, channels=8, sfreq=256, pause=0.5, rng=0)
    amplifier = Amplifier(raw, replace(HABITS["bursts of 120 ms"], eeg_epoch="unix"))
    with live_source(amplifier) as source:
        heard = Overheard(source).read_all()
    assert not heard.is_lost.any()
    assert abs(np.median(heard.errors(amplifier))) < 0.03


def eeg_outlet(name, source_id):
    return lsl().StreamOutlet(lsl().StreamInfo(name, "EEG", 1, 100, "float64", source_id))


@pytest.mark.filterwarnings("ignore:The LSL stream .* takes its place")
@pytest.mark.parametrize("second_id", ["same", "another"])
def test_a_restarted_stream_goes_on(second_id):
    name, clock, deadline = uuid.uuid4().hex, lsl().local_clock, time.monotonic() + 90
    outlets, markers = [eeg_outlet(name, f"{name}-same")], open_outlet(f"{name}-m")
    with closing(LSLSource(name, markers.name)) as source:
        heard, began, n_sent = Overheard(source), clock(), 0
        for value in (1.0, 2.0):
            while not any(np.any(chunk == value * 1e-6) for chunk in heard.chunks):
                assert time.monotonic() < deadline
                while began + n_sent / 100 < clock():
                    outlets[0].push_sample(np.array([value]), began + n_sent / 100)
                    n_sent += 1
                heard.read()
                time.sleep(0.02)
            outlets.clear()
            outlets.append(eeg_outlet(name, f"{name}-{second_id}"))
            n_sent += 100
    data = np.hstack(heard.chunks)[0]
    assert np.isnan(data[np.flatnonzero(data == 2e-6)[0] - 1])


@pytest.mark.parametrize("second_id", ["same", "another"])
def test_two_streams_of_one_name_are_refused(second_id):
    name = uuid.uuid4().hex
    outlets = [eeg_outlet(name, f"{name}-{end}") for end in ("same", second_id)]
    with pytest.raises(ConnectionError, match=f"{len(outlets)} LSL streams are named"):
        LSLSource(name)


def test_a_number_among_text_flashes_is_no_flash():
    outlet, texts, deadline = open_outlet(uuid.uuid4().hex), [], time.monotonic() + 60
    with closing(MarkerInlet(outlet.name, 20, None)) as inlet:
        for text in ("107", "flash/target/1", "99"):
            outlet.push_sample([text])
        while len(texts) < 3 and time.monotonic() < deadline:
            texts += inlet.pull()[0]
            time.sleep(0.01)
    assert texts == ["flash/target/7", "flash/target/1", "99"]


def test_liblsl_is_quiet_when_a_stream_closes(tmp_path):
    settings = Path(os.environ["LSLAPICFG"]).read_text().partition("[log]")[0]
    (tmp_path / "lsl.cfg").write_text(settings)
    script = (
        "import time; from mne_p300.realtime.network import open_inlet, open_outlet\n"
        f"outlet = open_outlet({uuid.uuid4().hex!r}); inlet = open_inlet(outlet.name, 30)\n"
        "del outlet; time.sleep(0.5)"
    )
    environment = os.environ | {"LSLAPICFG": str(tmp_path / "lsl.cfg")}
    done = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, timeout=120
    )
    assert (done.returncode, done.stderr) == (0, b"")
