"""Empirical Bayes: responses under a Gaussian smoothness prior that is learned from the data.

The equations are those of whitened data, G a = Z'Y with G = Z'Z, in a cosine basis. The prior's
covariance K is a weighted sum of kernels, each of which belongs to one pattern. The estimate is
the posterior mean (G + K⁻¹)⁻¹ Z'Y, and the weights follow MacKay's (1992) evidence updates.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import linalg

from .noise import cosines

# These, and the shapes below, were chosen on the development set, with benchmarks/evoked.py.
SLOW = 32.0  # Hz; what is faster has a kernel of its own, and only if the data show it
_N_UPDATES = 3  # of the kernels' weights, and of the spatial components' scales
_LEADING_WEIGHT = 0.1  # of a pattern's first kernel, before the updates
_OTHER_WEIGHT = 0.03  # of its other kernels
_SPATIAL_SHRINKAGE = 0.1  # of the noise's correlations, toward none
_MOST_EVIDENCE = 10.0  # that one channel may bring, in units of the median channel's
_LEAST_SCALE = 0.3  # of a spatial component's prior variance
# Chosen on the development set, by the coverage of known responses.
_LEAST_WIDE = 0.3  # the wide prior's least size, relative to the kernels before the updates
_LEAST_VISIBLE = 100.0  # and its least power, summed over directions, in units of their noise
_FAINT = 1e-2  # of the largest eigenvalue; a round figure that saves memory

Kernel = tuple[slice, np.ndarray]  # a pattern's coefficients, and a covariance of them


@dataclass(frozen=True)
class Shape:
    """What a kind of response is expected to look like, before the data are seen."""

    latency: float  # seconds; where it is likely to be largest
    width: float  # seconds, as a standard deviation
    floor: float  # its likely size elsewhere, relative to that
    corner: float  # Hz; its spectrum falls above this


SENSORY = Shape(0.15, 0.15, 0.1, 20.0)
COGNITIVE = Shape(0.35, 0.2, 0.1, 5.5)
SUSTAINED = Shape(0.0, np.inf, 0.0, 4.0)
ANY = Shape(0.0, np.inf, 0.0, 8.0)
BRIEF = Shape(0.0, np.inf, 0.0, 20.0)


def cosine_freqs(length: int, sfreq: float) -> np.ndarray:
    """Give the frequency of each vector of the cosine basis."""
    return np.arange(length) * sfreq / (2 * length)


@lru_cache(maxsize=8)
def shape_kernels(
    shapes: tuple[Shape, ...], first: int, length: int, count: int, sfreq: float
) -> list[np.ndarray]:
    """Give the covariances of a window's first ``count`` coefficients; the first shape leads."""
    times = (first + np.arange(length)) / sfreq
    freqs = cosine_freqs(length, sfreq)[:count]
    basis = cosines(length, count)
    kernels = []
    for index, shape in enumerate(shapes):
        envelope = np.exp(-0.5 * ((times - shape.latency) / shape.width) ** 2) + shape.floor
        spectrum = (1 + (np.minimum(freqs, SLOW) / shape.corner) ** 2) ** -1.5
        root = (basis.T * envelope) @ basis * spectrum
        slow = root[:, freqs <= SLOW]
        fast = root[:, freqs > SLOW]
        kernels.append((_OTHER_WEIGHT if index else _LEADING_WEIGHT) * slow @ slow.T)
        if fast.size and not index:
            kernels.append(_LEADING_WEIGHT * fast @ fast.T)
    return kernels


