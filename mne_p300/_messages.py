"""Warnings that follow MNE's log level, and the error for a missing extra."""

import importlib
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

import mne


def warn(message: str, category: type[Warning] = RuntimeWarning) -> None:
    """Warn at the user's line, unless MNE's log level is above warnings."""
    mne.utils.warn(message, category, module="mne_p300", ignore_namespaces=("mne", "mne_p300"))


def print_warning(message: Warning | str, *_: object, **__: object) -> None:
    """Show a warning as one line, for a command; it replaces ``warnings.showwarning``."""
    print("mne-p300: warning:", *str(message).split(), file=sys.stderr)


@contextmanager
def overhearing_warnings(hear: Callable[[str], None]) -> Iterator[None]:
    """Pass each warning that is shown to ``hear`` as one line, and show it as before."""
    show = warnings.showwarning

    def hear_and_show(message: Any, *details: Any, **more: Any) -> None:
        hear(" ".join(str(message).split()))
        show(message, *details, **more)

    warnings.showwarning = hear_and_show
    try:
        yield
    finally:
        warnings.showwarning = show


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module}, which could not be imported ({error}). In the mne-p300 "
            f'folder, run: pip install ".[{extra}]"'
        ) from error
