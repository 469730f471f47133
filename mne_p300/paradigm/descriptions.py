"""Flashes and trials as the descriptions of annotations.

All is said in the description, since ``mne.Epochs`` fails on annotations with ``extras`` and no
export keeps them. The text is ASCII without commas or colons, which some formats would spoil.
"""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from urllib.parse import quote, unquote

from .codes import NO_CODE, code_of_keys, keys_of_code, states_keys
from .layout import Layout, layout_from_json

TARGET, NONTARGET, UNKNOWN = 1, 0, -1
LABEL_NAMES = {TARGET: "target", NONTARGET: "nontarget", UNKNOWN: "unknown"}
_LABELS = {name: label for label, name in LABEL_NAMES.items()}
_FLASH = re.compile(
    r"(?:flash/)?(?P<bare>target|non[-_ ]?target)|flash/(?P<label>target|nontarget|unknown)"
    r"(?:/(?P<code>\d{1,9})|/keys=(?P<keys>[1-9]\d{0,3}(?:\+[1-9]\d{0,3})*))?"
)
_TRIAL = re.compile(r"(?i:trial)(?:/cancelled|/(?:cue|suggestions|keys|codes)=[^/]*)*")
_MATRIX_ORDERS = ("columns", "rows")


@dataclass(frozen=True)
class Trial:
    """One symbol to spell. ``cue`` is None where it is unknown.

    ``suggestions`` are the words that stood on the keys for suggestions. A cancelled trial
    gives no symbol, and has neither a cue nor labels.
    """

    layout: Layout | None
    cue: str | None
    suggestions: tuple[str, ...] = ()
    is_cancelled: bool = False


def describe_flash(label: int, code: int) -> str:
    """Name a flash as its annotation and its marker do."""
    name = f"flash/{LABEL_NAMES[label]}"
    if states_keys(code):
        return f"{name}/keys={_join_keys(keys_of_code(code))}"
    return name if code == NO_CODE else f"{name}/{code}"


def parse_flash(description: str) -> tuple[int, int] | None:
    """Give the label and code of a flash annotation (ours or MOABB's), or None."""
    match = _FLASH.fullmatch(description.strip().lower())
    if match is None:
        return None
    label = _LABELS[re.sub("[-_ ]", "", match["bare"] or match["label"])]
    if match["keys"]:
        return label, code_of_keys(_split_keys(match["keys"]))
    return label, int(match["code"] or NO_CODE)


def label_of_event(name: str) -> int | None:
    """Give the label that one of the tags of an event's name states, or None."""
    tags = re.sub("[-_ ]", "", name.lower()).split("/")
    return next((_LABELS[tag] for tag in tags if tag in _LABELS), None)


def describe_trial(trial: Trial) -> str:
    """Write a trial, as in ``trial/cue=A/keys=A+B|C+D/codes=columns``."""
    tags = ["trial", "cancelled"] if trial.is_cancelled else ["trial"]
    if trial.cue is not None:
        tags.append(f"cue={_join_words([trial.cue])}")
    if trial.suggestions:
        tags.append(f"suggestions={_join_words(trial.suggestions)}")
    if trial.layout is not None:
        tags.append(f"keys={'|'.join(map(_join_words, trial.layout.rows))}")
        tags.append(f"codes={_describe_codes(trial.layout)}")
    return "/".join(tags)


def is_trial(description: str) -> bool:
    """Tell whether an annotation is a trial."""
    return _TRIAL.fullmatch(description) is not None


def read_trial(description: str, extras: Mapping) -> Trial:
    """Read a trial's annotation. The first release kept layout and cue in its ``extras``."""
    tags = dict(tag.partition("=")[::2] for tag in description.split("/")[1:])
    if not tags:
        layout, cue = extras.get("layout"), extras.get("cue")
        return Trial(
            layout_from_json(layout) if isinstance(layout, str) else None,
            json.loads(cue) if isinstance(cue, str) else None,
        )
    return Trial(
        _read_layout(tags["keys"], tags.get("codes", "")) if "keys" in tags else None,
        unquote(tags["cue"]) if "cue" in tags else None,
        _split_words(tags["suggestions"]) if "suggestions" in tags else (),
        "cancelled" in tags,
    )


@lru_cache(maxsize=64)
def _describe_codes(layout: Layout) -> str:
    if len({len(row) for row in layout.rows}) == 1:
        for first in _MATRIX_ORDERS:
            if layout == Layout.from_rows(layout.rows, first):
                return first
    return "|".join(
        f"{code}={_join_keys(map(layout.symbols.index, group))}"
        for code, group in layout.groups.items()
    )


@lru_cache(maxsize=64)
def _read_layout(keys: str, codes: str) -> Layout:
    rows = [_split_words(row) if row else () for row in keys.split("|")]
    symbols = dict(enumerate(symbol for row in rows for symbol in row))
    try:
        if codes in _MATRIX_ORDERS:
            return Layout.from_rows(rows, codes)
        groups = (group.split("=") for group in codes.split("|"))
        return Layout({int(c): [symbols[k] for k in _split_keys(lit)] for c, lit in groups}, rows)
    except (KeyError, ValueError) as error:
        raise ValueError(
            f"A trial's layout is damaged ({keys[:40]!r}). Set it again with annotate_flashes."
        ) from error


def _join_words(words: Iterable[str]) -> str:
    return "+".join(quote(word, safe="") for word in words)


def _split_words(text: str) -> tuple[str, ...]:
    return tuple(map(unquote, text.split("+")))


def _join_keys(keys: Iterable[int]) -> str:
    return "+".join(str(key + 1) for key in keys)


def _split_keys(text: str) -> list[int]:
    return [int(key) - 1 for key in text.split("+")]
