"""The short-calibration yardstick: python benchmarks/yardstick.py [METHOD ...].

A method is a peer (xdawn+lda, tangent, toeplitzlda) one of Speller's, or "start": no calibration.
"""

import sys

import mne
import numpy as np
import pandas as pd
from peers import PEERS, Peer
from recordings import attended_trials, calibration_part, folds, people, window_numbers, windows
from timing import run

import mne_p300 as p300
from mne_p300.paradigm.flashes import read_flashes

SIZES, REPETITIONS = (2, 5), (1, 2, 3, 5)


def accuracy_of(symbols, truth):
    return np.mean([chosen == cue for chosen, cue in zip(symbols, truth, strict=True)])


def our_accuracy(speller, raw, trials, shift=0.0, **deciding):
    tests = (windows(raw, trials, k, shift) for k in REPETITIONS)
    return np.mean([accuracy_of(speller.predict(t, **deciding).symbols, cues) for t, cues in tests])


def peer_accuracy(peer, raw, trials):
    flashes, scores = read_flashes(raw), peer.decision_function(raw)
    layout, accuracies = flashes.trials[0].layout, []
    evidence = scores[:, None] * layout.membership(flashes.codes)
    for k in REPETITIONS:
        key = window_numbers(flashes, trials, k)
        numbers = np.unique(key[key >= 0])
        symbols = [layout.symbols[evidence[key == n].sum(axis=0).argmax()] for n in numbers]
        accuracies.append(accuracy_of(symbols, [flashes.trials[n // 1000].cue for n in numbers]))
    return np.mean(accuracies)


def measure(contestants, sizes=SIZES, recordings=None):
    """Give per cent right by size, person and name, for functions of (train, raw, trials)."""
    rows = [
        (size, person, name, 100 * contestant(train, raw, trials))
        for person, raw in recordings or people()
        for size in sizes
        for train, trials in folds(raw, size)
        for name, contestant in contestants.items()
    ]
    table = pd.DataFrame(rows, columns=["n", "person", "name", "right"])
    return table.pivot_table("right", ["n", "person"], "name", sort=False)


def print_means(table):
    print(table.groupby("n").mean().T.round(1).to_string())


def contestant(name):
    if name in PEERS:
        return lambda train, *test: peer_accuracy(Peer(name).fit(train), *test)
    return lambda train, *test: our_accuracy(p300.Speller(name).fit(train), *test)


def named_people():
    """Give the people, with the channel names that the seven-key files leave to their notes."""
    names = ["Fz", "Cz", "P3", "Pz", "P4", "PO7", "PO8", "Oz"]
    for person, raw in people():
        if person.startswith("seven-key"):
            raw.rename_channels(dict(zip(raw.ch_names, names, strict=True)))
        yield person, raw


def both_ways(raw):
    """Give a recording's attended symbols forwards, then backwards, with their trials."""
    trials = attended_trials(read_flashes(raw))
    yield raw, trials
    parts = [calibration_part(raw, [trial]) for trial in reversed(trials)]
    yield mne.concatenate_raws(parts), list(range(len(trials)))


def uncalibrated_trials(speller, raw, repetitions=REPETITIONS, revise=True, **deciding):
    """Spell all of a person's symbols with a started speller; give a row for each trial."""
    tables = []
    for way, (recording, trials) in enumerate(both_ways(raw)):
        for k in repetitions:
            test, cues = windows(recording, trials, k)
            key = window_numbers(read_flashes(recording), trials, k)
            spelling = speller.predict(test, **deciding)
            table = spelling.to_data_frame().reset_index().assign(way=way, k=k)
            table["place"] = np.searchsorted(trials, np.unique(key[key >= 0]) // 1000)
            table["right"] = 100.0 * (table["symbol"] == cues)
            if revise:
                revised = speller.predict(test, revise=True, **deciding).symbols
                table["revised"] = 100.0 * (pd.Series(revised) == cues)
            tables.append(table)
    return pd.concat(tables, ignore_index=True)


def print_uncalibrated(trials):
    """Print each person's per cent right, and how well the probabilities hold."""
    table = trials.assign(first_five=trials["right"].where(trials["trial"] < 5))
    columns = [name for name in ("right", "first_five", "revised") if name in table]
    means = table.groupby(["person", "k", "way"], sort=False)[columns].mean()
    means = means.groupby("person", sort=False).mean()
    print(pd.concat([means, means.mean().to_frame("mean").T]).round(1).to_string())
    sure = trials[trials["probability"] >= 0.9]
    for name, last in (("the first trial", 1), ("the first five", 5), ("all", np.inf)):
        right = sure["right"][sure["trial"] < last]
        print(f"Given 0.9 or more, in {name}: {right.mean():.1f}% of {len(right)} are right")


def measure_uncalibrated(make_speller=lambda person: p300.Speller(), recordings=None, **options):
    return pd.concat(
        uncalibrated_trials(make_speller(person).start(raw.info), raw, **options).assign(
            person=person
        )
        for person, raw in recordings or named_people()
    ).reset_index(drop=True)


def main():
    names = sys.argv[1:] or ["start", "auto", *PEERS]
    if "start" in names:
        names.remove("start")
        print("n = 0")
        print_uncalibrated(measure_uncalibrated())
    if not names:
        return
    table = measure({name: contestant(name) for name in names})
    print(table.sort_index(level="n", sort_remaining=False).round(1).to_string())
    print_means(table)
    if "auto" in names and set(PEERS) <= set(names):
        for size, errors in (100 - table.groupby("n").mean()).iterrows():
            fewer = 1 - errors["auto"] / errors[list(PEERS)].min()
            print(f"n = {size}: {fewer:.1%} fewer errors than the best peer")


if __name__ == "__main__":
    run(main)
