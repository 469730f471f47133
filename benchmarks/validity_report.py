"""The rows of validity.py for the verdicts of the report and of a calibration."""

import numpy as np
from nulls import cases
from recordings import attended_trials, windows
from validity_latency import interval_rows

import mne_p300 as p300
from mne_p300.assessment.diagnosis import Diagnosis
from mne_p300.paradigm.flashes import TARGET
from mne_p300.paradigm.trials import symbol_groups

REPETITIONS = (1, 3)
SYMBOL_SD = 0.25  # of the response's size, as attention comes and goes
AUC_GAIN = 0.02  # beyond which the report should call a calibration too short


def on_noise(background, rng):
    null = background.null(rng)
    found = Diagnosis(null)
    yield "Report: there is a P300", "false alarms", found.has_p300
    if found.is_speller:
        reason = p300.AdaptiveCalibration().fit(null).reason_
        is_claimed = reason in ("converged", "accurate", "maximum")
        yield "Calibration: done, with a P300", "false alarms", is_claimed


def as_recorded(raw):
    found = Diagnosis(raw)
    yield "Report: there is a P300", "detected", found.has_p300
    if found.is_speller:
        reason = p300.AdaptiveCalibration().fit(raw).reason_
        yield "Calibration: done, with a P300", "detected", reason not in (None, "no P300")
        yield "Calibration: done, with a P300", "refused", reason is None


def repeat(background, flashes, rng):
    """Give the person's recording as it might have come out on another day."""
    symbols = symbol_groups(flashes)[flashes.labels == TARGET]
    return background.known(rng, gains=rng.normal(1, SYMBOL_SD, symbols.max() + 1)[symbols])


def spelled(speller, found, n_repetitions):
    """Give whether each window of some repetitions is spelled correctly, and its posterior."""
    raw, cues = windows(found.raw, attended_trials(found.flashes), n_repetitions)
    spelling = speller.predict(raw)
    return np.equal(spelling.symbols, cues), spelling.posteriors.max(axis=1)


def accuracy_rows(repeats):
    """Judge each repeat's forecast by how the first one's speller does on the others."""
    speller = p300.Speller(adapt=False).fit(repeats[0].raw)
    for count in REPETITIONS:
        is_correct, posteriors = np.hstack([spelled(speller, own, count) for own in repeats[1:]])
        truth = is_correct.mean()
        for outcome in is_correct[posteriors >= 0.95]:
            yield "Speller: posterior of 0.95 or more", "coverage", outcome
        for found in repeats:
            curves = {"Report: accuracy": found.accuracy}
            if len(found.flashes.trials[0].layout.symbols) == 36:
                curves["Report: accuracy that d' implies"] = found.implied_accuracy
            for claim, curve in curves.items():
                values = [np.nan] * 3 if curve is None else [own[count - 1] for own in curve[1:]]
                # The truth is a count, and so known only to half a symbol.
                slack = 0.5 / len(is_correct)
                yield from interval_rows(
                    claim, values[0], values[1] - slack, values[2] + slack, truth
                )
        calibration = p300.AdaptiveCalibration(n_repetitions=count).fit(repeats[0].raw)
        reached = np.mean([spelled(calibration.speller_, own, count)[0] for own in repeats[1:3]])
        yield "Calibration: expected accuracy", "gain", calibration.expected_accuracy_ / reached


def repeatable_rows(claim, estimates):
    """Judge (estimate, low, high) of each repeat by the repeats' mean, which holds its own."""
    values, lows, highs = np.transpose(estimates)
    errors = (values - values.mean()) * np.sqrt(len(values) / (len(values) - 1))
    for value, low, high, error in zip(values, lows, highs, errors, strict=True):
        yield claim, "coverage", low <= value - error <= high


def length_rows(repeats):
    with_curves = [found for found in repeats if found.learning_aucs]
    claim = "Report: the calibration was long enough, or not"
    for found in repeats:
        yield claim, "refused", found.is_long_enough is None
    if len(with_curves) > 1:
        gains = [found.auc_gain for found in with_curves]
        yield from repeatable_rows("Report: gain of AUC", gains)
        truth = np.mean(gains, axis=0)[0]
        for found in with_curves:
            # Between one and two times the threshold, either verdict will do.
            wrong = {True: truth > 2 * AUC_GAIN, False: truth < AUC_GAIN, None: np.nan}
            yield claim, "false alarms", wrong[found.is_long_enough]


def rows(people, n_seeds):
    for background, _, rng in cases(people, 1, band=None):
        yield from as_recorded(background.raw)
        for _ in range(n_seeds):
            yield from on_noise(background, rng)
        flashes = Diagnosis(background.raw).flashes
        repeats = [Diagnosis(repeat(background, flashes, rng)) for _ in range(max(3, n_seeds))]
        d_primes = [found.d_prime for found in repeats]
        limits = [(value, value - 1.96 * error, value + 1.96 * error) for value, error in d_primes]
        yield from repeatable_rows("Report: d'", limits)
        yield from length_rows(repeats)
        if 1 < len(flashes.run_bounds) - 1 <= 4:  # a few long runs, none of them late
            for found in repeats:
                yield "Report: the runs differ in latency", "false alarms", found.run_span > 0
        for found in repeats:  # their non-targets evoke one response, wherever they fall
            if found.gaze is not None:
                yield (
                    "Report: the spelling leans on the gaze",
                    "false alarms",
                    bool(found.gaze.leans),
                )
        if repeats[0].is_speller and all(trial.cue is not None for trial in flashes.trials):
            yield from accuracy_rows(repeats)
