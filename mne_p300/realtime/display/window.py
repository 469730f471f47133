"""The stimulus window."""

import json
import time
from collections.abc import Sequence
from contextlib import closing, suppress
from itertools import cycle
from typing import Any

import numpy as np

from ..._checks import check_count
from ..._messages import warn
from ...paradigm.flashes import UNKNOWN, Trial, describe_flash
from ...paradigm.layout import STANDARD, Layout, check_symbols, flash_sequence
from ...paradigm.markers import TRIAL_END, trial_marker
from ..network import lsl, open_inlet, open_outlet, pull
from .screen import Quit, Screen

WARNING = [
    "Warning: flashing lights.",
    "They can cause seizures in people with photosensitive epilepsy.",
    "Stop at once if you feel unwell. Escape quits at any time.",
]
_PATIENCE = 30.0  # seconds to wait for the speller, which may be fitting


class StimulusWindow:
    """Flash the symbols, send the markers over LSL, and follow the speller's decisions.

    It needs the ``display`` and ``realtime`` extras. Give it a process of its own, as
    :func:`run_live` does, or the speller's work will cost it frames.

    Parameters
    ----------
    layout : mne_p300.Layout | None
        The symbols and their groups. Default: the 6 x 6 matrix, in rows and columns.
    n_repetitions : int
        The most repetitions of a trial.
    flash_duration, flash_interval : float
        How long a flash lasts, and from one to the next, in seconds. They are rounded to frames.
    pause : float
        Seconds before each trial, in which a cue is shown.
    size : tuple of int | None
        Width and height in pixels. Default: full screen, whose timing is best.
    photodiode : bool
        Whether a patch in the lower right corner turns white with each flash.
    start_after : float | None
        Seconds to show the photosensitivity warning. Default: until the space bar is pressed.
    markers : str
        The name of the LSL stream of markers to open.
    decisions : str | None
        The name of the :class:`OnlineSpeller`'s outlet. None only shows the cued trials.
    rng : int | numpy.random.Generator | None
        Seed of the flashes' order.

    Attributes
    ----------
    n_dropped_frames : int
        The frames that came too late during the trials.
    """

    def __init__(
        self,
        layout: Layout | None = None,
        *,
        n_repetitions: int = 10,
        flash_duration: float = 0.1,
        flash_interval: float = 0.175,
        pause: float = 2.5,
        size: tuple[int, int] | None = None,
        photodiode: bool = False,
        start_after: float | None = None,
        markers: str = "mne-p300-markers",
        decisions: str | None = "mne-p300-decisions",
        rng: Any = None,
    ) -> None:
        check_count("n_repetitions", n_repetitions)
        if not (0 < flash_duration < flash_interval <= 4 and pause >= 0):
            raise ValueError(
                "flash_duration must be above 0 and less than flash_interval, which is at most 4, "
                "and pause 0 or more. Give seconds."
            )
        self.layout, self.n_repetitions = layout or STANDARD, n_repetitions
        self.flash_duration, self.flash_interval, self.pause = flash_duration, flash_interval, pause
        self.size, self.photodiode, self.start_after = size, photodiode, start_after
        self.markers, self.decisions, self.rng = markers, decisions, rng
        self.n_dropped_frames = 0

    def run(self, cues: Sequence[str] = (), n_trials: int | None = None) -> str:
        """Cue symbols until the speller is calibrated, then let the person spell.

        Parameters
        ----------
        cues : str | list of str
            The symbols to copy, repeated as long as needed. None if the speller is fitted.
        n_trials : int | None
            Close after this many trials of free spelling. Default: on Escape.

        Returns
        -------
        text : str
            What was typed.
        """
        check_symbols(self.layout, cues)
        with closing(Screen(self.layout, self.size, self.photodiode)) as screen:
            showing = _Showing(self, screen)
            with suppress(Quit):
                showing.run(list(cues), n_trials)
        self.n_dropped_frames = screen.n_dropped
        if screen.n_dropped:
            warn(
                f"{screen.n_dropped} frames were dropped; the markers still have the flips' "
                "times. Close other programs."
            )
        return showing.text


class _Showing:
    """One run of a window."""

    def __init__(self, window: StimulusWindow, screen: Screen) -> None:
        self._window, self._screen, self._rng = window, screen, np.random.default_rng(window.rng)
        self._outlet, self._clock = open_outlet(window.markers), lsl().local_clock
        self._inlet: Any = None
        self._n_lit = max(1, round(window.flash_duration / screen.period))
        self._n_frames = max(self._n_lit + 1, round(window.flash_interval / screen.period))
        self.text = ""

    def run(self, cues: list[str], n_trials: int | None) -> None:
        window = self._window
        self._warn()
        if window.decisions is None:
            for cue in cues:
                self._trial(cue)
            self._hold(1.0, ("", ""))
            return
        self._inlet = open_inlet(window.decisions, _PATIENCE)
        for cue in cycle(cues):
            reason = self._trial(cue)
            if reason == "no P300":
                return
            if reason != "calibrating":
                break
        n_spelled = 0
        while n_trials is None or n_spelled < n_trials:
            self._trial(None)
            n_spelled += 1
        self._hold(min(1.0, window.pause), ("", self.text))

    def _warn(self) -> None:
        if self._window.start_after is None and not self._screen.is_visible:
            raise OSError("There is no screen to show the window on. Run this on a desktop.")
        delay, began = self._window.start_after, time.monotonic()
        prompt = "Press the space bar to begin." if delay is None else "It begins in a moment."
        while not self._screen.space_was_pressed() and (
            delay is None or time.monotonic() < began + delay
        ):
            self._screen.draw_message([*WARNING, "", prompt])
            self._screen.flip()

    def _hold(self, seconds: float, lines: tuple[str, str], cue: str | None = None) -> None:
        for _ in range(max(1, round(seconds / self._screen.period))):
            self._screen.space_was_pressed()
            self._screen.draw_matrix(lines, cue=cue)
            self._screen.flip()

    def _trial(self, cue: str | None) -> str | None:
        """Show one trial; give the reason that the speller states for its end."""
        window, screen, layout = self._window, self._screen, self._window.layout
        lines = ("Spell freely" if cue is None else f"Count the flashes of {cue}", self.text)
        self._send(trial_marker(Trial(layout, cue)))
        self._hold(0.75 * window.pause, lines, cue)
        self._hold(0.25 * window.pause, lines)
        reason = None
        for code in flash_sequence(layout, window.n_repetitions, self._rng).tolist():
            label = UNKNOWN if cue is None else int(cue in layout.groups[code])
            for frame in range(self._n_frames):
                screen.draw_matrix(lines, layout.groups[code] if frame < self._n_lit else ())
                screen.flip(is_timed=True)
                if frame == 0:
                    self._send(describe_flash(label, code))
                screen.space_was_pressed()
            if reason := self._answer():
                break
        self._send(TRIAL_END)
        deadline = time.monotonic() + _PATIENCE
        while self._inlet is not None and not (reason := reason or self._answer()):
            if time.monotonic() > deadline:
                raise ConnectionError(
                    f"The speller has not answered in {_PATIENCE:g} s. Check that it runs and "
                    "gets EEG."
                )
            self._hold(0.0, lines)
        return reason

    def _send(self, text: str) -> None:
        self._outlet.push_sample([text], self._clock())

    def _answer(self) -> str | None:
        rows = [] if self._inlet is None else pull(self._inlet)[0]
        if not rows:
            return None
        outcome = json.loads(rows[-1][0])
        self.text = outcome["text"]
        return outcome["reason"]
