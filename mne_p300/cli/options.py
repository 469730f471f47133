"""The flags that several commands share, and what they stand for."""

import argparse
import sys
from typing import TYPE_CHECKING

import mne_p300 as p300

from ..decoding.registry import METHODS, STEPS
from .notices import with_flags

if TYPE_CHECKING:
    import mne


def add_layout_and_channels(parser: argparse.ArgumentParser) -> None:
    """Declare what a file or a stream may fail to state."""
    add = parser.add_argument
    add("--rows", nargs="+", metavar="ROW", help="the matrix, as ABC DEF or Yes,No Up,Down")
    add("--first", choices=("columns", "rows"), help="which of them have the codes from 1")
    add("--ch-names", nargs="+", metavar="NAME", help="the channel names")
    add("--units", help="V, mV, uV, or the volts in one unit")


def layout_of(arguments: argparse.Namespace) -> "p300.Layout | None":
    """Give the matrix that the flags describe, if they do."""
    from ..paradigm.layout import STANDARD

    if arguments.rows is None and arguments.first is None:
        return None
    rows = (
        STANDARD.rows
        if arguments.rows is None
        else [row.split(",") if "," in row else row for row in arguments.rows]
    )
    return p300.Layout.from_rows(rows, arguments.first or "columns")


def add_files(parser: argparse.ArgumentParser) -> None:
    """Declare the recordings, and how to read them."""
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="recordings, concatenated as runs")
    add("--text", help="the symbols that were copied, for a file without labels")
    add("--sfreq", type=float, help="the sampling rate in Hz")
    add("--part", help="train or test in a g.tec file; the EEG stream in an XDF file")
    add("--bads", nargs="+", default=[], metavar="NAME", help="channels to leave out")
    add_layout_and_channels(parser)


def read_files(arguments: argparse.Namespace) -> "mne.io.BaseRaw":
    """Read the recordings, and say what had to be assumed."""
    options = {
        name: getattr(arguments, name) for name in ("text", "ch_names", "units", "sfreq", "part")
    }
    raw = p300.read_raw(arguments.files, layout=layout_of(arguments), **options)
    if (raw.info["description"] or "").startswith("Assumed"):
        raw.info["description"] = with_flags(raw.info["description"], arguments)
        print(raw.info["description"], file=sys.stderr)
    unknown = sorted(set(arguments.bads) - set(raw.ch_names))
    if unknown:
        raise ValueError(
            f"The recording has no channel {unknown}. It has: {', '.join(raw.ch_names)}."
        )
    raw.info["bads"] = sorted({*raw.info["bads"], *arguments.bads})
    return raw


def add_method(parser: argparse.ArgumentParser) -> None:
    """Declare the speller's settings."""
    add = parser.add_argument
    add("--method", default="auto", choices=METHODS, help="the decoder (default: auto)")
    add("--steps", nargs="+", default=[], choices=STEPS, help="pre-processing")
    add("--picks", nargs="+", metavar="NAME", help="the channels to use")


def make_speller(arguments: argparse.Namespace) -> "p300.Speller":
    """Give an unfitted speller with those settings."""
    return p300.Speller(arguments.method, picks=arguments.picks, steps=tuple(arguments.steps))


def add_deciding(parser: argparse.ArgumentParser) -> None:
    """Declare how symbols are chosen."""
    add = parser.add_argument
    add("--allow-idle", action="store_true", help="type nothing when the person looks away")
    add("--language", help="use word frequencies of this language, such as en")


def add_overwrite(parser: argparse.ArgumentParser) -> None:
    """Declare the consent to replace files."""
    parser.add_argument("--overwrite", action="store_true", help="replace existing files")


def seconds_or_auto(text: str) -> float | str:
    """Read a delay."""
    return text if text == "auto" else float(text)
