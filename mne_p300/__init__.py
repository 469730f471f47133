"""The P300 speller for MNE-Python: from a recording on disk to letters on a live stream."""

from importlib.metadata import version as _version

import lazy_loader as _lazy

# The public names are listed in __init__.pyi, and each is imported when it is first used.
__getattr__, __dir__, _names = _lazy.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name not in ("realtime", "viz")]
__version__ = _version("mne-p300")
