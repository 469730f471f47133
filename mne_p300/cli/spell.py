"""Print the text of a recording."""

import argparse
import sys

import mne_p300 as p300

from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    add = parser.add_argument
    add("speller", metavar="SPELLER", help="the file that calibrate wrote")
    options.add_files(parser)
    options.add_deciding(parser)
    add("--repetitions", type=int, help="use at most this many")
    add("--confidence", type=float, help="end a trial at this probability, such as 0.95")
    add(
        "--delay",
        type=options.seconds_or_auto,
        default=0.0,
        help="seconds by which responses are late, or auto",
    )
    add("--table", action="store_true", help="also print a row for each trial")


def run(arguments: argparse.Namespace) -> None:
    """Carry the command out."""
    from ..paradigm.flashes import read_protocol

    speller, raw = p300.read_speller(arguments.speller), options.read_files(arguments)
    layout = next((trial.layout for trial in read_protocol(raw).trials), None)
    spelling = speller.predict(
        raw,
        n_repetitions=arguments.repetitions,
        confidence=arguments.confidence,
        allow_idle=arguments.allow_idle,
        prior=p300.WordPrior(arguments.language, layout) if arguments.language else None,
        delay=arguments.delay,
    )
    if arguments.table:
        print(spelling.to_data_frame().round(3).to_string())
    elif None in spelling.symbols:
        print(
            f"{spelling.symbols.count(None)} trials gave no symbol; --table says why.",
            file=sys.stderr,
        )
    print(spelling.text)
