"""Cluster permutation tests (Maris and Oostenveld 2007) that exchange labels within a symbol.

EEG power changes from symbol to symbol. MNE's tests exchange labels freely, and so take that
for an effect wherever the share of targets changes too, as in trials without any.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import mne
import numpy as np
from scipy import ndimage
from scipy.special import gammaln

from ..paradigm.trials import firsts_after_pauses

_CLUSTER_THRESHOLD = 2.0  # standard errors; the usual two-sided 5% level, rounded
# Round figures.
_FEWEST_LABELLINGS = 1000
_BATCH_VALUES = 2**21
Statistic = Callable[[np.ndarray], np.ndarray]  # of sums over the targets, a row a labelling


@dataclass(frozen=True)
class Strata:
    """The epochs that a test uses, and the groups within which their labels are exchanged."""

    rows: np.ndarray  # of the epochs, in order of their groups
    groups: np.ndarray  # numbered from 0
    is_target: np.ndarray

    @classmethod
    def of(cls, epochs: mne.BaseEpochs, rows: np.ndarray, is_target: np.ndarray) -> "Strata":
        """Group some epochs by symbol, and leave out the symbols that lack a class.

        All form one group if that would lose most targets, or leave few ways to permute.
        """
        groups = np.unique(_symbols(epochs)[rows], return_inverse=True)[1]
        sizes = np.bincount(groups)
        targets = np.bincount(groups, is_target)
        is_mixed = (targets > 0) & (targets < sizes)
        log_count = np.sum(gammaln(sizes + 1) - gammaln(targets + 1) - gammaln(sizes - targets + 1))
        if 2 * targets[is_mixed].sum() <= targets.sum() or log_count < np.log(_FEWEST_LABELLINGS):
            return cls(rows, np.zeros_like(groups), is_target)
        order = np.argsort(groups, kind="stable")
        order = order[is_mixed[groups[order]]]
        return cls(rows[order], np.unique(groups[order], return_inverse=True)[1], is_target[order])

    @cached_property
    def shares(self) -> np.ndarray:
        """The share of targets in each epoch's group."""
        return self.centres(self.is_target * 1.0)

    def centres(self, values: np.ndarray) -> np.ndarray:
        """Give each row of ``values`` the mean of its group."""
        firsts = np.flatnonzero(np.diff(self.groups, prepend=-1))
        sums = np.add.reduceat(values, firsts)
        return (sums.T / np.bincount(self.groups)).T[self.groups]

    def labellings(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Give the true labels and ``count - 1`` permutations, shape (count, n_epochs)."""
        orders = np.argsort(self.groups + rng.random((count - 1, len(self.groups))), axis=1)
        return np.vstack([self.is_target, self.is_target[orders]])


def _symbols(epochs: mne.BaseEpochs) -> np.ndarray:
    """Give each epoch its symbol, from the metadata or else from the pauses."""
    if epochs.metadata is not None and "symbol" in epochs.metadata:
        return epochs.metadata["symbol"].factorize()[0]
    onsets = np.sort(epochs.events[:, 0])
    firsts = firsts_after_pauses(onsets, np.zeros(1), epochs.info["sfreq"])
    return np.searchsorted(onsets[firsts], epochs.events[:, 0], side="right")


def _cluster_masses(maps: np.ndarray) -> np.ndarray:
    """Give each point the absolute sum of its cluster, which spans the last two axes; else 0."""
    neighbours = np.zeros((3,) * maps.ndim, dtype=bool)
    neighbours[(1,) * (maps.ndim - 2)] = ndimage.generate_binary_structure(2, 1)
    masses = np.zeros(maps.shape)
    for signed in (maps, -maps):
        is_above = signed > _CLUSTER_THRESHOLD
        numbers = ndimage.label(is_above, neighbours)[0][is_above]
        masses[is_above] = np.bincount(numbers, signed[is_above])[numbers]
    return masses


def cluster_p_values(
    values: np.ndarray, labellings: np.ndarray, statistic: Statistic
) -> np.ndarray:
    """Give each point its cluster's two-sided p-value; 1 outside the clusters.

    ``values`` has shape (n_epochs, n_channels, n_freqs, n_times).
    """
    # Real weights need no complex products.
    flat = np.ascontiguousarray(values).reshape(len(values), -1).view(float)
    size = max(1, _BATCH_VALUES // flat.shape[1])
    largest = []
    for start in range(0, len(labellings), size):
        sums = (labellings[start : start + size] @ flat).view(values.dtype)
        masses = _cluster_masses(statistic(sums.reshape(-1, *values.shape[1:])))
        if start == 0:
            observed = masses[0]
        largest.append(masses.max(axis=(1, 2, 3)))
    # A labelling that mirrors the true one ties with it, but for rounding.
    n_smaller = np.searchsorted(np.sort(np.concatenate(largest)), observed * (1 - 1e-9))
    return (len(labellings) - n_smaller) / len(labellings)
