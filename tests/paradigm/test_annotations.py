"""The protocol as MNE and other formats hold it."""

from pathlib import Path

import mne
import numpy as np
import pytest
from helpers import cues, flash_arrays
from numpy.testing import assert_array_equal

import mne_p300 as p300
from mne_p300.paradigm.annotate import renew_protocol
from mne_p300.paradigm.flashes import read_flashes, read_protocol
from mne_p300.paradigm.layout import STANDARD
from mne_p300.paradigm.markers import markers_of, set_markers

STORED = Path(__file__).parents[1] / "stored"


def n_targets(raw):
    return len(mne.Epochs(raw, tmin=0, baseline=None, preload=True)["target"])


def test_mne_epochs_takes_runs_and_bad_spans(train, test):
    raw = mne.concatenate_raws([train, test])
    raw.annotations.append(0.2, 0.1, "BAD_blink")
    assert n_targets(raw) == 8 * 12
    assert len(mne.Epochs(raw, preload=True)["trial"]) == 8


@pytest.mark.parametrize("sfreq", [60, 120, 500])
@pytest.mark.parametrize("first", [0, 1])
def test_a_flash_at_the_very_start_keeps_its_trial_and_its_sample(test, first, sfreq):
    samples, codes, _ = flash_arrays(test)
    blank = mne.io.RawArray(test.get_data()[:, samples[0] - first :], test.info)
    raw = p300.annotate_flashes(blank, samples - samples[0] + first, codes, text="H3Y")
    raw = mne.concatenate_raws([raw.copy(), raw]).resample(sfreq)
    assert_array_equal(read_protocol(raw).trial_index, np.repeat(range(6), 72))
    events, _ = mne.events_from_annotations(raw)
    assert len(np.unique(events[:, 0])) == len(events)


def test_other_markers_leave_flashes_their_samples(test):
    markers = markers_of(read_protocol(test))
    at = markers[0][0]
    raw = mne.io.RawArray(test.get_data(), test.info)
    set_markers(raw, [(at, "first"), (at, "second"), *markers], STANDARD, False)
    events, event_id = mne.events_from_annotations(raw, {"first": 1, "second": 2})
    assert events[:, [0, 2]].tolist() == [[at - 2, 1], [at - 1, 2]] and n_targets(raw) == 36


def test_extras_of_the_first_release_are_read_and_renewed():
    raw = mne.io.read_raw_fif(STORED / "simulated-v1_raw.fif")
    before = read_protocol(raw)
    assert any(raw.annotations.extras) and cues(raw) == list("OK")
    renew_protocol(raw)
    raw.annotations.append(0.0, 0.01, "BAD_blink")
    assert read_protocol(raw).trials == before.trials and not any(raw.annotations.extras)
    assert n_targets(raw) == np.sum(before.labels == 1)


def test_a_crop_at_a_flash_is_renewed(test):
    test.crop(flash_arrays(test)[0][5] / 120)
    before = read_protocol(test)
    renew_protocol(test)
    assert_array_equal(read_protocol(test).trial_index, before.trial_index)
    assert n_targets(test) == np.sum(before.labels == 1)


@pytest.mark.filterwarnings("ignore:.*(equal-length data blocks|Converting to float32)")
@pytest.mark.parametrize("suffix", [".vhdr", ".edf", ".set"])
def test_exports_keep_keys_cues_and_layout(tmp_path, suffix):
    layout = p300.Layout.from_rows([["é", ",", "a/b"], [" ", ":", "target"]])
    text = [",", " ", "é", ""]
    raw = p300.simulate_raw(text, 2, layout=layout, channels=8, sfreq=100, reshuffle=True, rng=0)
    raw.export(path := tmp_path / f"a{suffix}")
    again = mne.io.read_raw(path, verbose="error")
    renew_protocol(again)
    ours, truth = read_protocol(again), read_protocol(raw)
    assert ours.trials == truth.trials and np.abs(ours.samples - truth.samples).max() <= 1
    for name in ("codes", "labels", "trial_index"):
        assert_array_equal(getattr(ours, name), getattr(truth, name))
    assert n_targets(again) == n_targets(raw)


@pytest.mark.parametrize("name", ["simulated-v2.p300", "simulated-v2_raw.fif"])
def test_files_of_version_2_still_open(name):
    """The files are never written again; a change that breaks this needs a migration."""
    flashes = read_protocol(p300.read_raw(STORED / name))
    assert [(t.cue, t.suggestions, t.is_cancelled) for t in flashes.trials] == [
        ("O", ("OK", "ON"), False),
        (None, (), True),
        ("K", (), False),
    ]
    assert all(trial.layout == STANDARD for trial in flashes.trials)
    lit = STANDARD.membership(flashes.codes)
    assert_array_equal(lit.sum(axis=0), np.full(36, 6))
    assert_array_equal(flashes.labels[:18], lit[:18, STANDARD.symbols.index("O")])


def test_events_outside_the_data_warn(test):
    events, event_id = p300.find_flashes(test)
    outside = np.sum(events[:, 0] >= test.resample(60).n_times)
    with pytest.warns(RuntimeWarning, match=f"{outside} of 216 events lie outside"):
        assert len(read_flashes(test, events, event_id)) == 216 - outside


def test_without_flashes_the_markers_are_listed():
    data = np.zeros((2, 500))
    data[1, [10, 11, 50, 90]] = 7
    raw = mne.io.RawArray(data, mne.create_info(["Cz", "STI"], 100, ["eeg", "stim"]))
    raw.annotations.append([1, 2, 3], 0, ["Stimulus/S 12", "Stimulus/S 12", "BAD_blink"])
    listed = r"'7' \(3 times\), 'Stimulus/S 12' \(2 times\)\. .*marker_map.*--target"
    for call in (p300.make_epochs, p300.Speller().fit):
        with pytest.raises(ValueError, match=listed):
            call(raw)
