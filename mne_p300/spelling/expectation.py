"""The accuracy that a calibration leads one to expect."""

import numpy as np

from .model import FittedModel


def held_out_accuracy(model: FittedModel, n_repetitions: int, n_draws: int = 200) -> float:
    """Spell the calibration symbols from their held-out scores, with random repetitions."""
    if model.held_out is None:
        return float("nan")
    flashes, scores = model.held_out
    rng, repetitions, accuracies = np.random.default_rng(0), flashes.repetitions, []
    for number, trial in enumerate(flashes.trials):
        members = (flashes.trial_index == number) & np.isfinite(scores)
        if trial.layout is None or not trial.cue or not members.any():
            continue
        centred = scores[members] - scores[members].mean()
        totals = np.zeros((repetitions[members].max() + 1, len(trial.layout.symbols)))
        lit = trial.layout.membership(flashes.codes[members])
        np.add.at(totals, repetitions[members], centred[:, None] * lit)
        draws = rng.random((n_draws, len(totals))).argsort(axis=1)[:, :n_repetitions]
        chosen = totals[draws].sum(axis=1).argmax(axis=1)
        accuracies.append(np.mean(chosen == trial.layout.symbols.index(trial.cue)))
    return float(np.mean(accuracies)) if accuracies else float("nan")
