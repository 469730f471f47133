"""Flash codes.

A positive code names one of a layout's groups. Where the groups change from flash to flash, a
code states its own keys: it is minus the number whose bit ``k`` is set if key ``k`` is lit.
Only this module knows that; :meth:`Layout.membership` answers for both kinds.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

NO_CODE = 0


def code_of_keys(keys: Iterable[int]) -> int:
    """Give the code of a flash that lights these keys (indices into ``layout.symbols``)."""
    mask = sum(1 << key for key in {int(key) for key in keys})
    if not mask:
        raise ValueError("A flash must light at least one key. Leave the empty ones out.")
    return -mask


def keys_of_code(code: int) -> list[int]:
    """Give the keys that a code states; the inverse of :func:`code_of_keys`."""
    return [key for key, bit in enumerate(reversed(f"{-int(code):b}")) if bit == "1"]


def states_keys(codes: Any) -> Any:
    """Tell which codes state their own keys."""
    return codes < 0


def code_array(codes: Any) -> np.ndarray:
    """Hold codes in an array, which is one of Python's integers beyond 63 keys."""
    try:
        return np.asarray(codes, dtype=int)
    except OverflowError:
        return np.asarray(codes, dtype=object)


def group_codes(codes: np.ndarray) -> np.ndarray:
    """Give the codes as users see them: a flash that states its own keys has none."""
    return np.where(states_keys(codes), NO_CODE, codes).astype(int)
