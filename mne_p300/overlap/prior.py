"""Responses under a Gaussian prior that is learned from the data's evidence.

The equations are those of whitened data, Z'Z a = Z'Y, in a cosine basis. A prior is given by a
root R of its covariance, so that a = R u with standard normal u. All channels share the prior.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .noise import cosines

SLOW = 32.0  # Hz; what is faster has a prior of its own, and only if the data show it
_N_UPDATES = 4
_SPATIAL_SHRINKAGE = 0.2


@dataclass(frozen=True)
class Shape:
    """What a kind of response is expected to look like, before the data are seen."""

    latency: float  # seconds; where it is likely to be largest
    width: float  # seconds, as a standard deviation
    floor: float  # its likely size elsewhere, relative to that
    corner: float  # Hz; its spectrum falls above this

    def root(self, times: np.ndarray, freqs: np.ndarray) -> np.ndarray:
        """Give the root of the prior's covariance, shape (n_freqs, n_freqs)."""
        basis = cosines(len(times), len(freqs))
        envelope = np.exp(-0.5 * ((times - self.latency) / self.width) ** 2) + self.floor
        spectrum = (1 + (np.minimum(freqs, SLOW) / self.corner) ** 2) ** -1.5
        return (basis.T * envelope) @ basis * spectrum


SENSORY = Shape(0.15, 0.15, 0.1, 20.0)
COGNITIVE = Shape(0.35, 0.2, 0.1, 5.5)
ANY = Shape(0.0, np.inf, 0.0, 8.0)


def evidence_weights(noise: np.ndarray) -> np.ndarray:
    """Give W, shape (n_channels, n_live), such that Y W has a total noise variance of 1.

    The channels are partly decorrelated, so that noise which they share counts once.
    """
    deviations = np.sqrt(np.diag(noise))
    alive = np.flatnonzero(deviations > 1e-9 * deviations.max())
    weights = np.zeros((len(noise), len(alive)))
    if len(alive):
        scaled = noise[np.ix_(alive, alive)] / np.outer(deviations[alive], deviations[alive])
        white = _inverse_root(scaled + _SPATIAL_SHRINKAGE * (np.eye(len(alive)) - scaled))
        weights[alive] = white / deviations[alive, None] / np.sum(scaled @ white * white) ** 0.5
    return weights


def _inverse_root(matrix: np.ndarray) -> np.ndarray:
    """Give U with U U' equal to the inverse of a positive definite matrix."""
    return linalg.lapack.dtrtri(linalg.cholesky(matrix, check_finite=False))[0]


def posterior_mean(
    gram: np.ndarray,
    products: np.ndarray,
    weights: np.ndarray,
    roots: Sequence[np.ndarray],
    groups: np.ndarray,
) -> np.ndarray:
    """Give the coefficients, shape (n_coefficients, n_channels).

    First each of the ``groups`` of coefficients gets the size that maximises the evidence
    (MacKay 1992). Then one step of expectation-maximisation turns each pattern's prior toward
    the waves that the channels share, so that these are hardly shrunk.
    """
    root = linalg.block_diag(*roots)
    gram, products = root.T @ gram @ root, root.T @ products
    pooled = products @ weights
    # Rounding can leave an undetermined direction with a slightly negative eigenvalue.
    least = 1e-13 * np.trace(gram)
    precisions = np.ones(len(gram))
    for update in range(_N_UPDATES + 1):
        spread = _inverse_root(gram + np.diag(precisions + least))
        means = spread @ (spread.T @ pooled)
        if update < _N_UPDATES:
            determined = np.bincount(groups, 1 - precisions * np.vecdot(spread, spread))
            power = np.bincount(groups, np.vecdot(means, means))
            precisions = (np.maximum(determined, 1e-9) / np.maximum(power, 1e-20))[groups]
    moments = np.hstack([spread, means])
    blocks = np.split(moments, np.cumsum([len(each) for each in roots])[:-1])
    learned = linalg.block_diag(*(_covariance_root(block) for block in blocks))
    gram, products = learned.T @ gram @ learned, learned.T @ products
    spread = _inverse_root(gram + (1 + 1e-15 * np.trace(gram)) * np.eye(len(gram)))
    return root @ (learned @ (spread @ (spread.T @ products)))


def _covariance_root(samples: np.ndarray) -> np.ndarray:
    covariance = samples @ samples.T
    return np.linalg.cholesky(covariance + 1e-12 * np.diag(np.diag(covariance)))
