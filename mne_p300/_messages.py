"""Warnings and progress bars that follow MNE's log level, and the error for a missing extra."""

import functools
import importlib
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType
from typing import Any, ParamSpec, TypeVar

import mne

_Arguments = ParamSpec("_Arguments")
_Value = TypeVar("_Value")
_already_warned: ContextVar[set[str] | None] = ContextVar("already_warned", default=None)


def warn(message: str, category: type[Warning] = RuntimeWarning) -> None:
    """Warn at the user's line, unless MNE's log level is above warnings."""
    given = _already_warned.get()
    if given is not None:
        if message in given:
            return
        given.add(message)
    mne.utils.warn(message, category, module="mne_p300", ignore_namespaces=("mne", "mne_p300"))


def warns_once(function: Callable[_Arguments, _Value]) -> Callable[_Arguments, _Value]:
    """Let a function give each warning once a call, however often it repeats its work."""

    @functools.wraps(function)
    def call(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Value:
        given = _already_warned.get()
        token = _already_warned.set(set() if given is None else given)
        try:
            return function(*args, **kwargs)
        finally:
            _already_warned.reset(token)

    return call


def progress(items: Iterable[_Value], text: str, total: int | None = None) -> Iterable[_Value]:
    """Iterate with a progress bar, shown at MNE's log level "info"; a generator needs ``total``."""
    return mne.utils.ProgressBar(items, max_value=total, mesg=text)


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
