"""A whole session: the window in one process, and the speller in another."""

import json
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np

from .._files import check_destination
from .._messages import print_warning
from ..paradigm.layout import Layout, check_symbols, layout_from_json, layout_to_json
from ..spelling.calibration import AdaptiveCalibration
from ..spelling.result import Spelling
from ..spelling.speller import Speller
from .display.screen import load_pygame
from .display.window import StimulusWindow
from .online import OnlineSpeller
from .participant import SimulatedParticipant
from .sources.lsl import LSLSource

_N_CUES = 20
_CHILD = (
    "import sys; from mne_p300.realtime.live import show_window as show; show(sys.stdin.read())"
)


def run_live(
    speller: Speller | AdaptiveCalibration,
    stream: str | SimulatedParticipant,
    window: StimulusWindow | None = None,
    *,
    cues: Sequence[str] | None = None,
    n_trials: int | None = None,
    source_options: dict[str, Any] | None = None,
    **options: Any,
) -> tuple[Spelling, OnlineSpeller]:
    """Run the window and the speller together, over LSL, until Escape or Ctrl-C.

    Parameters
    ----------
    speller : mne_p300.Speller | mne_p300.AdaptiveCalibration
        A fitted speller, or the calibration to begin with.
    stream : str | SimulatedParticipant
        The name of the amplifier's LSL stream, or a simulated person.
    window : StimulusWindow | None
        The window's settings. It runs in a process of its own.
    cues : str | list of str | None
        The symbols to copy during calibration. Default: some of the layout's, spread over it.
    n_trials : int | None
        Stop after this many trials of free spelling.
    source_options : dict | None
        Passed to :class:`LSLSource`.
    **options
        Passed to :class:`OnlineSpeller`; ``confidence`` is 0.99 by default.

    Returns
    -------
    spelling : mne_p300.Spelling
        What was typed.
    online : OnlineSpeller
        It has the fitted ``speller``, and the ``failure`` if there was one.
    """
    window = window or StimulusWindow()
    load_pygame()
    if window.decisions is None:
        raise ValueError("The window must hear the decisions. Give it a name for them.")
    if options.get("record") is not None:
        check_destination(options["record"], options.get("overwrite", False))
    needs_cues = isinstance(speller, AdaptiveCalibration) and not getattr(speller, "done_", False)
    cues = list(cues or _spread_cues(window.layout)) if needs_cues else []
    check_symbols(window.layout, cues)
    with ExitStack() as stack:
        process = stack.enter_context(
            subprocess.Popen([sys.executable, "-c", _CHILD], stdin=subprocess.PIPE, text=True)
        )
        stack.callback(process.terminate)
        _send_settings(process, window, cues, n_trials)
        try:
            name = stream if isinstance(stream, str) else stack.enter_context(stream).name
            source = LSLSource(name, window.markers, **{"timeout": 20.0, **(source_options or {})})
        except ConnectionError:
            if process.poll():
                raise OSError("The stimulus window did not start; its message is above.") from None
            raise
        online = OnlineSpeller(
            speller, source, outlet=window.decisions, **{"confidence": 0.99, **options}
        )
        threading.Thread(target=_after, args=(process, online.stop), daemon=True).start()
        spelling = online.run()
        if process.poll() and online.failure is None:
            online.failure = "The stimulus window failed; its message is above."
    return spelling, online


def _spread_cues(layout: Layout) -> list[str]:
    return [
        layout.symbols[i]
        for i in np.random.default_rng(0).permutation(len(layout.symbols))[:_N_CUES]
    ]


def _after(process: subprocess.Popen, action: Callable[[], None]) -> None:
    process.wait()
    action()


def _send_settings(
    process: subprocess.Popen, window: StimulusWindow, cues: list[str], n_trials: int | None
) -> None:
    settings = {name: value for name, value in vars(window).items() if name != "n_dropped_frames"}
    settings |= {
        "layout": layout_to_json(window.layout),
        "rng": int(np.random.default_rng(window.rng).integers(2**32)),
    }
    assert process.stdin is not None
    with process.stdin:
        json.dump([settings, cues, n_trials], process.stdin, default=lambda value: value.tolist())


def show_window(message: str) -> None:
    """Be the window's process."""
    settings, cues, n_trials = json.loads(message)
    warnings.showwarning = print_warning
    try:
        StimulusWindow(**settings | {"layout": layout_from_json(settings["layout"])}).run(
            cues, n_trials
        )
    except KeyboardInterrupt:
        pass  # the speller's process says what happened
    except (OSError, ImportError) as error:
        sys.exit(f"Stimulus window: {error}")
