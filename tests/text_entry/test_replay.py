import warnings
from pathlib import Path

import mne
import numpy as np
import pytest
from typists import TypingSource, through_file

import mne_p300 as p300
from mne_p300.paradigm.flashes import read_flashes
from mne_p300.paradigm.markers import TRIAL_CANCEL
from mne_p300.realtime import OnlineSpeller
from mne_p300.text_entry.replay import replay_typing
from mne_p300.text_entry.trial_state import recorded_trial_states

STORED = Path(__file__).parents[1] / "stored"
GOAL = "OK, I WANT WATER."


@pytest.fixture(scope="module")
def session(speller, tmp_path_factory):
    """A live run with a forced error, a pause, a look away and a nap."""
    typist = p300.Typist(prior=p300.WordPrior(), text="OK, ")
    first = ["T", TRIAL_CANCEL, "", "Sleep", "A"]
    source, path = TypingSource(typist, GOAL, first), tmp_path_factory.mktemp("run") / "a.p300"
    live = OnlineSpeller(speller, source, delay="track", record=path, **source.hooks()).run()
    return typist, live, p300.read_raw(path)


def test_a_live_run_types_the_sentence(session):
    typist, live, _ = session
    assert typist.text == live.text == GOAL + " "
    assert live.symbols[:7] == ["T", None, None, "Sleep", None, "Sleep", "Backspace"]
    assert live.reasons[1:5] == ["interrupted", "idle", "confident", "asleep"]
    assert any(key.startswith("Word") for key in live.symbols[7:] if key)


def test_the_recording_replays_to_the_same_text(speller, session):
    typist, live, raw = session
    again = replay_typing(speller, raw)
    assert again.text == typist.text
    assert (again.symbols, again.reasons) == (live.symbols, live.reasons)
    decided = np.array(live.reasons) != "interrupted"
    np.testing.assert_allclose(again.posteriors[decided], live.posteriors[decided], atol=1e-6)


def test_a_session_without_calibration_replays(train, tmp_path):
    typist, speller = p300.Typist(prior=p300.WordPrior()), p300.Speller().start(train.info)
    source, path = TypingSource(typist, "I WANT TO", ["I", TRIAL_CANCEL]), tmp_path / "a.p300"
    live = OnlineSpeller(speller, source, record=path, **source.hooks()).run(n_trials=20)
    again = replay_typing(speller, p300.read_raw(path))
    assert again.text.strip() == "I WANT TO" and again.symbols == live.symbols


def test_the_recording_holds_every_suggestion(session):
    _, live, raw = session
    flashes = read_flashes(raw)
    offers = recorded_trial_states(raw, flashes)
    assert list(offers) == list(range(len(live.symbols)))
    assert [offer.words for offer in offers.values()] == [t.suggestions for t in flashes.trials]
    assert offers[0].words == tuple(
        p300.WordPrior(layout=p300.Keyboard().layout).suggest("OK, ", 6)
    )


@pytest.mark.parametrize("name", ["typed_raw.fif", "typed.vhdr"])
def test_an_export_replays_too(speller, session, tmp_path, name):
    typist, _, raw = session
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(float32|'double' format)")
        stored = through_file(raw, tmp_path / name)
    assert replay_typing(speller, stored).text == typist.text


def test_a_calibration_before_the_typing_is_passed_over(speller, session, train):
    typist, live, raw = session
    both = mne.io.RawArray(np.c_[train.get_data(), raw.get_data()], raw.info)
    for part, start in ((train, 0.0), (raw, train.n_times / 120)):
        marks = part.annotations
        both.annotations.append(marks.onset + start, marks.duration, marks.description)
    both.annotations.append(train.n_times / 120, 0.0, "EDGE boundary")
    again = replay_typing(speller, both)
    assert (again.text, again.symbols) == (typist.text, live.symbols)


def test_the_text_comes_from_the_eeg(speller, session):
    typist, _, raw = session
    backward = raw.copy().apply_function(lambda values: values[::-1].copy())
    with pytest.warns(RuntimeWarning) as caught:
        assert replay_typing(speller, backward).text != typist.text
    assert any("decides trial 0 otherwise" in str(each.message) for each in caught)


def test_each_kind_of_recording_points_to_its_function(speller, session, test):
    with pytest.warns(RuntimeWarning, match="replay_typing"):
        speller.predict(session[2])
    with pytest.raises(ValueError, match="Speller.predict"):
        replay_typing(speller, test)


def test_a_session_of_version_1_replays_to_its_text():
    """In it a phrase joined the word begun, and "Help" was a key that typed that word."""
    raw, speller = (
        p300.read_raw(STORED / "typing-v1.p300"),
        p300.read_speller(STORED / "auto-v2.h5"),
    )
    again = replay_typing(speller, raw)
    assert again.symbols == ["No thanks ", "Help", "Sleep", "Sleep", "B"]
    assert again.text == "ANo thanks HelpB"


def test_a_session_of_version_2_replays_to_its_text():
    raw = p300.read_raw(STORED / "typing-v2.p300")
    again = replay_typing(p300.read_speller(STORED / "auto-v3.h5"), raw)
    assert (again.symbols, again.text) == (["T", "Sleep", "Sleep", "Word5"], "I WANT TO ")


@pytest.mark.parametrize("is_calibrated", [True, False])
def test_a_tired_person_gets_back_in(speller, train, tmp_path, is_calibrated):
    """The speller has learned at an snr of 1.5, and the person has 0.3."""
    if not is_calibrated:
        source = TypingSource(p300.Typist(prior=p300.WordPrior()), "I WOULD")
        online = OnlineSpeller(p300.Speller().start(train.info), source, **source.hooks())
        online.run(n_trials=12)
        speller = online.learned_speller()
    typist, path = p300.Typist(prior=p300.WordPrior()), tmp_path / "a.p300"
    source = TypingSource(typist, "I", [""], snr=0.3)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # the speller may tell of the change
        live = OnlineSpeller(speller, source, record=path, **source.hooks()).run(n_trials=6)
        assert live.symbols[0] is None and typist.text == "I"
        if is_calibrated:
            assert replay_typing(speller, p300.read_raw(path), delay=0.0).symbols == live.symbols
