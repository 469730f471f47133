"""The window in a process of its own, as the speller's process sees it."""

import subprocess
import sys
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from ...paradigm.layout import layout_to_json
from .link import GONE, Link
from .window import StimulusWindow

_CLOSING = 3.0  # seconds for the process to end, once it is told to


class WindowProcess:
    """Starts the window, and ends it at the end of a ``with`` block.

    ``handlers`` has a function for each further kind of message from the window.
    """

    def __init__(self, handlers: dict[str, Callable[[Any], None]]) -> None:
        self.failure: str | None = None
        self.n_dropped_frames = 0
        self._handlers, self._wants_traces = handlers, True
        self._is_open, self.is_done, self._is_gone = (threading.Event() for _ in range(3))

    def __enter__(self) -> "WindowProcess":
        command = [sys.executable, "-m", f"{__package__}.child"]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert self._process.stdin is not None and self._process.stdout is not None
        self._link = Link(self._process.stdout, self._process.stdin, self._take)
        return self

    def __exit__(self, *exception: object) -> None:
        self._link.close(_CLOSING)
        try:
            self._process.wait(_CLOSING)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._is_gone.wait(_CLOSING)

    def _take(self, kind: str, value: Any) -> None:
        if kind == "open":
            self._is_open.set()
        elif kind == "traces":
            self._wants_traces = value
        elif kind == "failed":
            self.failure = value
        elif kind == "dropped":
            self.n_dropped_frames = value
        elif kind in ("done", GONE):
            if kind == GONE and not self.is_done.is_set():
                self.failure = self.failure or "The stimulus window has closed unexpectedly."
            self.is_done.set()
            self._is_open.set()
            self._handlers["done"](None)
            if kind == GONE:
                self._is_gone.set()
        else:
            self._handlers[kind](value)

    def open(self, window: StimulusWindow, **plan: Any) -> None:
        """Give the window its settings, and wait until it shows and sends markers."""
        settings = vars(window) | {
            "layout": layout_to_json(window.layout),
            "rng": int(np.random.default_rng(window.rng).integers(2**32)),
        }
        del settings["n_dropped_frames"]
        self.send("plan", {"window": settings, **plan})
        _wait(self._is_open)
        if self.failure is not None:
            raise OSError(self.failure)

    def send(self, kind: str, value: Any) -> None:
        """Send a message, without waiting."""
        self._link.send(kind, value)

    def send_status(self, status: dict) -> None:
        """Send the speller's status; the traces only while they are shown, for they are long."""
        if not self._wants_traces:
            channels = [channel | {"trace": []} for channel in status["channels"]]
            status = status | {"channels": channels}
        self.send("status", status)

    def conclude(self, text: str, failure: str | None) -> None:
        """Have the end shown, and wait until it has been seen."""
        self.send("ending", {"text": text, "failure": failure})
        _wait(self._is_gone)


def _wait(event: threading.Event) -> None:
    while not event.wait(0.2):  # on Windows, an endless wait would not hear Ctrl-C
        pass
