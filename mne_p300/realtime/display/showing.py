"""One run of the window, from the warning to the final text."""

import time
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from itertools import cycle
from typing import Any

import numpy as np

from ..._messages import warn
from ...paradigm.flashes import UNKNOWN, Trial, describe_flash
from ...paradigm.layout import flash_sequence
from ...paradigm.markers import TRIAL_CANCEL, TRIAL_END, trial_marker
from ..network import lsl, open_outlet
from .lettering import LINE_HEIGHT, Lettering
from .matrix import Matrix
from .news import PATIENCE, News, calibration_progress, calibration_result, notices
from .pages import BLUE, GREY, ORANGE, RED, WHITE, Lines, Pages
from .screen import Screen

WARNING = [
    "Warning: flashing lights.",
    "They can cause seizures in people with photosensitive epilepsy.",
    "Stop at once if you feel unwell. Escape quits at any time.",
]
_WAITING = "Waiting for the amplifier"
_UNLOCKED = (
    "Flips do not follow the screen's refresh, so frames are timed by the clock and markers may "
    "be a frame early. Use full screen, and check the timing with the photodiode patch."
)
_READING_PAUSES = 2  # a message that goes away by itself stays for this many pauses
_LAST_RESPONSE = 2.0  # seconds within which a flash has been scored, or a marker has arrived
_REST = 0.03  # seconds between the frames of a page on which nothing is timed


class _Over(Exception):
    """No more trials are to be shown."""


