"""An amplifier with the habits of real ones, on a virtual clock or through real LSL outlets.

The habits follow the programs' sources and manuals:

- pyOpenBCI's scripts push each sample without a stamp as it comes from the dongle, so a burst's
  samples share one time. Programs that push a chunk date its samples back from its arrival.
- muse-lsl sends packets of 12 samples with Unix stamps. Early versions count samples from the
  first packet at the stated rate, and go on counting after a loss. BlueMuse's default is Unix time.
- The Unicorn's program sends 8 EEG channels, accelerometer, gyroscope, battery, counter and a flag,
  without labels. EmotivPRO sends Timestamp, Counter and Interpolate, the EEG, and two markers.
"""

import threading
import time
import uuid
from collections import deque
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from types import SimpleNamespace
from unittest import mock

import numpy as np

from mne_p300.realtime import LSLSource, ReplaySource
from mne_p300.realtime.network import lsl
from mne_p300.realtime.sources import joiner
from mne_p300.realtime.sources import lsl as lsl_source

LEAD_IN = 4.0  # seconds of EEG before the recording, while the window waits for a key


@dataclass(frozen=True)
class Habits:
    burst: float = 0.02  # seconds of samples that come together
    jitter: float = 0.0  # the mean of each burst's random delay
    stamps: str = "true"  # or "arrival", "chunk" or "count"
    rate_error: float = 0.0
    age: float = 0.0  # seconds that it has streamed before anyone listens
    eeg_epoch: str | float = 0.0  # "unix", or seconds
    marker_epoch: str | float = 0.0
    device: str | None = None  # "unicorn" or "emotiv"
    noisy: str | None = None  # a channel with 200 µV of noise after the calibration
    nan: str | None = None
    gone: float = 0.0  # seconds without EEG, in the pause before the third symbol from the end
    is_waited_for: bool = True  # or else it is gone in the middle of that symbol's flashes
    busy: float = 0.0  # seconds in every ten in which the speller does not read, on a virtual clock
    overload: float = 0.0  # seconds in every fifteen in which the sender hardly gets to run
    restart: str | None = None  # the outlet is opened again with the "same", "another" or "no" id


BLUETOOTH = {"stamps": "arrival", "jitter": 0.008}
HABITS = {
    "ideal": Habits(),
    "bursts of 60 ms": Habits(0.06, **BLUETOOTH),
    "bursts of 120 ms": Habits(0.12, **BLUETOOTH),
    "bursts of 480 ms": Habits(0.48, **BLUETOOTH),
    "chunks of 120 ms, dated back": Habits(0.12, 0.008, "chunk"),
    "bursts of 480 ms, 0.5% fast": Habits(0.48, rate_error=0.005, **BLUETOOTH),
    "Unix time on the EEG": Habits(0.047, 0.008, "chunk", eeg_epoch="unix"),
    "Unix time on the markers": Habits(marker_epoch="unix"),
    "Unix time on both": Habits(eeg_epoch="unix", marker_epoch="unix"),
    "Unix time of another computer": Habits(0.047, 0.008, "chunk", eeg_epoch=1.5e9),
    "counted, 0.05% fast": Habits(0.047, 0.004, "count", 0.0005),
    "counted, 0.05% slow": Habits(0.047, 0.004, "count", -0.0005),
    "counted, 0.5% fast": Habits(0.047, 0.004, "count", 0.005),
    "counted, 0.5% slow": Habits(0.047, 0.004, "count", -0.005),
    "counted in Unix time for 2 min": Habits(0.047, 0.004, "count", -0.005, 120, "unix"),
    "Unicorn": Habits(0.04, device="unicorn", **BLUETOOTH),
    "Emotiv": Habits(0.03, device="emotiv"),
    "noise on Pz": Habits(noisy="Pz"),
    "noise on PO7": Habits(noisy="PO7"),
    "NaN on P3": Habits(nan="P3"),
    "gone for 8 s": Habits(gone=8),
    "gone for 8 s, in bursts": Habits(0.48, gone=8, **BLUETOOTH),
    "gone for 8 s, counted": Habits(0.047, 0.004, "count", 0.0005, gone=8),
    "bursts from an overloaded computer": Habits(0.06, overload=6, **BLUETOOTH),
    "gone for 8 s of a symbol": Habits(0.06, gone=8, is_waited_for=False, **BLUETOOTH),
    "restarted with its source_id": Habits(gone=8, restart="same"),
    "restarted with another source_id": Habits(gone=8, restart="another"),
    "restarted without a source_id": Habits(gone=8, restart="no"),
}


