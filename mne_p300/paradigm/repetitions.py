"""Counting the repetitions of a trial. A flash's count never depends on later flashes."""

from typing import Any

import numpy as np

from .codes import code_array, states_keys
from .layout import Layout


def count_repetitions(layout: Layout | None, codes: Any) -> np.ndarray:
    """Give the repetition, from 0, to which each flash of one trial belongs."""
    codes = code_array(codes)
    if layout is None or _shows_fixed_groups(layout, codes):
        return _times_shown_before(codes)
    return _repetitions_by_keys(layout.membership(codes))[:-1]


def whole_repetitions(layout: Layout, codes: Any) -> int:
    """Give the number of repetitions that these flashes of one trial complete."""
    codes = code_array(codes)
    if _shows_fixed_groups(layout, codes):
        return int((codes[:, None] == layout.codes).sum(axis=0).min())
    return int(_repetitions_by_keys(layout.membership(codes))[-1])


def _shows_fixed_groups(layout: Layout, codes: np.ndarray) -> bool:
    """Tell whether the layout's groups make one repetition, and the flashes keep to them.

    A layout may instead list the groups of many repetitions, each under a code of its own.
    """
    lit = layout.membership(layout.codes)
    is_one_repetition = np.median(lit.sum(axis=0)) < 2 * _lightings_needed(lit)[-1]
    return bool(is_one_repetition and not states_keys(codes).any())


def _lightings_needed(lit: np.ndarray) -> np.ndarray:
    """Give, after each flash, how often a repetition lights a key: alone once, in groups twice."""
    return np.where(np.maximum.accumulate(lit.sum(axis=1)) > 1, 2, 1)


def _repetitions_by_keys(lit: np.ndarray) -> np.ndarray:
    """Give the repetitions completed before each flash, and after the last."""
    lightings = np.cumsum(lit.sum(axis=1))
    return np.maximum.accumulate(np.r_[0, lightings // (lit.shape[1] * _lightings_needed(lit))])


def _times_shown_before(codes: np.ndarray) -> np.ndarray:
    order = np.argsort(codes, kind="stable")
    counts = np.empty(len(codes), dtype=int)
    counts[order] = np.arange(len(codes)) - np.searchsorted(codes[order], codes[order])
    return counts
