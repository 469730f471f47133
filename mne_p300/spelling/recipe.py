"""A Speller's settings, and the steps from a recording to a fitted model."""

from typing import Any

import mne
import numpy as np

from .._checks import check_count, check_option, pick_channels
from .._messages import warn
from ..decoding.decoders import Decoder
from ..decoding.methods import make_decoder
from ..decoding.registry import STEPS
from ..decoding.signal import Band, Signal, read_signal
from ..decoding.splits import calibration_folds, has_both_classes
from ..decoding.steps import Step
from ..overlap.spatial import channel_gains
from ..paradigm.flashes import UNKNOWN, Flashes
from .evidence import ScoreModel, spread_over_neighbours
from .model import FittedModel, HeldOut


class Recipe:
    """A Speller's arguments, checked."""

    def __init__(self, params: dict[str, Any]) -> None:
        check_option("phase", params["phase"], ("causal", "zero"))
        check_option("adapt", params["adapt"], ("auto", True, False))
        check_option("n_patterns", params["n_patterns"], (1, 2))
        if params["n_components"] is not None:
            check_count("n_components", params["n_components"])
        if isinstance(params["steps"], str):
            raise ValueError(f"steps must be a list, such as [{params['steps']!r}].")
        for step in params["steps"]:
            check_option("A step", step, STEPS)
        self.params, self.zero_phase = params, params["phase"] == "zero"
        decoder = self.new_decoder()
        if params["adapt"] is True and not decoder.can_learn:
            raise ValueError("Only method='auto' can learn while spelling. Leave adapt='auto'.")
        edges = zip((params["l_freq"], params["h_freq"]), decoder.band, strict=True)
        low, high = (own if edge == "auto" else edge for edge, own in edges)
        self.band: Band = (low, high)
        self.times, self.adapts = decoder.times, decoder.can_learn and bool(params["adapt"])

    def new_decoder(self) -> Decoder:
        """Give an unfitted decoder."""
        names = ("method", "tmin", "tmax", "n_components", "n_patterns")
        return make_decoder(*(self.params[name] for name in names))

    def read(self, raw: mne.io.BaseRaw, flashes: Flashes) -> tuple[Signal, list[str]]:
        """Filter a calibration recording; give the channels' names too."""
        flashes.require_labels()
        channels = pick_channels(raw.info, self.params["picks"])
        labelled = flashes[flashes.labels != UNKNOWN]
        signal = read_signal(raw, channels, labelled, self.band, self.zero_phase, self.times)
        return signal, [raw.ch_names[index] for index in channels]

    def fit(self, signal: Signal, ch_names: list[str], flashes: Flashes) -> FittedModel:
        """Fit the steps, the decoder and the score model, in that order."""
        usable = _usable(signal, flashes, self.times)
        scales = _channel_scales(signal, usable, self.times)
        steps = []
        for name in self.params["steps"]:
            steps.append(Step.fit(name, signal, usable, self.times))
            signal = steps[-1].apply(signal, flashes.samples, flashes.run_bounds)
        decoder = self.new_decoder()
        held_out = _fit_decoder(decoder, signal, usable)
        score_model = _fit_score_model(decoder, held_out)
        return FittedModel(
            self.params, ch_names, self.band, self.adapts, scales, steps, decoder, score_model,
            held_out,
        )  # fmt: skip


def _usable(signal: Signal, flashes: Flashes, times: np.ndarray) -> Flashes:
    flashes = flashes[(flashes.labels != UNKNOWN) & signal.covers(flashes.samples, times)]
    if not has_both_classes(flashes.labels):
        raise ValueError(
            "Calibration needs two targets and two non-targets or more whose responses lie "
            "in usable data. Check the labels, the BAD_ annotations and for flat channels."
        )
    return flashes


def _channel_scales(signal: Signal, flashes: Flashes, times: np.ndarray) -> np.ndarray:
    some = flashes.samples[:: max(1, len(flashes) // 100)]
    scales = np.median(signal.epochs(some, times).std(axis=2), axis=0)
    return scales * (channel_gains(scales**2) > 0)


def _fit_decoder(decoder: Decoder, signal: Signal, flashes: Flashes) -> HeldOut:
    folds = calibration_folds(flashes, decoder.n_folds, decoder.times[-1] - decoder.times[0])
    scores = decoder.fit_and_hold_out(signal, flashes, folds)
    if not folds:
        warn("The calibration is too short to hold any of it out, so posteriors stay flat.")
    return HeldOut(flashes, scores)


def _fit_score_model(decoder: Decoder, held_out: HeldOut) -> ScoreModel:
    flashes, scores = held_out
    shares = spread_over_neighbours(
        flashes.samples / flashes.sfreq, flashes.labels[:, None], decoder.overlap
    )
    scored = np.isfinite(scores)
    return ScoreModel.from_scores(scores[scored], shares[scored], np.ones(1))
