"""Drawing the matrix with pygame, one frame at a time."""

import os
import time
import warnings
from collections.abc import Collection
from typing import Any

import numpy as np

from ..._messages import import_extra, warn
from ...paradigm.layout import Layout

_BLACK, _DIM, _WHITE, _CUE = (0, 0, 0), (95, 95, 95), (255, 255, 255), (230, 159, 0)
_ASSUMED_RATE = 60.0
_FONTS = "dejavusans,segoeuisymbol,menlo,arial"  # they have the backspace sign and many scripts


def load_pygame() -> Any:
    """Import pygame without its greeting, which would land among the typed text."""
    os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
    return import_extra("pygame", "display,realtime")


class Quit(Exception):
    """The person pressed Escape or closed the window."""


class Screen:
    """A window whose ``flip`` returns once a frame."""

    def __init__(self, layout: Layout, size: tuple[int, int] | None, photodiode: bool) -> None:
        self._pygame = pygame = load_pygame()
        try:
            pygame.display.init()
            pygame.font.init()
            flags = pygame.SCALED | (pygame.FULLSCREEN if size is None else 0)
            self.surface = self._open(size or pygame.display.get_desktop_sizes()[0], flags)
        except pygame.error as error:
            raise OSError(
                f"No window can be opened ({error}). Run this where there is a screen."
            ) from error
        self.is_visible = pygame.display.get_driver() not in ("offscreen", "dummy")
        pygame.display.set_caption("mne-p300")
        pygame.mouse.set_visible(False)
        width, height = self.surface.get_size()
        self._header = height // 7
        self._font = self._make_font(self._header // 3)
        self._patch = (
            pygame.Rect(width - height // 12, height - height // 12, height // 12, height // 12)
            if photodiode
            else None
        )
        self._keys = self._place_keys(layout, width, height)
        self._due = self._previous = 0.0
        self.n_dropped = 0
        self.period, self.is_locked = self._measure_frames()

    def _open(self, size: tuple[int, int], flags: int) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of a slow renderer; the frames are measured instead
            try:
                return self._pygame.display.set_mode(size, flags, vsync=1)
            except self._pygame.error:
                return self._pygame.display.set_mode(size, flags & ~self._pygame.SCALED)

    def _make_font(self, size: int) -> Any:
        return self._pygame.font.Font(self._pygame.font.match_font(_FONTS), max(8, size))

    def _place_keys(self, layout: Layout, width: int, height: int) -> dict[str, tuple]:
        """Render each symbol once, dim, lit and cued, so that a frame only copies."""
        pitch_y = 0.95 * (height - self._header) / len(layout.rows)
        n_columns = max(map(len, layout.rows))
        longest = max(map(len, layout.symbols))
        pitch_x = min(0.8 * width / n_columns, pitch_y * max(1.2, 0.5 * longest))
        font = self._make_font(int(min(0.55 * pitch_y, 1.3 * pitch_x / longest)))
        keys = {}
        for i, row in enumerate(layout.rows):
            for j, symbol in enumerate(row):
                centre = (
                    width / 2 + (j - (n_columns - 1) / 2) * pitch_x,
                    self._header + (i + 0.5) * pitch_y,
                )
                images = [
                    font.render(_legible(symbol), True, ink, _BLACK) for ink in (_DIM, _WHITE, _CUE)
                ]
                keys[symbol] = (images[0].get_rect(center=centre), *images)
        return keys

    def _measure_frames(self) -> tuple[float, bool]:
        """Give a frame's seconds, and whether flips wait for the screen."""
        moments = []
        for _ in range(40):
            self.surface.fill(_BLACK)
            self._pygame.display.flip()
            moments.append(time.perf_counter())
        periods = np.diff(moments[10:])
        period, nominal = float(np.median(periods)), self._pygame.display.get_current_refresh_rate()
        if nominal and abs(period * nominal - 1) < 0.05:
            return period, True
        warn(
            "Flips do not follow the screen's refresh, so frames are timed by the clock and "
            "markers may be a frame early. Use full screen, and check the timing with the "
            "photodiode patch."
        )
        return 1 / _ASSUMED_RATE, False

    def draw_matrix(
        self, lines: tuple[str, str], lit: Collection[str] = (), cue: str | None = None
    ) -> None:
        """Prepare a frame with two lines of text above the matrix."""
        self.surface.fill(_BLACK)
        for number, (line, ink) in enumerate(zip(lines, (_CUE, _WHITE), strict=True)):
            if line:
                image, margin = (
                    self._font.render(_legible(line), True, ink, _BLACK),
                    self._header // 5,
                )
                left = min(margin, self.surface.get_width() - margin - image.get_width())
                self.surface.blit(image, (left, (0.05 + 0.45 * number) * self._header))
        for symbol, (place, dim, bright, cued) in self._keys.items():
            self.surface.blit(cued if symbol == cue else bright if symbol in lit else dim, place)
        if self._patch is not None and lit:
            self.surface.fill(_WHITE, self._patch)

    def draw_message(self, lines: list[str]) -> None:
        """Prepare a frame with centred text."""
        self.surface.fill(_BLACK)
        width, height = self.surface.get_size()
        for number, line in enumerate(lines):
            image = self._font.render(line, True, _WHITE)
            if image.get_width() > 0.95 * width:
                image = self._pygame.transform.smoothscale_by(
                    image, 0.95 * width / image.get_width()
                )
            offset = (number - len(lines) / 2) * 1.3 * self._font.get_linesize()
            self.surface.blit(image, image.get_rect(center=(width / 2, height / 2 + offset)))

    def flip(self, is_timed: bool = False) -> None:
        """Show the prepared frame; if ``is_timed``, count the frames that it came too late."""
        if not self.is_locked:
            time.sleep(max(0.0, self._due - time.perf_counter()))
            self._due = max(self._due, time.perf_counter() - self.period / 2) + self.period
        self._pygame.display.flip()
        now = time.perf_counter()
        if is_timed:
            self.n_dropped += max(0, round((now - self._previous) / self.period) - 1)
        self._previous = now

    def space_was_pressed(self) -> bool:
        """Handle the keyboard: raise :class:`Quit` on Escape, and tell of the space bar."""
        pygame, events = self._pygame, self._pygame.event.get()
        keys = [event.key for event in events if event.type == pygame.KEYDOWN]
        if pygame.K_ESCAPE in keys or any(event.type == pygame.QUIT for event in events):
            raise Quit
        return pygame.K_SPACE in keys

    def close(self) -> None:
        """Close the window."""
        self._pygame.display.quit()


def _legible(text: str) -> str:
    return "_" if text == " " else text.replace("\b", "⌫").replace("\0", "")
