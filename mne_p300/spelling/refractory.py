"""A target soon after another gives a weak response."""

import numpy as np

_DEPTH, _RECOVERY = 0.6, 0.3  # the share lost at once, and the time constant in seconds


def response_sizes(times: np.ndarray, lit: np.ndarray) -> np.ndarray:
    """Give the size of each flash's response (n_flashes, n_symbols), were each symbol attended."""
    latest = np.maximum.accumulate(np.where(lit > 0, times[:, None], -np.inf), axis=0)
    previous = np.r_[np.full((1, lit.shape[1]), -np.inf), latest[:-1]]
    return lit * (1 - _DEPTH * np.exp((previous - times[:, None]) / _RECOVERY))
