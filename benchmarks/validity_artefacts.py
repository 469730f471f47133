"""The rows of validity.py for blinks that follow the targets, and channels that drop out."""

import warnings

import numpy as np
from nulls import add_response, cases, with_data
from regression_validity import gain

import mne_p300 as p300
from mne_p300.decoding.physiology import standard_positions
from mne_p300.preprocessing.screening import robust_sizes

BLINK = 20  # times the EEG's size, at Fpz; 0.4 of it reaches Fz, and a tenth Pz
USUAL_CAP = ["Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"]  # for channels without names


def blink_of(raw):
    """Give a blink of 0.3 s, in each channel's own gain."""
    places = standard_positions(raw.ch_names)
    if np.isnan(places).any():
        places = standard_positions(USUAL_CAP)
    distances = np.linalg.norm(places - standard_positions(["Fpz"]), axis=1)
    sizes = robust_sizes(raw.get_data())
    wave = np.hanning(round(0.3 * raw.info["sfreq"]))
    return BLINK * np.outer(sizes / (1 + (distances / 0.06) ** 2), wave)


def fitted(raw):
    """Give the P300, and all that its estimation warned of."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        evoked = p300.estimate_evoked(raw, verbose="warning")["p300"]
    return evoked, " ".join(str(each.message) for each in caught)


def blink_rows(background, known, rng):
    claim = "Warning: blinks follow the targets"
    locked = background.targets[rng.integers(3) :: 3]
    chance = rng.choice(background.flashes, len(locked), replace=False)
    for measure, onsets in {"false alarms": chance, "detected": locked}.items():
        delays = rng.normal(0.3, 0.05, len(onsets))
        raw = add_response(known, onsets, blink_of(known), delays, rng.normal(1, 0.2, len(onsets)))
        yield claim, measure, "Blinks follow" in fitted(raw)[1]
    # Single responses that stand out from the noise are the likeliest to be mistaken.
    large = background.known(rng, gains=rng.normal(3, 1, len(background.targets)))
    yield claim, "false alarms", "Blinks follow" in fitted(large)[1]


def dropout_rows(background, known, rng):
    """Hold the channel with the clearest P300 at zero or at a rail, for half of the flashes."""
    claim = "A channel that is lost for half of the time"
    data = known.get_data()
    sizes = np.median(np.abs(data), axis=1)
    row = int(np.argmax(background.p300.std(axis=1) / sizes))
    middle = background.flashes[len(background.flashes) // 2]
    data[row, slice(middle) if rng.random() < 0.5 else slice(middle, None)] = rng.choice([0, 1e-3])
    evoked, said = fitted(with_data(known, data))
    yield claim, "gain", gain(evoked.data[row], background.p300[row], 1.0)
    yield claim, "detected", known.ch_names[row] in said


def rows(people, n_seeds):
    for background, _, rng in cases(people, n_seeds):
        known = background.known(rng)
        yield from blink_rows(background, known, rng)
        yield from dropout_rows(background, known, rng)
