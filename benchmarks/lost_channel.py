"""The yardstick when one of eight channels fails: python benchmarks/lost_channel.py [FAULT ...]."""

import sys

import numpy as np
import pandas as pd
from recordings import folds, people, windows
from timing import run
from yardstick import REPETITIONS, SIZES, accuracy_of

import mne_p300 as p300

EIGHT = ["Fz", "Cz", "P3", "Pz", "P4", "PO7", "Oz", "PO8"]
FAULTS = {
    "noisy": lambda values, size: values + np.random.default_rng(0).normal(0, size, len(values)),
    "flat": lambda values, _: 0 * values,
    "NaN": lambda values, _: np.nan * values,
}


def accuracy(speller, tests, name=None, fault=None, size=0.0):
    shares = []
    for test, cues in tests:
        if fault is not None:
            test = test.copy().apply_function(lambda values: FAULTS[fault](values, size), [name])
        shares.append(accuracy_of(speller.predict(test).symbols, cues))
    return 100 * np.mean(shares)


def main():
    rows = []
    for _, raw in people():
        raw = raw.pick(EIGHT) if len(raw.ch_names) > 8 else raw
        # 200 µV on a channel of 10 µV, whatever the recording's gain.
        sizes = (
            20 * 1.48 * np.median(np.abs(raw.copy().filter(1, 20, method="iir").get_data()), axis=1)
        )
        for n in SIZES:
            for train, trials in folds(raw, n):
                tests, whole = (
                    [windows(raw, trials, k) for k in REPETITIONS],
                    p300.Speller().fit(train),
                )
                for name, size in zip(raw.ch_names, sizes, strict=True):
                    without = p300.Speller(picks=[c for c in raw.ch_names if c != name]).fit(train)
                    row = {"n": n, "channel": name, "calibrated without": accuracy(without, tests)}
                    for fault in sys.argv[1:] or FAULTS:
                        row[fault] = accuracy(whole, tests, name, fault, size)
                    rows.append(row)
    table = pd.DataFrame(rows)
    print(table.groupby(["n", "channel"]).mean().round(1).to_string())
    print(table.drop(columns="channel").groupby("n").mean().round(1).to_string())


if __name__ == "__main__":
    run(main)