@dataclass(frozen=True)
class SpatialNoise:
    """The noise across channels. Channels without any are flat, and have no response."""

    pooling: np.ndarray  # (n_channels,); scales the channels to a total noise variance of 1
    whitener: np.ndarray  # (n_channels, n_live); gives nearly independent noise of variance 1
    colouring: np.ndarray  # (n_live, n_channels); undoes it

    @classmethod
    def from_covariance(cls, covariance: np.ndarray, explained: np.ndarray) -> "SpatialNoise":
        """Shrink the correlations a little, so that any rank will do.

        ``explained`` is each channel's power in a plain fit. A channel in which it is far above
        the others', as one that is flat but for a few jumps, counts less in the pool.
        """
        deviations = np.sqrt(np.diag(covariance))
        alive = np.flatnonzero(deviations > 1e-12 * deviations.max())
        pooling = np.zeros(len(covariance))
        whitener = np.zeros((len(covariance), len(alive)))
        colouring = np.zeros(whitener.T.shape)
        if len(alive):
            own = deviations[alive]
            scaled = covariance[np.ix_(alive, alive)] / np.outer(own, own)
            shrunk = scaled + _SPATIAL_SHRINKAGE * (np.eye(len(own)) - scaled)
            root = np.linalg.cholesky(shrunk).T
            white = linalg.lapack.dtrtri(root)[0]
            gain = np.sqrt(len(own) / np.sum(scaled @ white * white))
            ratios = np.maximum(explained[alive] / own**2, 1e-30)
            excess = np.maximum(1, ratios / (_MOST_EVIDENCE * np.sort(ratios)[(len(own) - 1) // 2]))
            pooling[alive] = 1 / (own * np.sqrt(excess * len(own)))
            whitener[alive] = gain * white / own[:, None]
            colouring[:, alive] = root * own / gain
        return cls(pooling, whitener, colouring)


def temper(
    gram: np.ndarray, separate: np.ndarray, distrust: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Down-weight the directions that overlap leaves weak; give Z'Z, and a matrix for Z'Y.

    Those rest on the first and last flashes of each trial, where people also blink and move their
    eyes. So a share of Z'Y's noise, ``distrust`` for each coefficient, is taken to be what it would
    be without overlap, when Z'Z would be ``separate``.
    """
    kept = np.sqrt(1 - distrust)
    trusted = np.linalg.solve(np.outer(kept, kept) * gram + distrust * separate, gram).T
    tempered = trusted @ gram
    return (tempered + tempered.T) / 2, trusted


def posterior_mean(
    gram: np.ndarray, products: np.ndarray, noise: SpatialNoise, kernels: Sequence[Kernel]
) -> np.ndarray:
    """Give the coefficients, shape (n_coefficients, n_channels)."""
    root = _learn_prior(gram, products * noise.pooling, kernels)
    # In this basis both the prior and the equations are diagonal.
    precisions, rotation = np.linalg.eigh(root.T @ gram @ root)
    root = root @ rotation
    seen = root.T @ (products @ noise.whitener)
    return root @ _shrink_components(np.maximum(precisions, 0)[:, None], seen) @ noise.colouring


def unresolved_root(
    gram: np.ndarray, pooled: np.ndarray, kernels: Sequence[Kernel]
) -> tuple[np.ndarray, float]:
    """Give a root of the covariance of what the prior decided, and the largest pattern's power.

    The estimate keeps K G (I + K G)⁻¹ of the true response, and misses (I + K G)⁻¹ of it. That part
    is as uncertain as the data leave it under a wide prior, in which any pattern may be as large
    as the largest, and large enough to be seen. So an estimate that was shrunk to nothing does
    not seem certain.
    """
    root = _learn_prior(gram, pooled, kernels)
    prior = root @ root.T
    shapes = np.zeros_like(gram)
    for own, kernel in kernels:
        shapes[own, own] += kernel
    patterns = {own.start: own for own, _ in kernels}.values()
    largest = max(np.trace(prior[own, own]) for own in patterns)
    wide = prior.copy()
    for own in patterns:
        shape = shapes[own, own]
        seen = np.vdot(shape, gram[own, own])
        visible = _LEAST_VISIBLE / seen if seen > 0 else 0.0
        wide[own, own] += max(largest / np.trace(shape), _LEAST_WIDE, visible) * shape
    identity = np.eye(len(gram))
    posterior = np.linalg.solve(identity + wide @ gram, wide)
    root = _covariance_root((posterior + posterior.T) / 2)
    return np.linalg.solve(identity + prior @ gram, root), largest


def leading_root(kernel: np.ndarray) -> np.ndarray:
    """Give a root of a kernel that is scaled to a power of 1, without its faintest directions."""
    values, vectors = np.linalg.eigh(kernel / np.trace(kernel))
    keep = values > _FAINT * values[-1]
    return vectors[:, keep] * np.sqrt(values[keep])


def _learn_prior(gram: np.ndarray, pooled: np.ndarray, kernels: Sequence[Kernel]) -> np.ndarray:
    """Give a root R of the prior's covariance K = R R', learned from all channels together.

    The kernels' weights move toward the largest evidence. One step of
    expectation-maximisation then turns K toward the waves that the channels share.
    """
    identity = np.eye(len(gram))
    weights = np.ones(len(kernels))
    for update in range(_N_UPDATES + 1):
        prior = np.zeros_like(gram)
        for weight, (own, kernel) in zip(weights, kernels, strict=True):
            prior[own, own] += weight * kernel
        inverse = np.linalg.inv(identity + gram @ prior)
        slopes = inverse @ pooled  # the posterior mean is K times these
        if update < _N_UPDATES:
            for index, (own, kernel) in enumerate(kernels):
                found = np.vdot(slopes[own], kernel @ slopes[own])
                expected = np.vdot(inverse[own] @ gram[:, own], kernel)
                weights[index] *= max(found / expected, 1e-3) if expected > 0 else 1.0
    means = prior @ slopes
    moments = prior @ inverse + means @ means.T
    root = np.zeros_like(gram)
    for own in {own.start: own for own, _ in kernels}.values():
        root[own, own] = _covariance_root(moments[own, own])
    return root


def _covariance_root(covariance: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.cholesky(covariance + 1e-12 * np.diag(np.diag(covariance)))
    except np.linalg.LinAlgError:  # rounding, in data that have next to no noise
        values, vectors = np.linalg.eigh(covariance)
        return vectors * np.sqrt(np.abs(values))


def _shrink_components(precisions: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Solve the diagonal equations, with the prior scaled to each spatial component's evidence.

    A response lies in few components, which a prior fit for the average would shrink too much.
    """
    fitted = seen * np.sqrt(precisions) / (precisions + 1)
    components = np.linalg.eigh(fitted.T @ fitted)[1]
    seen = seen @ components
    scales = np.ones(len(components))
    for _ in range(_N_UPDATES):
        variances = 1 / (precisions + 1 / scales)
        power = np.sum((variances * seen) ** 2, axis=0)
        scales = np.maximum(power / (precisions[:, 0] @ variances + 1e-30), _LEAST_SCALE)
    return seen / (precisions + 1 / scales) @ components.T
