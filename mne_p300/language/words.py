"""A prior over the next symbol, from word frequencies."""

import unicodedata
from bisect import bisect_left
from collections import defaultdict
from functools import lru_cache

import numpy as np

from .._messages import import_extra
from ..paradigm.layout import BACKSPACES, SPACES, STANDARD, Layout

_N_WORDS = 100_000
_BACKSPACE_CHANCE = 0.05
_LAST_CHARACTER = "\U0010ffff"


@lru_cache(maxsize=4)
def _vocabulary(language: str, letters: frozenset[str]) -> tuple[list[str], np.ndarray]:
    """Give the sorted words that these letters can type, and their cumulative frequencies."""
    wordfreq = import_extra("wordfreq", "language")
    if language not in wordfreq.available_languages():
        known = " ".join(sorted(wordfreq.available_languages()))
        raise ValueError(f"There are no word frequencies for {language!r}. Choose from: {known}.")

    def typeable(letter: str) -> str:
        """Keep a letter of the layout; else drop its accent, or the apostrophe that it is."""
        plain = "".join(c for c in unicodedata.normalize("NFKD", letter) if c.isalpha())
        return letter if letter in letters else plain if letter.isalpha() or letter == "'" else "\0"

    listed = wordfreq.get_frequency_dict(language)
    common = [word for word, _ in zip(listed, range(_N_WORDS), strict=False)]
    table = {ord(letter): typeable(letter) for letter in set("".join(common))}
    frequencies: dict[str, float] = defaultdict(float)
    for word in common:
        typed = word.translate(table)
        if typed and letters.issuperset(typed):
            frequencies[typed] += listed[word]
    if sum(frequencies.values()) < 0.05:
        raise ValueError(f"The layout lacks the letters of {language!r}. Choose another language.")
    words = sorted(frequencies)
    return words, np.r_[0.0, np.cumsum([frequencies[word] for word in words])]


class WordPrior:
    """The chance of each next symbol, given the word begun, for ``predict(prior=...)``.

    It needs the ``language`` extra. ``_``, ``Space`` and a blank all end a word; a backspace
    key gets a fixed share once there is text.

    Parameters
    ----------
    language : str
        A language of the ``wordfreq`` package, such as ``"en"``, ``"de"``, ``"fr"`` or ``"es"``.
    layout : Layout | None
        Default: the 6 x 6 matrix ``ABCDEF`` to ``56789_``.
    floor : float
        The share of probability that is spread evenly, so that names and digits stay typeable.
    """

    def __init__(
        self, language: str = "en", layout: Layout | None = None, floor: float = 0.1
    ) -> None:
        if not 0 < floor <= 1:
            raise ValueError(f"floor must be above 0 and at most 1; got {floor}.")
        self.language, self.layout, self.floor = language, layout or STANDARD, floor
        letters = (symbol.casefold() for symbol in self.layout.symbols if len(symbol) == 1)
        self._letters = frozenset(letter for letter in letters if letter.isalpha())
        _vocabulary(language, self._letters)

    def __call__(self, text: str) -> dict[str, float]:
        """Give each symbol's probability of following ``text``."""
        words, cumulative = _vocabulary(self.language, self._letters)

        def mass(low: str, high: str) -> float:
            return cumulative[bisect_left(words, high)] - cumulative[bisect_left(words, low)]

        spaced = text.replace("Space", " ").casefold()
        begun = "".join(c if c.isalpha() else " " for c in spaced).rpartition(" ")[2]
        symbols = self.layout.symbols
        chances = np.zeros(len(symbols))
        for index, symbol in enumerate(symbols):
            if symbol in SPACES:
                chances[index] = mass(begun, begun + "\0")
            elif symbol.casefold() in self._letters:
                longer = begun + symbol.casefold()
                chances[index] = mass(longer, longer + _LAST_CHARACTER)
        share = self.floor if chances.any() else 1.0
        chances = (1 - share) * chances / (chances.sum() or 1.0) + share / len(symbols)
        erases = np.isin(symbols, BACKSPACES)
        if text and erases.any():
            chances = (1 - _BACKSPACE_CHANCE) * chances + _BACKSPACE_CHANCE * erases / erases.sum()
        return dict(zip(symbols, chances.tolist(), strict=True))

    def __repr__(self) -> str:
        return f"<WordPrior | language: {self.language}, floor: {self.floor}>"
