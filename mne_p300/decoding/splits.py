"""Splitting flashes so that no sample is both trained on and scored."""

import numpy as np

from ..paradigm.flashes import NONTARGET, TARGET, Flashes
from ..paradigm.trials import symbol_groups

Fold = tuple[np.ndarray, np.ndarray]  # masks of the flashes to train on and to score


def apart_from(flashes: Flashes, held_out: np.ndarray, duration: float) -> np.ndarray:
    """Mark the flashes whose epochs share no sample with those of the held-out ones."""
    reach = int(np.ceil(duration * flashes.sfreq))
    onsets, runs = flashes.samples, flashes.runs
    spaced = onsets + runs * 2 * reach  # epochs of different runs never share samples
    low = np.searchsorted(spaced[held_out], spaced - reach)
    return low == np.searchsorted(spaced[held_out], spaced + reach, side="right")


def has_both_classes(labels: np.ndarray, fewest: int = 2) -> bool:
    """Tell whether there is enough of each class to train on."""
    return bool(min(np.sum(labels == TARGET), np.sum(labels == NONTARGET)) >= fewest)


def calibration_folds(flashes: Flashes, n_folds: int, duration: float) -> list[Fold]:
    """Split into folds of neighbouring symbols."""
    groups = symbol_groups(flashes, n_folds)
    numbers = groups * min(n_folds, groups.max() + 1) // (groups.max() + 1)
    tests = [numbers == number for number in np.unique(numbers)]
    folds = [(apart_from(flashes, test, duration), test) for test in tests]
    return [(train, test) for train, test in folds if has_both_classes(flashes.labels[train])]
