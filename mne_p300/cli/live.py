"""Calibrate and spell live."""

import argparse
import sys
import uuid
from typing import Any

import mne_p300 as p300

from .._files import check_destination
from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    options.add_layout_and_channels(parser)
    options.add_method(parser)
    options.add_deciding(parser)
    options.add_overwrite(parser)
    origin, add = (
        parser.add_mutually_exclusive_group(required=True).add_argument,
        parser.add_argument,
    )
    origin("--stream", metavar="NAME", help="the amplifier's LSL stream")
    origin("--simulate", action="store_true", help="a simulated person, on this computer alone")
    add("--text", default="HELLO", help="what the simulated person spells")
    add("--snr", type=float, default=1.5, help="the simulated person's SNR (default: 1.5)")
    add("--speller", help="a stored speller, in place of a calibration")
    add("--cues", help="the symbols to copy during calibration")
    add("--rule", choices=("angle", "accuracy"), default="angle", help="how the calibration ends")
    add("--max-symbols", type=int, default=20, help="the longest calibration (default: 20)")
    add("--trials", type=int, help="stop after this many free trials (default: on Escape)")
    add("--confidence", type=float, default=0.99, help="end a trial here (default: 0.99)")
    add("--repetitions", type=int, default=10, help="the most in a trial (default: 10)")
    add("--flash-interval", type=float, default=0.175, help="seconds (default: 0.175)")
    add("--pause", type=float, default=2.5, help="seconds before a trial (default: 2.5)")
    add("--checkerboard", action="store_true", help="never flash neighbours together")
    add("--photodiode", action="store_true", help="show a patch that turns white with each flash")
    add("--windowed", action="store_true", help="do not fill the screen")
    add("--start-after", type=float, metavar="SECONDS", help="start without the space bar")
    add("--max-gap", type=float, metavar="SECONDS", help="a longer step means lost samples")
    add("--seed", type=int, help="of the flash order and the simulation")
    add("--record", help="a file for the EEG and markers, such as session.p300")
    add("-o", "--output", help="a file for the calibrated speller")


def run(arguments: argparse.Namespace) -> None:
    """Carry the command out."""
    from ..paradigm.layout import STANDARD, check_symbols
    from ..realtime.display.screen import load_pygame
    from ..realtime.display.window import WARNING
    from ..realtime.network import stay_on_loopback

    if arguments.output:
        check_destination(arguments.output, arguments.overwrite)
    load_pygame()  # a missing extra is the first thing to say
    layout = options.layout_of(arguments) or STANDARD
    layout = p300.Layout.checkerboard(layout.rows) if arguments.checkerboard else layout
    if arguments.speller:
        speller: Any = p300.read_speller(arguments.speller)
    else:
        most = arguments.max_symbols
        speller = p300.AdaptiveCalibration(
            options.make_speller(arguments),
            rule=arguments.rule,
            min_symbols=min(3, most),
            max_symbols=most,
        )
    # Names of their own keep two sessions on one network from hearing each other.
    name, is_simulated = f"mne-p300-{uuid.uuid4().hex[:6]}", arguments.stream is None
    window = p300.realtime.StimulusWindow(
        layout,
        n_repetitions=arguments.repetitions,
        flash_interval=arguments.flash_interval,
        flash_duration=min(0.1, 0.6 * arguments.flash_interval),
        pause=arguments.pause,
        size=(960, 720) if arguments.windowed or is_simulated else None,
        photodiode=arguments.photodiode,
        start_after=5.0
        if is_simulated and arguments.start_after is None
        else arguments.start_after,
        markers=f"{name}-markers",
        decisions=f"{name}-decisions",
        rng=arguments.seed,
    )
    stream, n_trials = arguments.stream, arguments.trials
    if is_simulated:
        stay_on_loopback()
        check_symbols(layout, arguments.text)
        stream = p300.realtime.SimulatedParticipant(
            arguments.text,
            f"{name}-simulated",
            window.markers,
            snr=arguments.snr,
            rng=arguments.seed,
        )
        n_trials = n_trials or len(arguments.text)
    print(
        " ".join(WARNING),
        f"Markers: {window.markers}; decisions: {window.decisions}.",
        file=sys.stderr,
    )
    spelling, online = p300.realtime.run_live(
        speller,
        stream,
        window,
        cues=arguments.cues,
        n_trials=n_trials,
        source_options={
            "ch_names": arguments.ch_names,
            "units": arguments.units,
            "max_gap": arguments.max_gap,
        },
        confidence=arguments.confidence,
        allow_idle=arguments.allow_idle,
        prior=p300.WordPrior(arguments.language, layout) if arguments.language else None,
        record=arguments.record,
        overwrite=arguments.overwrite,
        callback=lambda decision: print(
            f"{decision.symbol or '-'} ({decision.reason}, {decision.n_flashes} flashes)",
            file=sys.stderr,
        ),
    )
    if arguments.output and online.speller is not None:
        online.speller.save(arguments.output, overwrite=arguments.overwrite)
    print(spelling.text)
    if online.failure is not None:
        raise OSError(online.failure)
