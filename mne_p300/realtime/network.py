"""Finding, reading and writing streams of Lab Streaming Layer."""

import os
import time
import uuid
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from .._messages import import_extra

_ROUND = 2.0  # seconds of one search
_HANDSHAKE = 20.0  # seconds for a stream that was found to answer


def lsl() -> ModuleType:
    """Give MNE-LSL's bindings; this loads liblsl."""
    return import_extra("mne_lsl.lsl", "realtime")


def stay_on_loopback() -> None:
    """Keep streams on this computer, unless the user has settings; call before :func:`lsl`."""
    os.environ.setdefault("LSLAPICFG", str(Path(__file__).with_name("loopback.cfg")))


def find_streams(name: str, timeout: float) -> list[Any]:
    """Wait for streams of this name, and give them."""
    deadline = time.monotonic() + timeout
    # Each round is a new query, since one that a busy computer missed is not always repeated.
    while (left := deadline - time.monotonic()) > 0:
        if found := lsl().resolve_streams(min(left, _ROUND), name=name):
            return found
    everything = lsl().resolve_streams(_ROUND / 2)
    if found := [stream for stream in everything if stream.name == name]:
        return found
    others = ", ".join(sorted(stream.name for stream in everything))
    raise ConnectionError(
        f"No LSL stream is named {name!r}; there are: {others or 'none'}. Start the program that "
        "sends it, and check the name and the firewall."
    )


def open_inlet(name: str, timeout: float) -> Any:
    """Connect to the one stream of this name, with timestamps on this computer's clock."""
    found = find_streams(name, timeout)
    if len(found) > 1:
        raise ConnectionError(
            f"{len(found)} LSL streams are named {name!r}. Close or rename all but one."
        )
    inlet = lsl().StreamInlet(found[0], processing_flags=["clocksync"])
    inlet.open_stream(_HANDSHAKE)
    inlet.time_correction(_HANDSHAKE)  # the first estimate is slow, so it is made before any data
    return inlet


def pull(inlet: Any) -> tuple[Any, np.ndarray]:
    """Give copies of the waiting samples and their timestamps."""
    try:
        samples, stamps = inlet.pull_chunk(0.0, 1024)
    except RuntimeError as error:
        raise ConnectionError(f"The LSL stream {inlet.name!r} was closed.") from error
    return samples.copy(), stamps.copy()


def open_outlet(name: str, kind: str = "Markers") -> Any:
    """Offer an irregular stream of text."""
    return lsl().StreamOutlet(lsl().StreamInfo(name, kind, 1, 0.0, "string", uuid.uuid4().hex))
