"""Whether a response is strong enough to be timed."""

from dataclasses import dataclass

import numpy as np

_WEAKEST = 0.9  # d' of a single response
_LARGEST_ERROR = 0.06  # seconds, of one latency
_COARSEST = 0.04  # seconds; the smallest spread that can be told from none


@dataclass(frozen=True)
class Timeability:
    """Measured before any alignment, which would make noise look like a response."""

    separation: float  # d' of a single response; 0 if none is detectable
    information: float  # about one latency: 1 / its least variance
    information_error: float
    n_targets: int

    @classmethod
    def measure(cls, spectra: np.ndarray, omegas: np.ndarray) -> "Timeability":
        """Average products of different targets' whitened spectra, to which noise adds nothing."""
        n, noise = len(spectra), spectra.var(axis=0)
        power = (np.abs(spectra.sum(axis=0)) ** 2 - np.sum(np.abs(spectra) ** 2, axis=0)) / (
            n * (n - 1)
        )
        is_detectable = power.sum() > 5 * np.linalg.norm(noise) / (n - 1)
        variances = (noise / n) ** 2 + 2 * np.maximum(power, 0) * noise / n
        return cls(
            float(np.sqrt(power.sum())) if is_detectable else 0.0,
            float(power @ omegas**2),
            float(np.sqrt(variances @ omegas**4)),
            n,
        )

    def variance_margin(self, spread: float) -> float:
        """Give how far the latencies' variance may lie from its estimate."""
        information = max(self.information - self.information_error, 1e-9)
        return 3 * (spread**2 + 1 / information) * (2 / self.n_targets) ** 0.5

    @property
    def suffices(self) -> bool:
        """Whether single-trial latencies and their spread mean anything."""
        return (
            self.separation >= _WEAKEST
            and self.information >= _LARGEST_ERROR**-2
            and self.variance_margin(0.0) <= _COARSEST**2
        )
