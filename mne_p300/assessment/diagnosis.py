"""What a recording says about itself, in sentences. The report shows them."""

from typing import TYPE_CHECKING

import mne
import numpy as np

from .._checks import pick_channels
from ..decoding.signal import StreamFilter
from ..decoding.splits import has_both_classes
from ..latency.iteration import FEWEST_IN_A_RUN
from ..latency.jitter import Jitter, estimate_jitter
from ..overlap.xdawn import Xdawn
from ..paradigm.flashes import TARGET, read_flashes, read_protocol, true_spans
from ..spelling.expectation import matrix_accuracy
from ..spelling.offline import can_spell
from ..spelling.speller import Speller, model_of
from .evaluation import evaluate, labelled_groups

if TYPE_CHECKING:
    import pandas as pd

_BAND = (1.0, 20.0)
_ODD_SIZE = 5.0  # times the median channel, either way
_WANTED = 0.9
_NO_LABELS = "This cannot be told: the recording has no labelled targets and non-targets."
_NO_P300 = "This has no answer until there is a P300."


class Diagnosis:
    """The answers to an experimenter's questions, and the results that they rest on."""

    def __init__(self, raw: mne.io.BaseRaw) -> None:
        self.flashes = read_protocol(raw)
        self.xdawn: Xdawn | None = None
        self.jitter: Jitter | None = None
        self.by_repetitions: pd.DataFrame | None = None
        self.by_calibration: pd.DataFrame | None = None
        self.best_channel: str | None = None
        self._separation = 0.0
        # What the steps would warn of is said in the answers.
        with mne.use_log_level("error"):
            self.raw = raw.copy().pick(pick_channels(raw.info, None)).load_data()
            self.info = self.raw.info.copy()
            channels = self._channels(raw.info["bads"])
            if len(self.flashes):
                self.flashes = read_flashes(self.raw)
            if not has_both_classes(self.flashes.labels, fewest=5):
                response = lacking = _NO_LABELS
            else:
                has_channels = len(self.raw.info["bads"]) < len(self.raw.ch_names)
                response = self._response() if has_channels else "No channel is usable."
                lacking = "" if self._separation else _NO_P300
            self.answers = {
                "Is there a P300?": response,
                "Which channels are bad?": channels,
                "Is the timing sound?": self._timing(),
                "How accurate will spelling be?": lacking or self._accuracy(),
                "How many repetitions should be used?": lacking or self._repetitions(),
                "Was the calibration long enough?": lacking or self._length(),
            }
        if raw.info["description"]:
            self.answers["What does the recording say of itself?"] = raw.info["description"]

    def _channels(self, marked: list[str]) -> str:
        """Judge the channels, and set aside those and the samples that cannot be used."""
        raw, good = self.raw, self.flashes.good_samples()
        data, names = raw.get_data(), np.array(raw.ch_names)
        missing = ~np.isfinite(data) & good
        is_broken = missing.mean(axis=1) > 0.2
        lost = missing[~is_broken].any(axis=0)
        for start, stop in true_spans(lost) / self.flashes.sfreq:
            raw.annotations.append(raw.first_time + start, stop - start, "BAD_nan")
        data[is_broken] = 0.0
        self._signal = StreamFilter(_BAND, self.flashes.sfreq, zero_phase=True).process(
            data, good, self.flashes.run_bounds
        )
        usable = self._signal.data[:, self._signal.piece >= 0]
        if not usable.size:
            raise ValueError(
                "The recording has no usable samples. Check its BAD_ annotations and for NaN."
            )
        sizes = self.channel_sizes = 1.4826 * np.median(np.abs(usable), axis=1)
        is_flat = (sizes <= 1e-9 * sizes.max()) & ~is_broken
        alive = ~is_flat & ~is_broken
        usual = np.median(sizes[alive]) if alive.any() else 0.0
        clipped = np.clip(usable[alive] / sizes[alive, None], -4, 4)
        is_twin = np.zeros(len(names), dtype=bool)
        if alive.sum() > 1:
            is_twin[alive] = (np.corrcoef(clipped) > 0.9995).sum(axis=1) > 1
        raw.info["bads"] = names[~alive].tolist()
        findings = {
            "Marked bad, and left out": marked,
            "Flat, and left out": names[is_flat],
            "Missing (NaN) much of the time, and left out": names[is_broken],
            "Far larger than the others (loose, or another gain)": names[sizes > _ODD_SIZE * usual],
            "Far smaller than the others": names[alive & (sizes < usual / _ODD_SIZE)],
            "Nearly identical to another (bridged)": names[is_twin],
        }
        sentences = [
            f"{what}: {', '.join(which)}." for what, which in findings.items() if len(which)
        ]
        sentences = sentences or [
            f"None of the {len(names)} channels is flat, of an odd size or bridged."
        ]
        if lost.any():
            sentences.append(f"{lost.sum() / self.flashes.sfreq:.1f} s with NaN are left out.")
        return " ".join(sentences)

    def _response(self) -> str:
        speller = Speller(adapt=False).fit(self.raw)
        separation, error = speller.separation_, model_of(speller).score_model.separation_error
        filtered = self.raw.copy().apply_function(
            lambda _: self._signal.data, "all", channel_wise=False
        )
        self.xdawn = Xdawn(3, reg=0.1).fit(filtered)
        self.best_channel = self.xdawn.info_["ch_names"][self.xdawn.sensor_ssnr_.argmax()]
        evidence = (
            f"On held-out flashes, targets score {separation:.2f} ± {error:.2f} standard "
            f"deviations above the others (d'; {np.sum(self.flashes.labels == TARGET)} targets)."
        )
        if not separation > 4 * error:  # the error leaves out that neighbouring scores correlate
            return (
                f"None can be shown. {evidence} Check the electrodes, the markers and the "
                "instructions."
            )
        self._separation = separation
        jitter = estimate_jitter(filtered)
        self.jitter = jitter if jitter.supported else None
        peak = self.xdawn.times_[self.xdawn.responses_[0].argmax()]
        strength = (
            "a weak one" if separation < 1 else "a clear one" if separation < 2 else "a strong one"
        )
        return (
            f"Yes, {strength}. {evidence} The target response is clearest at {self.best_channel}, "
            f"and its first component peaks at {1e3 * peak:.0f} ms."
        )

    def _timing(self) -> str:
        flashes = self.flashes
        if len(flashes) < 3:
            return "The recording marks no flashes. Add them with annotate_flashes."
        regular = flashes.regular_steps / flashes.sfreq
        is_even = regular.std() <= max(0.01, 1 / flashes.sfreq)
        sentences = [
            f"The {len(flashes)} flashes come every {1e3 * regular.mean():.0f} ms, give or take "
            f"{1e3 * regular.std():.0f} ms"
            + (
                ": they are evenly spaced."
                if is_even
                else ". Unless that is intended, the markers or the display jitter."
            )
        ]
        if can_spell(flashes):
            counts = np.bincount(flashes.trial_index[flashes.trial_index >= 0])
            if counts.min() < counts.max():
                sentences.append(
                    f"Trials have {counts.min()} to {counts.max()} flashes; without dynamic "
                    "stopping, markers were lost."
                )
        if self.jitter is not None:
            low, high = (1e3 * limit for limit in self.jitter.spread_interval)
            sentences.append(
                f"The response's latency varies by {1e3 * self.jitter.spread:.0f} ms (95%: "
                f"{low:.0f} to {high:.0f})."
            )
            runs = self.jitter.to_data_frame().groupby("run")["latency"]
            by_run = runs.mean()[runs.count() >= FEWEST_IN_A_RUN]
            if (span := 1e3 * (by_run.max() - by_run.min())) > 20:
                sentences.append(
                    f"Runs differ by up to {span:.0f} ms; estimate_offsets and shift_flashes "
                    "align them."
                )
        elif self._separation:
            sentences.append("The response is too weak to time single trials.")
        return " ".join(sentences)

    def _accuracy(self) -> str:
        n_symbols = int(labelled_groups(self.flashes).max()) + 1
        if (
            not can_spell(self.flashes)
            or n_symbols < 3
            or not any(t.cue for t in self.flashes.trials)
        ):
            self._curve = {n: matrix_accuracy(self._separation, n) for n in range(1, 16)}
            basis = (
                "There are no codes, or too few symbols, to try spelling. On a 6 x 6 matrix its d' "
                "would imply"
            )
        else:
            size = n_symbols - max(1, n_symbols // 3)
            self.by_repetitions = evaluate(
                Speller(adapt=False), self.raw, n_calibration=size, n_splits=6
            )
            self._curve = self.by_repetitions.groupby("n_repetitions")["accuracy"].mean().to_dict()
            basis = (
                f"Calibrating on {size} of the {n_symbols} symbols and spelling the rest, without "
                "learning on the way, gives"
            )
        shown = sorted({n for n in (1, 3, 5, max(self._curve)) if n in self._curve})
        figures = ", ".join(f"{self._curve[n]:.0%} with {n}" for n in shown)
        caveat = " So few symbols make this a rough estimate." if n_symbols < 20 else ""
        return f"{basis} these shares of right symbols, by repetitions: {figures}.{caveat}"

    def _repetitions(self) -> str:
        most = max(self._curve)
        if self._curve[most] < _WANTED:
            return (
                f"Even {most} give only {self._curve[most]:.0%} right. Check the electrodes, and "
                "that the person can keep to the cued symbol."
            )
        # A dip after a lucky point must not count as enough.
        enough = 1 + max(
            (n for n, accuracy in self._curve.items() if accuracy < _WANTED), default=0
        )
        return (
            f"{enough}: from there on, {_WANTED:.0%} of the symbols or more are right. Dynamic "
            "stopping (confidence=0.95) finds the number for each symbol by itself."
        )

    def _length(self) -> str:
        n_symbols = int(labelled_groups(self.flashes).max()) + 1
        if n_symbols < 3:
            return (
                f"Hardly: it has {n_symbols} symbols, too few to draw a learning curve. Record "
                "five or more."
            )
        sizes = sorted({1, max(1, (n_symbols - 1) // 2), n_symbols - 1})
        self.by_calibration = evaluate(
            Speller(adapt=False),
            self.raw,
            n_calibration=sizes,
            n_repetitions=None if not can_spell(self.flashes) else 1,
            n_splits=6,
        )
        (half, before), (whole, after) = list(
            self.by_calibration.groupby("n_calibration")["auc"].mean().items()
        )[-2:]
        verdict = (
            "Probably not; it was still improving"
            if after - before > 0.02
            else "Probably; it had levelled off"
        )
        unit = "symbols" if can_spell(self.flashes) else "stretches"
        return (
            f"{verdict}. From {half} to {whole} {unit}, the held-out AUC of single flashes goes "
            f"from {before:.2f} to {after:.2f}."
        )