class Showing:
    """Shows the pages and the trials of a :class:`StimulusWindow`, and sends the markers."""

    n_text_lines = 1
    invitation = "Now spell freely."

    def __init__(self, window: Any, screen: Screen, news: News) -> None:
        self._window, self._screen, self._news = window, screen, news
        self._rng = np.random.default_rng(window.rng)
        if window.start_after is None and not screen.is_visible:
            raise OSError("There is no screen to show the window on. Run this on a desktop.")
        self._pages = Pages(screen.surface, Lettering(window.font))
        self._matrix = Matrix(
            self._pages,
            window.layout,
            news.view.get("labels", {}),
            self.n_text_lines,
            window.photodiode,
            window.picture,
        )
        self._outlet, self._clock = open_outlet(window.markers), lsl().local_clock
        self._n_lit = max(1, round(window.flash_duration / screen.period))
        self._n_frames = max(self._n_lit + 1, round(window.flash_interval / screen.period))
        self._warnings: list[str] = []
        self._pressed: set[str] = set()
        self._is_paused = self._has_begun = self._is_flashing = False
        self._n_decisions = 0
        if not screen.is_locked:
            self._warn(_UNLOCKED, "Flips do not follow the screen's refresh; use full screen.")

    @property
    def text(self) -> str:
        """What has been typed."""
        return (self._news.ending or self._news.view).get("text", "")

    def run(self, cues: list[str], n_trials: int | None) -> None:
        """Calibrate on the cues, spell, and show how it ended."""
        self._news.tell("open")
        with suppress(_Over):
            self._introduce()
            self._news.connect()
            if not self._news.gives_decisions:
                for cue in cues:
                    self._trial(cue)
            elif self._calibrate(cues):
                n_spelled = 0
                while n_trials is None or n_spelled < n_trials:
                    self._trial(None)
                    n_spelled += 1
        self._abandon_trial()
        self._news.finish()
        self._conclude()
        if self._screen.n_dropped:
            warn(
                f"{self._screen.n_dropped} frames were dropped; the markers still have the flips' "
                "times. Close other programs."
            )

    # Frames and keys

    def _frame(self) -> None:
        """Take the keys and the news that came during a frame."""
        self._news.poll()
        for key in self._screen.pressed():
            self._pressed.add(key)
            if key == "pause" and self._has_begun or key == "space" and self._is_paused:
                self._is_paused = not self._is_paused
        if self._pressed & {"escape", "close"} or self._news.ending or self._news.is_gone:
            raise _Over

    def _still_frame(self) -> None:
        self._write_notices()
        self._screen.flip(is_same=True)
        self._frame()

    def _rest(self, draw: Callable[[], None], is_over: Callable[[], bool]) -> None:
        """Keep a page up, drawing it again when there is news."""
        drawn = None
        while not is_over():
            state = self._news.status, self._is_paused, set(self._pressed)
            if not (is_same := drawn == state):
                drawn = state
                draw()
                self._write_notices()
            self._screen.flip(is_same=is_same)
            time.sleep(_REST)
            self._frame()

    def _warn(self, message: str, short: str) -> None:
        if short not in self._warnings:
            self._warnings.append(short)
            warn(message)

    def _write_notices(self) -> None:
        own = self._warnings if self._has_begun else [*self._warnings, *self._news.remarks]
        lines = notices(self._news.status, own, self._screen.n_dropped)
        if not self._is_flashing or all(
            self._pages.lettering.is_at_hand(text) for text, _ in lines
        ):
            self._pages.notices(lines)

    @property
    def _is_waiting(self) -> bool:
        return self._news.gives_status and self._news.status.get("waiting", True)

    @property
    def _is_held_up(self) -> bool:
        return self._is_paused or self._is_waiting

    # Pages

    def _draw_channels(self, above: Lines, prompt: str) -> None:
        pages, size = self._pages, round(0.65 * self._pages.large)
        pages.clear()
        channels = self._news.status.get("channels")
        prompts = [(_WAITING, RED) if self._is_waiting else (prompt, ORANGE)]
        if not channels:
            pages.centred([*above, ("", WHITE), *prompts], pages.large)
            return
        top = pages.centred([*above, *prompts], size, size)
        pages.channels(channels, top + size // 2, pages.body.bottom - size // 2)

    def _introduce(self) -> None:
        """Warn, and show the channels, until there is EEG and the consent to begin."""
        delay, deadline = self._window.start_after, np.inf
        prompt = "Press the space bar to begin." if delay is None else "It begins in a moment."

        def may_begin() -> bool:
            nonlocal deadline
            if self._is_waiting:
                return False
            if delay is not None:
                deadline = min(deadline, time.monotonic() + delay)
            return "space" in self._pressed or time.monotonic() >= deadline

        warning = [(line, WHITE) for line in WARNING]
        self._rest(lambda: self._draw_channels(warning, prompt), may_begin)
        self._news.tell("traces", False)
        self._has_begun = True

    def _draw_hold_up(self) -> None:
        above = [("Paused", WHITE)] if self._is_paused else []
        self._draw_channels(above, "Press P or the space bar to go on." * self._is_paused)

    def _wait_out(self) -> None:
        """Show the channels while the run is paused or has no EEG."""
        self._news.tell("traces", True)
        self._rest(self._draw_hold_up, lambda: not self._is_held_up)
        self._news.tell("traces", False)

    def _calibrate(self, cues: list[str]) -> bool:
        """Cue symbols until the speller has enough; tell whether it can spell."""
        if not cues:
            return True
        reason = next(r for r in map(self._trial, cycle(cues)) if r != "calibrating")
        if reason in ("no P300", "bad data"):
            return False

        def draw() -> None:
            result = calibration_result(self._news.status) or "Calibrated."
            lines = [(sentence, BLUE) for sentence in result.replace(". ", ".\n").split("\n")]
            self._pages.clear()
            self._pages.centred([*lines, ("", WHITE), (self.invitation, WHITE)], self._pages.large)

        self._rest(draw, self._timer(_READING_PAUSES * self._window.pause))
        return True

    @staticmethod
    def _timer(seconds: float) -> Callable[[], bool]:
        deadline = time.monotonic() + seconds
        return lambda: time.monotonic() >= deadline

    def _conclude(self) -> None:
        """Show the text, and why the run failed if it did, until a key is pressed."""
        news, is_attended = self._news, self._has_begun and self._window.start_after is None
        if "close" in self._pressed or not news.gives_decisions:
            return
        while not (news.ending or news.is_gone) and self._has_begun:
            self._screen.flip(is_same=True)
            time.sleep(_REST)
            if "close" in self._screen.pressed():
                return
        failure = (news.ending or {}).get("failure")
        if not (self.text or failure):
            return
        self._draw_ending(failure, "Press any key to close." if is_attended else "")
        is_read = self._timer(
            _READING_PAUSES * self._window.pause if failure else self._window.pause
        )
        self._screen.flip()
        self._screen.pressed()
        while not (news.is_gone or self._screen.pressed() or (not is_attended and is_read())):
            self._screen.flip(is_same=True)
            time.sleep(_REST)

    def _draw_ending(self, failure: str | None, prompt: str) -> None:
        pages, size = self._pages, round(0.75 * self._pages.large)
        self._screen.surface.fill((0, 0, 0))
        lines = [(failure, RED)] if failure else [("The text", ORANGE)]
        top = pages.centred(lines, size, size if self.text else None) + size
        box = pages.body.copy()
        box.top, box.height = top, max(0, pages.body.bottom - top)
        if self.text:
            pages.text(self.text, box, round(1.6 * pages.large))
        pages.centred([(prompt, GREY)], size, pages.body.bottom + (LINE_HEIGHT - 1) * size)

    # Trials

    def _trial(self, cue: str | None) -> str | None:
        """Show a trial, again if it is cut short; give the speller's reason for its end."""
        while True:
            if self._is_held_up:
                self._wait_out()
            if (reason := self._attempt(cue)) != "interrupted":
                return reason

    def _attempt(self, cue: str | None) -> str | None:
        self._send(*self._opening(cue))
        pause = self._pause(cue)
        for seconds, is_pointing in ((0.75 * pause, True), (0.25 * pause, False)):
            is_over = self._timer(seconds)
            self._draw_matrix(cue, is_pointing)
            while True:
                self._still_frame()
                if self._is_held_up:
                    self._send(TRIAL_CANCEL)
                    return "interrupted"
                if is_over():
                    break
        self._is_flashing = True
        for group, marker in self._flashes(cue):
            self._flash(group, marker)
            if self._news.decisions or self._is_held_up:
                break
        self._is_flashing, is_cut_short = False, self._is_held_up
        if self._is_paused and cue is None:
            # The flashes in flight may still decide, and then the recording must not cancel them.
            is_late = self._timer(_LAST_RESPONSE)
            self._rest(self._draw_hold_up, lambda: bool(self._news.decisions) or is_late())
        is_cut_short &= not self._news.decisions
        self._send(TRIAL_CANCEL if is_cut_short else TRIAL_END)
        if not self._news.gives_decisions:
            return "interrupted" if is_cut_short else None
        return self._await_decision(cue)

    def _abandon_trial(self) -> None:
        """Darken the keys, and have the recording say that their trial was not finished."""
        if not self._is_flashing:
            return
        self._is_flashing, news, is_late = False, self._news, self._timer(_LAST_RESPONSE)
        self._matrix.light(())
        self._screen.flip()
        self._send(TRIAL_END if news.decisions else TRIAL_CANCEL)
        while news.gives_status and not (
            news.decisions or news.ending or news.is_gone or is_late()
        ):
            time.sleep(_REST)

    def _opening(self, cue: str | None) -> list[str]:
        return [trial_marker(Trial(self._window.layout, cue))]

    def _pause(self, cue: str | None) -> float:
        return self._window.pause

    def _hint(self) -> tuple[str, str | None]:
        """Give the instruction for free spelling, and the key that it points to."""
        return "Spell freely", None

    def _draw_matrix(self, cue: str | None, is_pointing: bool = False) -> None:
        if cue is None:
            (hint, key), text = self._hint(), self.text
        else:
            hint, key = f"Count the flashes of {self._matrix.label(cue)}", cue
            text = calibration_progress(self._news.status)
        if missing := self._pages.lettering.missing(text + "".join(self._labels().values())):
            message = f"No installed font has U+{ord(missing[0]):04X}, which is drawn as a box."
            self._warn(f"{message} Install a font for its script, such as Noto's.", message)
        self._matrix.relabel(self._labels())
        self._matrix.draw(hint, text, key if is_pointing else None, is_typing=cue is None)
        self._write_notices()
        self._screen.flip()

    def _labels(self) -> dict[str, str]:
        return self._news.view.get("labels", {})

    def _flashes(self, cue: str | None) -> Iterator[tuple[Collection[str], str]]:
        """Give each flash's symbols and marker."""
        layout = self._window.layout
        for code in flash_sequence(layout, self._window.n_repetitions, self._rng).tolist():
            label = UNKNOWN if cue is None else int(cue in layout.groups[code])
            yield layout.groups[code], describe_flash(label, code)

    def _flash(self, group: Collection[str], marker: str) -> None:
        self._matrix.light(group)
        for frame in range(self._n_frames):
            self._screen.flip(is_timed=True, is_same=frame not in (0, self._n_lit))
            if frame == 0:
                self._send(marker)
            if frame == self._n_lit - 1:
                self._matrix.light(())
            elif frame == self._n_lit:  # a frame with nothing else to do
                self._write_notices()
            self._frame()

    def _await_decision(self, cue: str | None) -> str:
        # Over a pipe there is no need for patience to end: a speller that dies closes it.
        news = self._news
        is_overdue = self._timer(np.inf if news.gives_status else PATIENCE)
        while not news.decisions:
            if is_overdue():
                raise ConnectionError(
                    f"The speller has not answered in {PATIENCE:g} s. Check that it runs and "
                    "gets EEG."
                )
            if self._is_held_up:
                self._wait_out()
                self._draw_matrix(cue)
            self._still_frame()
        while news.decisions:
            reason = news.decisions.popleft()["reason"]
            self._n_decisions += 1
        return reason

    def _send(self, *markers: str) -> None:
        moment = self._clock()
        for marker in markers:
            self._outlet.push_sample([self._disguise(marker, moment)], moment)

    def _disguise(self, marker: str, moment: float) -> str:
        """Give what the network hears of a marker."""
        return marker