class Amplifier:
    """What an amplifier and a stimulus program send, and when, in seconds from their start.

    The recording's samples from ``spelling_from`` on come after the calibration.
    """

    def __init__(self, raw, habits, spelling_from=0, rng=0):
        self.habits, self.sfreq, rng = habits, raw.info["sfreq"], np.random.default_rng(rng)
        rate, lead = self.sfreq * (1 + habits.rate_error), round(LEAD_IN * self.sfreq)
        data, markers = 1e6 * raw.get_data(), ReplaySource(raw, raw.n_times).read()[1]
        data = np.pad(data, ((0, 0), (lead, lead)), "reflect")
        self.markers = [(at + lead, text) for at, text in markers if "boundary" not in text]
        if habits.noisy:
            part = data[raw.ch_names.index(habits.noisy), spelling_from + lead :]
            part += rng.normal(0, 200, len(part))
        if habits.nan:
            data[raw.ch_names.index(habits.nan)] = np.nan
        numbers, self.gap = np.arange(data.shape[1]), None
        starts = [at for at, text in self.markers if text.startswith("trial {")]
        if habits.gone and not habits.is_waited_for:
            cut, n_lost = starts[-3:][0] + round(2 * self.sfreq), round(habits.gone * rate)
            lost = slice(cut, cut + n_lost)
            numbers, data = np.delete(numbers, lost), np.delete(data, lost, axis=1)
            self.gap = cut / rate, (cut + n_lost) / rate
        elif habits.gone:
            # The person waits meanwhile, so every flash still has its EEG.
            cut = starts[-3:][0] - round(self.sfreq)
            n_lost = round(habits.gone * rate)
            numbers[cut:] += n_lost
            self.markers = [(at + n_lost * (at >= cut), text) for at, text in self.markers]
            self.gap = cut / rate, (cut + n_lost) / rate
        self.numbers, times = numbers, numbers / rate
        self.marker_times = np.array([at for at, _ in self.markers]) / rate
        self.labels, self.data = _dress(data, raw.ch_names, habits.device, numbers, times, rng)
        bursts = numbers // max(round(habits.burst * self.sfreq), 1)
        self.ends = np.append(np.flatnonzero(np.diff(bursts)) + 1, len(numbers))
        delays = 0.001 + rng.exponential(habits.jitter, len(self.ends))
        self.arrivals = np.maximum.accumulate(times[self.ends - 1] + delays)
        self._times = times
        for burst in range(1, len(self.ends)) if habits.overload else ():
            before, count = self.arrivals[burst - 1], self.ends[burst] - self.ends[burst - 1]
            cost = 0.0
            if before % 15 > 15 - habits.overload:
                cost = rng.uniform(0, 2.2) * count / rate + (rng.random() < 0.02) * rng.random()
            self.arrivals[burst] = max(self.arrivals[burst], before + cost)

    def stamps(self, start, stop, now):
        """Give the stamps of a burst that is sent now."""
        count = np.arange(start, stop)
        return {
            "true": self._times[start:stop],
            "arrival": now + 1e-5 * (count - stop),
            "chunk": now + (count - stop + 1) / self.sfreq,
            "count": count / self.sfreq + self.habits.age * self.habits.rate_error,
        }[self.habits.stamps]

    def events(self):
        """Give the time of each burst and marker, and its samples or its index."""
        spans = map(slice, np.append(0, self.ends[:-1]), self.ends)
        bursts = zip(self.arrivals, spans, strict=True)
        sent = self.marker_times
        if self.habits.overload:  # the markers wait as long as the samples
            sent = self.arrivals[np.searchsorted(self._times[self.ends - 1], sent)]
            sent = np.maximum(self.marker_times, sent - self.habits.burst - 0.02)
        markers = zip(sent, range(len(self.markers)), strict=True)
        return sorted([*bursts, *markers], key=lambda event: event[0])

    def describe(self, name, source_id):
        stream = lsl().StreamInfo(name, "EEG", len(self.data), self.sfreq, "float64", source_id)
        if self.labels:
            stream.set_channel_names(self.labels)
        return stream


