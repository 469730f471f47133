"""Choosing the keys of each flash of a trial, from the posterior or as rows and columns."""

from collections import deque

import numpy as np

from .layout import Layout, flash_sequence

REFRACTORY = 0.4  # seconds; a target that comes sooner after another gives a weak response
_MOST_KEYS, _MOST_SHARE = 6, 1 / 6  # what a row of the plain matrix lights
_LAG = 0.8  # seconds for which a flash has no score yet
_POWER = 0.9  # below 1, unlikely keys get their turn sooner
_STILL_CONFUSED = 0.35  # of two keys, after an unscored flash that lit only one of them
_IDLING = 0.1  # its weight beside those of the keys
_JITTER = 0.2  # of the gains, so that the order cannot be foreseen


def neighbours_of(layout: Layout) -> np.ndarray:
    """Mark the pairs of keys that touch, by a side or a corner; a key touches itself."""
    places = np.array([(i, j) for i, row in enumerate(layout.rows) for j in range(len(row))])
    return np.abs(places[:, None] - places).max(axis=2) <= 1


def separating_group(
    confusion: np.ndarray, gains: np.ndarray, touches: np.ndarray, most: int
) -> np.ndarray:
    """Pick keys greedily, to maximise the confusion between those lit and all that stay dark.

    ``confusion`` and ``touches`` have shape (n_keys, n_keys). ``gains`` is each key's confusion
    with everything else, or minus infinity where it may not be lit.
    """
    lit = np.zeros(len(gains), dtype=bool)
    for count in range(most):
        key = gains.argmax()
        if gains[key] <= (0 if count else -np.inf):
            break
        lit[key] = True
        gains = np.where(touches[key], -np.inf, gains - 2 * confusion[key])
    return lit


class AdaptiveFlashing:
    """Each flash parts the keys that the posterior still confuses (after Kalika et al. 2017)."""

    def __init__(self, layout: Layout, interval: float, rng: np.random.Generator) -> None:
        n_keys = len(layout.symbols)
        self._touches, self._rng = neighbours_of(layout), rng
        # On a very small keyboard some key must always be ready.
        self._rest = min(int(np.ceil(REFRACTORY / interval - 1e-9)), n_keys)
        self._most = max(1, min(_MOST_KEYS, int(_MOST_SHARE * n_keys), n_keys // self._rest))
        self._since_lit = np.full(n_keys, self._rest)
        self._unscored: deque[np.ndarray] = deque(maxlen=round(_LAG / interval))

    def next(self, chances: np.ndarray) -> np.ndarray:
        """Mark the keys to light, given the latest probability of each."""
        weights = (np.asarray(chances) / (np.sum(chances) or 1.0)) ** _POWER
        unscored = np.reshape(self._unscored, (-1, len(weights))).astype(float)
        counts = unscored.sum(axis=0)
        n_partings = counts[:, None] + counts - 2 * unscored.T @ unscored
        confusion = np.outer(weights, weights) * _STILL_CONFUSED**n_partings
        np.fill_diagonal(confusion, 0.0)
        # Idling is one more case, and never lit: even a sure key must be told from it.
        from_idling = _IDLING * weights * _STILL_CONFUSED**counts
        gains = confusion.sum(axis=1) + from_idling
        gains *= 1 - _JITTER * self._rng.random(len(gains))
        gains[self._since_lit < self._rest] = -np.inf
        lit = separating_group(confusion, gains, self._touches, self._most)
        self._since_lit = np.where(lit, 1, self._since_lit + 1)
        self._unscored.append(lit)
        return lit


class RowFlashing:
    """The layout's own groups, in random order, for as long as is needed."""

    def __init__(self, layout: Layout, rng: np.random.Generator) -> None:
        self._layout, self._rng = layout, rng
        self._coming: deque[np.ndarray] = deque()

    def next(self, chances: np.ndarray) -> np.ndarray:
        """Mark the keys to light; their probabilities make no difference."""
        if not self._coming:
            self._coming.extend(
                self._layout.membership(flash_sequence(self._layout, 15, self._rng))
            )
        return self._coming.popleft()
