"""Rakotomamonjy and Guigue's ensemble of linear SVMs, as Patrone et al. describe it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.stats import rankdata
from sklearn.svm import SVC

from .._checks import check_count
from .._messages import progress
from .binary import LinearBinary


class SVMEnsemble(LinearBinary):
    """Linear SVMs, one for each partition of the training data, whose scores are averaged.

    Each SVM's C, and optionally its channels, are those with the best area under the ROC
    curve on the other partitions.

    Parameters
    ----------
    partition_size : int
        Groups (symbols) in a partition. There are always two partitions or more.
    Cs : sequence of float
        The values of C to try, on standardised features.
    select_channels : bool
        Whether each SVM eliminates channels backward, a sixteenth of them (4 of 64) at a
        time. It is slow, and shows a progress bar.

    Attributes
    ----------
    coef_ : ndarray
        The mean weights, shaped as one sample.
    intercept_ : float
        The mean bias.
    C_ : ndarray, shape (n_partitions,)
        The chosen C of each SVM.
    channels_ : ndarray of bool, shape (n_partitions, n_channels)
        The channels that each SVM uses.
    classes_ : ndarray, shape (2,)
        The classes.

    See Also
    --------
    Speller : Has it as ``method="svm-ensemble"``.

    References
    ----------
    Rakotomamonjy and Guigue (2008), IEEE Transactions on Biomedical Engineering.
    """

    def __init__(
        self,
        partition_size: int = 5,
        Cs: Sequence[float] = (0.01, 0.05, 0.1, 0.5, 1.0),
        select_channels: bool = False,
    ) -> None:
        self.partition_size = partition_size
        self.Cs = Cs
        self.select_channels = select_channels

    def fit(self, X: Any, y: Any, groups: Any = None) -> "SVMEnsemble":
        """Train the SVMs.

        Parameters
        ----------
        X : array-like, shape (n_samples, n_features) or (n_samples, n_channels, n_times)
            The samples, in order of time.
        y : array-like, shape (n_samples,)
            Their classes, of which there are two.
        groups : array-like, shape (n_samples,) | None
            The symbol of each sample. Without them, each class is halved in order of time.

        Returns
        -------
        self : SVMEnsemble
            The fitted classifier.
        """
        check_count("partition_size", self.partition_size)
        X, is_target = self._training_data(X, y)
        mean = X.mean(axis=0)
        scale = X.std(axis=0)
        scale[scale <= 1e-12 * np.abs(mean)] = np.inf
        epochs = ((X - mean) / scale).reshape(len(X), X.shape[1], -1)
        members = self._partitions(is_target, groups)
        shown = progress(members, "Selecting channels") if self.select_channels else members
        fits = [self._fit_partition(epochs, is_target, member) for member in shown]
        weights, biases, self.C_, self.channels_ = map(np.array, zip(*fits, strict=True))
        self.coef_ = weights.mean(axis=0).reshape(scale.shape) / scale
        self.intercept_ = float(biases.mean() - (self.coef_ * mean).sum())
        return self

    def _partitions(self, is_target: np.ndarray, groups: Any) -> list[np.ndarray]:
        if groups is not None:
            if np.shape(groups) != is_target.shape:
                raise ValueError("groups must have one value for each sample.")
            names = np.unique(groups)
            parts = np.array_split(names, max(2, round(len(names) / self.partition_size)))
            members = [np.isin(groups, part) for part in parts]
            if all(len(np.unique(is_target[member])) == 2 for member in members):
                return members
        progress = np.where(
            is_target,
            is_target.cumsum() / is_target.sum(),
            (~is_target).cumsum() / (~is_target).sum(),
        )
        if min(is_target.sum(), (~is_target).sum()) < 2:
            return [np.ones(len(is_target), dtype=bool)]
        return [progress <= 0.5, progress > 0.5]

    def _fit_partition(
        self, epochs: np.ndarray, is_target: np.ndarray, member: np.ndarray
    ) -> tuple:
        own = epochs[member]
        labels = is_target[member]
        judges = ~member if not member.all() else member
        others = epochs[judges].reshape(judges.sum(), -1)
        truth = is_target[judges]

        def train(kernel: np.ndarray, channels: np.ndarray, C: float) -> tuple:
            # The kernel of a subset of channels is a sum of the channels' kernels.
            svm = SVC(C=C, kernel="precomputed").fit(kernel, labels)
            weights = np.tensordot(svm.dual_coef_[0], own[svm.support_], 1) * channels[:, None]
            ranks = rankdata(others @ weights.ravel())
            return ranks[truth].mean(), (weights, svm.intercept_[0], C, channels)

        def kernel_of(channels: Any) -> np.ndarray:
            features = own[:, channels].reshape(len(own), -1)
            return features @ features.T

        def best(kernel: np.ndarray, channels: np.ndarray) -> tuple:
            return max((train(kernel, channels, C) for C in self.Cs), key=lambda fit: fit[0])

        numbers = np.arange(epochs.shape[1])
        channels = numbers >= 0
        step = max(1, len(numbers) // 16)
        kernel = kernel_of(channels)
        fits = [best(kernel, channels)]
        while self.select_channels and channels.sum() > step:
            kept = numbers[channels]
            C = fits[-1][1][2]
            without = [
                train(kernel - kernel_of([c]), channels & (numbers != c), C)[0] for c in kept
            ]
            channels = channels & ~np.isin(numbers, kept[np.argsort(without)[-step:]])
            kernel = kernel_of(channels)
            fits.append(best(kernel, channels))
        return max(fits, key=lambda fit: fit[0])[1]
