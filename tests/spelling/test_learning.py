"""Spelling with no calibration."""

import mne
import numpy as np
import pytest
from helpers import assert_close, flash_arrays, with_data

import mne_p300 as p300
from mne_p300.realtime import OnlineSpeller, ReplaySource

TEXT = "NO_CUES_HERE"


def simulate(text=TEXT, n_repetitions=5, **changes):
    options = {"channels": 8, "sfreq": 100, "snr": 1.0, "pause": 1.5, "rng": 0} | changes
    return p300.simulate_raw(text, n_repetitions, **options)


def started(raw, **settings):
    return p300.Speller(**settings).start(raw.info)


@pytest.fixture(scope="module")
def raw():
    return simulate()


def test_it_spells_and_is_not_changed_by_spelling(raw):
    speller = started(raw)
    first, second = speller.predict(raw), speller.predict(raw)
    assert first.text[2:] == TEXT[2:] and "started" in repr(speller)
    np.testing.assert_array_equal(first.posteriors, second.posteriors)
    assert speller.predict(raw, revise=True).text == TEXT


@pytest.mark.parametrize(
    "rules", [{}, {"confidence": 0.95}, {"n_repetitions": 3, "allow_idle": True}]
)
def test_live_equals_offline(raw, rules):
    offline = started(raw).predict(raw, **rules)
    live = OnlineSpeller(started(raw), ReplaySource(raw), **rules).run()
    assert live.symbols == offline.symbols
    np.testing.assert_array_equal(live.n_flashes, offline.n_flashes)
    assert_close(live.posteriors, offline.posteriors, 1e-5)
    assert_close(live.scores, offline.scores, 1e-5)
