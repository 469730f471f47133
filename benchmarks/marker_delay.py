"""The yardstick with moved markers, and with resynchronised calibration.

python benchmarks/marker_delay.py [WORD ...], where words choose among the variants
"""

import sys

import numpy as np
from timing import run
from yardstick import measure, our_accuracy, print_means

import mne_p300 as p300
from mne_p300.paradigm.flashes import TARGET, read_flashes


def moved(shift, delay):
    return lambda train, *test: our_accuracy(p300.Speller().fit(train), *test, shift, delay=delay)


def resynchronised(train, *test):
    flashes = read_flashes(train)
    latencies = p300.estimate_jitter(train.copy().filter(1, 20, method="iir")).latencies
    samples = flashes.samples.copy()
    samples[flashes.labels == TARGET] += np.rint(np.nan_to_num(latencies) * flashes.sfreq).astype(
        int
    )
    for trial in range(len(flashes.trials)):
        own = flashes.trial_index == trial
        samples[own] = np.clip(samples[own], *flashes.samples[own][[0, -1]])
    _, keep = np.unique(samples, return_index=True)
    train = p300.annotate_flashes(
        train,
        samples[keep] + train.first_samp,
        targets=flashes.labels[keep],
        trials=flashes.trial_index[keep],
    )
    return our_accuracy(p300.Speller().fit(train), *test)


def main():
    variants = {"as recorded": moved(0.0, 0.0), "+80 ms, not corrected": moved(0.08, 0.0)}
    variants |= {f"{ms:+d} ms, delay='auto'": moved(ms / 1e3, "auto") for ms in (-80, 0, 40, 80)}
    variants |= {f"{ms:+d} ms, delay='track'": moved(ms / 1e3, "track") for ms in (-80, 0, 40, 80)}
    variants["resynchronised calibration"] = resynchronised
    variants = {
        name: f for name, f in variants.items() if all(word in name for word in sys.argv[1:])
    }
    print_means(measure(variants))


if __name__ == "__main__":
    run(main)
