import subprocess
import sys
import threading
import uuid

import numpy as np
import pytest
from helpers import cues

import mne_p300 as p300
from mne_p300.paradigm.layout import STANDARD
from mne_p300.realtime import StimulusWindow
from mne_p300.realtime.display.screen import Screen, load_pygame
from mne_p300.realtime.network import open_inlet

pytestmark = [
    pytest.mark.usefixtures("display"),
    pytest.mark.filterwarnings("ignore:Flips do not follow", "ignore:.* frames were dropped"),
]


def test_flashes_last_whole_frames_and_match_their_markers(monkeypatch):
    layout, name = p300.Layout.checkerboard(["ABC", "DEF", "GHI"]), uuid.uuid4().hex
    frames, markers, flip = [], [], Screen.flip
    is_warning, draw_message = threading.Event(), Screen.draw_message

    def photographed(screen, is_timed=False):
        flip(screen, is_timed)
        if is_timed:
            red, _, blue = load_pygame().surfarray.array3d(screen.surface).T
            lit = {
                s
                for s, (box, *_) in screen._keys.items()
                if blue[box.top : box.bottom, box.left : box.right].max() > 200
            }
            frames.append((lit, red[-1, -1] == 255))

    def warned(screen, lines):
        is_warning.set()
        draw_message(screen, lines)

    def listen():
        is_warning.wait()
        inlet, pygame = open_inlet(name, 60), load_pygame()
        pygame.event.post(pygame.event.Event(pygame.KEYDOWN, key=pygame.K_SPACE))
        while markers[-1:] != ["trial/end"] and (sample := inlet.pull_sample(120)[0]):
            markers.append(sample[0])

    monkeypatch.setattr(Screen, "flip", photographed)
    monkeypatch.setattr(Screen, "draw_message", warned)
    (thread := threading.Thread(target=listen, daemon=True)).start()
    timing = {"flash_duration": 0.05, "flash_interval": 0.08, "pause": 0.1, "start_after": 120}
    StimulusWindow(
        layout,
        n_repetitions=2,
        size=(320, 240),
        photodiode=True,
        markers=name,
        decisions=None,
        **timing,
    ).run("E")
    thread.join()
    assert markers[0].startswith('trial {"cue": "E"') and len(markers) == 2 + 2 * len(layout.codes)
    expected = []
    for _, label, code in (marker.split("/") for marker in markers[1:-1]):
        group = set(layout.groups[int(code)])
        assert (label == "target") == ("E" in group)
        expected += [(group, True)] * 3 + [(set(), False)] * 2
    assert frames == expected


def test_the_warning_comes_first_and_escape_quits(monkeypatch):
    pygame, messages = load_pygame(), []

    def read_and_press(screen, lines):
        messages.append(" ".join(lines))
        if len(messages) == 5:
            pygame.event.post(pygame.event.Event(pygame.KEYDOWN, key=pygame.K_ESCAPE))

    monkeypatch.setattr(Screen, "draw_message", read_and_press)
    monkeypatch.setattr(
        Screen, "draw_matrix", lambda *_, **__: pytest.fail("It flashed without consent.")
    )
    assert StimulusWindow(size=(320, 240), markers=uuid.uuid4().hex).run("A") == ""
    assert len(messages) == 5 and "photosensitive" in messages[0]


def test_late_frames_are_counted():
    screen = Screen(STANDARD, (320, 240), False)
    screen.flip()
    threading.Event().wait(5 * screen.period)
    screen.flip(is_timed=True)
    screen.close()
    assert screen.n_dropped >= 4


def test_the_closed_loop_types_a_word(tmp_path):
    quick = (
        "--snr 4 --repetitions 4 --flash-interval 0.1 --pause 0.5 --max-symbols 3 --start-after "
        "1 --seed 0 --confidence 0.999"
    )
    command = [
        sys.executable,
        "-m",
        "mne_p300",
        "live",
        "--simulate",
        "--text",
        "HI",
        "--cues",
        "AB9",
        *quick.split(),
    ]
    done = subprocess.run(
        [*command, "--record", "a.p300", "-o", "a.h5"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=180,
    )
    assert (done.returncode, done.stdout) == (0, "HI\n"), done.stderr
    raw = p300.read_raw(tmp_path / "a.p300")
    assert cues(raw) == [*"AB9", None, None]
    spelling = p300.read_speller(tmp_path / "a.h5").predict(raw)
    assert spelling.text == "AB9HI"
    assert np.all(spelling.n_flashes[:3] == 48) and spelling.n_flashes[3:].min() < 48  # it obeyed


def test_a_stored_speller_types_from_a_named_stream(tmp_path):
    head, name = {"channels": 8, "snr": 4}, uuid.uuid4().hex
    calibration = p300.simulate_raw("AB9", 4, flash_interval=0.1, rng=0, **head)
    p300.Speller().fit(calibration).save(tmp_path / "a.h5")
    quick = "--speller a.h5 --trials 2 --windowed --flash-interval 0.1 --pause 0.5 --start-after 0"
    command = [sys.executable, "-m", "mne_p300", "live", "--stream", name, *quick.split()]
    with subprocess.Popen(
        command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        markers = process.stderr.readline().partition("Markers: ")[2].partition(";")[0]
        with p300.realtime.SimulatedParticipant("OK", name, markers, rng=0, **head):
            typed, messages = process.communicate(timeout=120)
    assert (process.returncode, typed) == (0, "OK\n"), messages
