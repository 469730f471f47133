"""Adaptive against fixed calibration: python benchmarks/calibration_length.py."""

import os
from collections import Counter

import numpy as np
import pandas as pd
from recordings import people
from timing import run, simulated_text
from yardstick import accuracy_of

import mne_p300 as p300
from mne_p300.paradigm.flashes import read_flashes

N_ALL, N_PEOPLE = 30, 12
SETTINGS = p300.Speller("xdawn-blda")


def first_symbols(raw, count):
    flashes = read_flashes(raw)
    return raw.copy().crop(
        tmax=flashes.samples[flashes.trial_index < count][-1] / flashes.sfreq + 2
    )


def simulated():
    text, cases = simulated_text(60), []
    for person, snr in enumerate(np.geomspace(0.35, 1.2, N_PEOPLE)):
        head = {"snr": snr, "person": person, "jitter": 0.02}
        train = p300.simulate_raw(simulated_text(N_ALL), 10, rng=person, **head)
        test = p300.simulate_raw(text, 5, rng=100 + person, **head)
        stops = [
            p300.AdaptiveCalibration(SETTINGS, rule=rule).fit(train).n_symbols_
            for rule in ("angle", "accuracy")
        ]
        cases.append((snr, train, test, *stops))
    fixed = int(np.median([case[3] for case in cases]))
    rows = [
        (
            snr,
            *stops,
            *(
                100 * accuracy_of(SETTINGS.fit(first_symbols(train, n)).predict(test).symbols, text)
                for n in (*stops, fixed, N_ALL)
            ),
        )
        for snr, train, test, *stops in cases
    ]
    names = [
        "snr",
        "n angle",
        "n accuracy",
        "% angle",
        "% accuracy",
        f"% fixed {fixed}",
        f"% all {N_ALL}",
    ]
    table = pd.DataFrame(rows, columns=names, dtype=float)
    table.loc["mean"] = table.mean()
    print(table.round(2).to_string())


def without_p300(n_people=200):
    outcomes = Counter()
    for person in range(n_people):
        raw = p300.simulate_raw(
            simulated_text(20), 10, channels=8, sfreq=120, snr=0, person=person, rng=person
        )
        for rule in ("angle", "accuracy"):
            outcomes[rule, p300.AdaptiveCalibration(rule=rule).fit(raw).reason_] += 1
    print(f"{n_people} simulated people with no P300:", dict(outcomes))


def real():
    for person, raw in people():
        found = [p300.AdaptiveCalibration(rule=rule).fit(raw) for rule in ("angle", "accuracy")]
        print(
            f"{person:14}",
            *(
                f"{each.rule}: {each.n_symbols_} ({each.reason_ or 'ran out'}, expects "
                f"{each.expected_accuracy_:.0%})"
                for each in found
            ),
        )


def main():
    simulated()
    without_p300()
    if "MNE_P300_DATA" in os.environ:
        real()


if __name__ == "__main__":
    run(main)
