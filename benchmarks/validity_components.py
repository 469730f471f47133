"""The rows of validity.py for time-frequency tests, on sensors and behind spatial filters."""

import mne
import numpy as np
from nulls import cases
from scipy import stats
from validity_latency import alarm

import mne_p300 as p300
from mne_p300.paradigm.flashes import read_flashes

FREQS = np.array([2.0, 4.0, 6.0, 9.0])
N_SENSORS = 8
RATE = 60  # Hz, about; the recordings hold nothing above 20 Hz


def decimated(raw):
    step = int(raw.info["sfreq"] // RATE)
    info = mne.create_info(raw.ch_names, raw.info["sfreq"] / step, "eeg")
    slower = mne.io.RawArray(raw.get_data()[:, ::step], info)
    marks = raw.annotations
    slower.annotations.append(marks.onset - raw.first_time, marks.duration, marks.description)
    return slower


def epochs_of(raw):
    """Cut what make_epochs would from 0 to 0.8 s, in a tenth of its time."""
    flashes = read_flashes(raw)
    index = flashes.samples[:, None] + np.arange(round(0.8 * flashes.sfreq) + 1)
    inside = index[:, -1] < raw.n_times
    events = np.column_stack([flashes.samples, 0 * flashes.samples, flashes.labels])[inside]
    data = raw.get_data()[:, index[inside]].swapaxes(0, 1)
    return mne.EpochsArray(data, raw.info, events, event_id={"nontarget": 0, "target": 1})


def contrast_rows(name, measure, epochs, rng):
    contrast = p300.contrast_ersp_itc(epochs, FREQS, n_permutations=200, rng=rng)
    yield f"ITC contrast, {name}", measure, alarm(contrast.itc_p_value)
    yield f"ERSP contrast, {name}", measure, alarm(contrast.ersp_p_value)
    if measure == "false alarms":
        yield f"ITC contrast, {name}", "refused", bool(contrast.circular)


def bump_p_value(averages):
    """Test, as a user would, whether each symbol's target average is higher at the P300."""
    means = averages.get_data(tmin=0.25, tmax=0.55)[:, 0].mean(axis=1)
    is_target = averages.metadata["target"].to_numpy()
    return stats.ttest_rel(means[is_target], means[~is_target]).pvalue


def visual_rows(background, seed):
    """Test several sensors at once, where every flash evokes a response and no target more."""
    raw = decimated(background.known(seed, gains=0.0))
    epochs = epochs_of(raw.pick(raw.ch_names[:N_SENSORS]))
    # That response is the same for each seed, so a person's own sequence would be one case only.
    epochs.events[:, 2] = np.roll(epochs.events[:, 2], seed * len(epochs) // 29)
    yield from contrast_rows("eight sensors", "false alarms", epochs, seed)


def rows(people, n_seeds):
    for background, seed, rng in cases(people, n_seeds):
        if seed % 2:
            yield from visual_rows(background, seed)
        recordings = {"false alarms": background.null(rng)}
        if not seed:
            recordings["detected"] = background.raw
        sensor = int(np.argmax(background.p300.std(axis=1) / background.raw.get_data().std(axis=1)))
        recordings = {measure: decimated(raw) for measure, raw in recordings.items()}
        for measure, raw in recordings.items():
            yield from contrast_rows("one sensor", measure, epochs_of(raw.copy().pick(sensor)), rng)
            sources = p300.Xdawn(1).cross_fit(raw)
            yield from contrast_rows("Xdawn.cross_fit", measure, epochs_of(sources), rng)
            if seed % 2:  # extract_p300 takes most of the time
                continue
            averages = p300.extract_p300(raw, h_freq=None, rng=rng)
            yield from contrast_rows("extract_p300", measure, averages, rng)
            yield "Amplitude of extract_p300, paired t-test", measure, alarm(bump_p_value(averages))