def _dress(eeg, names, device, numbers, times, rng):
    ones = np.ones(len(numbers))
    if device == "unicorn":
        moves = np.repeat(rng.random(len(ones) // 500 + 1) < 0.3, 500)[: len(ones)]
        motion = rng.normal(size=(6, len(ones))) * (0.01 + moves) * np.c_[[1, 1, 1, 90, 90, 90]]
        return None, np.vstack([eeg, motion, 93.3 * ones, numbers + 1, ones])
    if device == "emotiv":
        labels = ["Timestamp", "Counter", "Interpolate", *names, "HardwareMarker", "Markers"]
        return labels, np.vstack([1.7e9 + times, numbers % 256, 0 * ones, eeg, 0 * ones, 0 * ones])
    return names, eeg


def _epoch(habit, unix_offset):
    return unix_offset if habit == "unix" else habit


@contextmanager
def virtual_source(amplifier, **options):
    """Give an LSLSource whose inlets and clock are played: each read is one event later."""
    began, to_unix, habits = 5000.0, 1.79e9, amplifier.habits
    events, state = deque(amplifier.events()), SimpleNamespace(now=0.0, markers=[], n_idle=0)
    stream = amplifier.describe("virtual", "")

    def pull_eeg():
        # The speller polls all the time; only the last poll before an event tells it anything.
        if not events:
            state.now, state.n_idle = state.now + 0.4, state.n_idle + 1
            if state.n_idle > 10:
                raise EOFError
        elif (due := events[0][0]) % 10 > 10 - habits.busy:
            state.now = max(state.now, due + 10 - due % 10)
        else:
            state.now = due - 0.001 if due - state.now > 0.03 else due
        rows, stamps = [np.zeros((0, len(amplifier.data)))], [np.zeros(0)]
        while events and events[0][0] <= state.now:
            due, event = events.popleft()
            if isinstance(event, slice):
                rows.append(amplifier.data[:, event].T)
                stamps.append(amplifier.stamps(event.start, event.stop, due))
            else:
                state.markers.append((amplifier.markers[event][1], amplifier.marker_times[event]))
        return np.vstack(rows), began + _epoch(habits.eeg_epoch, to_unix) + np.hstack(stamps)

    def pull_markers():
        found, state.markers = state.markers, []
        moments = np.array([due for _, due in found]) + began
        return [text for text, _ in found], moments + _epoch(habits.marker_epoch, to_unix)

    eeg = SimpleNamespace(
        stream=stream,
        created=began - habits.age,
        pull=pull_eeg,
        peek=lambda count, _: amplifier.data[:, :count].T,
        close=lambda: None,
    )
    with mock.patch.multiple(
        lsl_source,
        LastingInlet=lambda *_: eeg,
        MarkerInlet=lambda *_: SimpleNamespace(pull=pull_markers, close=lambda: None),
        Now=SimpleNamespace(
            read=lambda _: joiner.Now(began + state.now, began + state.now + to_unix)
        ),
        time=SimpleNamespace(sleep=lambda _: None),
        _QUIET=0.0,
    ):
        yield LSLSource("virtual", **options)


@contextmanager
def lsl_outlets(amplifier):
    """Offer the streams over LSL. Give their names, and a call that starts them in real time."""
    name, habits, clock = f"amplifier-{uuid.uuid4().hex[:8]}", amplifier.habits, lsl().local_clock
    first_id, second_id = {"another": (name, f"{name}-2"), "no": ("", "")}.get(
        habits.restart, (name, name)
    )
    outlets = {
        "eeg": lsl().StreamOutlet(amplifier.describe(name, first_id)),
        "markers": lsl().StreamOutlet(
            lsl().StreamInfo(f"{name}-markers", "Markers", 1, 0, "string", f"{name}-markers")
        ),
    }
    is_stopped = threading.Event()

    def play():
        began, to_unix = clock(), time.time() - clock()
        events = amplifier.events()
        if habits.restart:
            events += [(amplifier.gap[0] + 0.3, "close"), (amplifier.gap[1] - 4, "open")]
        for due, event in sorted(events, key=lambda event: event[0]):
            if is_stopped.wait(max(began + due - clock(), 0)):
                return
            if event == "close":
                del outlets["eeg"]
            elif event == "open":
                outlets["eeg"] = lsl().StreamOutlet(amplifier.describe(name, second_id))
            elif isinstance(event, int):
                stamp = began + _epoch(habits.marker_epoch, to_unix) + amplifier.marker_times[event]
                outlets["markers"].push_sample([amplifier.markers[event][1]], stamp)
            else:
                stamps = amplifier.stamps(event.start, event.stop, clock() - began)
                stamps = stamps + began + _epoch(habits.eeg_epoch, to_unix)
                for sample, stamp in zip(amplifier.data[:, event].T.copy(), stamps, strict=True):
                    outlets["eeg"].push_sample(sample, stamp)

    thread = threading.Thread(target=play)
    try:
        yield name, f"{name}-markers", thread
    finally:
        is_stopped.set()
        if thread.is_alive():
            thread.join()


@contextmanager
def live_source(amplifier, **options):
    """Give an LSLSource on real outlets. It ends soon after the amplifier has."""
    with lsl_outlets(amplifier) as (name, markers, thread):
        source, ended = LSLSource(name, markers, **options), np.inf

        def read():
            nonlocal ended
            data, found = source.read()
            time.sleep(0 if data.size else 0.004)  # several may share the computer
            if data.size or found or thread.is_alive():
                ended = time.monotonic()
            elif time.monotonic() - ended > 3.5:
                raise EOFError
            return data, found

        thread.start()
        with closing(source):
            yield SimpleNamespace(info=source.info, read=read, close=source.close)


class Overheard:
    """A source that keeps all that it gives."""

    def __init__(self, source):
        self.info, self.close, self._source = source.info, source.close, source
        self.chunks, self.markers = [], []

    def read(self):
        data, markers = self._source.read()
        if data.size:
            self.chunks.append(data)
        self.markers += markers
        return data, markers

    def read_all(self):
        with suppress(EOFError):
            while True:
                self.read()
        return self

    @property
    def is_lost(self):
        return np.isnan(np.hstack(self.chunks)).all(axis=0)

    def errors(self, amplifier):
        """Give how many seconds after its true sample each marker lies."""
        places = np.flatnonzero(~self.is_lost)
        numbers = np.interp([at for at, _ in self.markers], places, amplifier.numbers)
        return (numbers - [at for at, _ in amplifier.markers]) / amplifier.sfreq
