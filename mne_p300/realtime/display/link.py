"""Messages between the speller's process and the window's, over a pipe that nobody else hears."""

import json
import queue
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any

GONE = "gone"  # the last message: the other process has closed the pipe, or died


class Link:
    """Sends and receives (kind, value) in threads, so that neither process waits for the other.

    ``on_message`` is called in the receiving thread.
    """

    def __init__(
        self, inward: IO[bytes], outward: IO[bytes], on_message: Callable[[str, Any], None]
    ) -> None:
        self._waiting: queue.SimpleQueue[tuple[str, Any] | None] = queue.SimpleQueue()
        self._sender = threading.Thread(target=self._write, args=(outward,), daemon=True)
        self._receiver = threading.Thread(target=self._read, args=(inward, on_message), daemon=True)
        self._sender.start()
        self._receiver.start()

    def send(self, kind: str, value: Any = None) -> None:
        """Send what JSON can hold, or an array; it must not change afterwards."""
        self._waiting.put((kind, value))

    def close(self, timeout: float = 5.0) -> None:
        """Send what is waiting, and close the outward pipe."""
        self._waiting.put(None)
        self._sender.join(timeout)

    def _write(self, outward: IO[bytes]) -> None:
        with suppress(OSError), outward:  # the receiver tells that the other process is gone
            while (message := self._waiting.get()) is not None:
                line = json.dumps(message, default=lambda value: value.tolist())
                outward.write(line.encode() + b"\n")
                outward.flush()

    def _read(self, inward: IO[bytes], on_message: Callable[[str, Any], None]) -> None:
        try:
            with inward:
                for line in inward:
                    # Python's start-up files may have printed, and a death may cut a line short.
                    if line.startswith(b'["') and line.endswith(b"]\n"):
                        on_message(*json.loads(line))
        finally:
            on_message(GONE, None)
