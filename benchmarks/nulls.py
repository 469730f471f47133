"""Real EEG with no effect, or with a known one, for testing statistical claims.

A null is a recording less its fitted responses, reversed in time and rolled away from its
flashes: the noise, drift and artefacts are real, and nothing follows the flashes. Adding a
response of a known size, latency or jitter gives a known truth.

    background = Background(load("guger s8"))
    null = background.null(seed)
    known = add_response(null, background.targets, background.p300, latencies=delays)

The responses are fitted here, by plain least squares, and not by the code under test.
"""

from functools import cache
from zlib import crc32

import mne
import numpy as np
from recordings import competition2, data_folder
from scipy import sparse
from scipy.interpolate import CubicSpline
from scipy.signal.windows import tukey

import mne_p300 as p300
from mne_p300.paradigm.flashes import TARGET, continuous_spans, read_flashes

TMAX = 0.8  # seconds; the package's default response window
_SEAM = 0.5  # seconds over which the ends of a rolled stretch fade into each other
_FILES = {
    "bci2000": "bci2000/*.dat",
    **{f"guger {name}": f"guger2009/{name}.mat" for name in ("s6", "s7", "s8")},
    **{f"seven-key {name}": f"seven-key/{name}*.mat" for name in "ABCD"},
    **{f"unicorn {name}": f"unicorn/{name}.mat" for name in ("S1", "S2", "S3")},
    "openvibe": "openvibe/data_sample_8ch.gdf",
    "muse": "muse/*.csv",
    "bci2000 oddball": "bci2000-oddball/eeg2_1.dat",
}
PEOPLE = ("competition2", "guger s4", *_FILES)
# No threshold of the statistics was chosen on these. They are rebuilt from epochs, so they suit
# the report's claims on decoding, and no waveform or latency.
_FURTHER_FILES = {f"akimpech p{n:02}": f"akimpech/p{n:02}_raw.fif" for n in range(1, 11)}
FURTHER_PEOPLE = tuple(_FURTHER_FILES)


def load(name, band=(1.0, 20.0)):
    """Read the good EEG channels of a person; ``band=None`` leaves them unfiltered."""
    folder = data_folder()
    if name == "competition2":
        raw = competition2()
    elif name == "guger s4":
        raw = p300.read_raw([folder / f"guger2009/s4_{part}.csv" for part in ("train", "test")])
    else:
        raw = p300.read_raw(sorted(folder.glob((_FILES | _FURTHER_FILES)[name])))
    raw.load_data().pick("eeg", exclude="bads")
    return raw if band is None else raw.filter(*band, method="iir")


def cases(people, n_seeds, band=(1.0, 20.0)):
    """Give each person's Background with each seed, and a generator that is theirs alone."""
    for name in people:
        for seed in range(n_seeds):
            yield _background(name, band), seed, np.random.default_rng([crc32(name.encode()), seed])


@cache
def _background(name, band):
    return Background(load(name, band))


class Background:
    """A labelled recording, split into its responses and the rest.

    ``flashes`` and ``targets`` are onsets, counted from the first sample. ``flash`` and
    ``p300`` are the response to every flash and the targets' extra, each of shape
    (n_channels, n_lags) from 0 to TMAX and tapered to zero at both ends.
    """

    def __init__(self, raw):
        flashes = read_flashes(raw)
        self.raw = raw
        self.flashes = flashes.samples
        self.targets = flashes.samples[flashes.labels == TARGET]
        n_lags = round(TMAX * raw.info["sfreq"]) + 1
        self._spans = continuous_spans(flashes.good_samples(), flashes.run_bounds)
        # An amplifier's transient lies before the first flash, and must not be rolled in.
        self._cores = [_flashed_part(span, self.flashes, n_lags) for span in self._spans]
        data = raw.get_data()
        centred = np.zeros_like(data)
        used = np.zeros(raw.n_times)
        for start, stop in self._cores:
            piece = data[:, start:stop]
            centred[:, start:stop] = piece - piece.sum(axis=1, keepdims=True) / max(stop - start, 1)
            used[start:stop] = 1
        design = sparse.diags_array(used) @ sparse.hstack(
            [_design(onsets, n_lags, raw.n_times) for onsets in (self.targets, self.flashes)]
        )
        gram = (design.T @ design).toarray()
        # At a fixed SOA the response to every flash is barely determined, so it gets a ridge.
        ridge = np.repeat([1e-6, 1e-2], n_lags) * np.diag(gram)
        responses = np.linalg.solve(gram + np.diag(ridge), design.T @ centred.T)
        self._residual = data - (design @ responses).T
        self.p300 = responses[:n_lags].T * tukey(n_lags, 0.25)
        self.flash = responses[n_lags:].T * tukey(n_lags, 0.25)

    def null(self, rng=None):
        """Give a Raw with the same annotations, in which nothing follows the flashes."""
        rng = np.random.default_rng(rng)
        data = self._residual.copy()
        seam = round(_SEAM * self.raw.info["sfreq"])
        angles = np.linspace(0, np.pi / 2, seam)
        for (start, stop), (first, last) in zip(self._spans, self._cores, strict=True):
            if last - first < 4 * seam:
                data[:, start:stop] = self._residual[:, start:stop][:, ::-1]
                continue
            mean = self._residual[:, first:last].mean(axis=1, keepdims=True)
            core = self._residual[:, first:last][:, ::-1] - mean
            loop = core[:, :-seam].copy()
            loop[:, :seam] = core[:, :seam] * np.sin(angles) + core[:, -seam:] * np.cos(angles)
            index = np.arange(stop - start) + rng.integers(loop.shape[1])
            data[:, start:stop] = mean + rng.choice([-1, 1]) * loop.take(index, 1, mode="wrap")
        return with_data(self.raw, data)

    def known(self, rng=None, latencies=0.0, gains=1.0):
        """Give a null plus the person's own responses, the P300s moved and scaled as given."""
        raw = add_response(self.null(rng), self.flashes, self.flash)
        return add_response(raw, self.targets, self.p300, latencies, gains)

    def events(self, **conditions):
        """Give MNE's events and event_id. ``late=mask`` over the targets makes "target/late"."""
        ids = np.isin(self.flashes, self.targets).astype(int)
        where = np.flatnonzero(ids)
        event_id = {"nontarget": 0, "target": 1}
        for number, (name, mask) in enumerate(conditions.items(), 2):
            ids[where[mask]] = number
            event_id[f"target/{name}"] = number
        events = np.column_stack([self.flashes + self.raw.first_samp, 0 * ids, ids])
        return events, {name: value for name, value in event_id.items() if value in ids}


def add_response(raw, onsets, response, latencies=0.0, gains=1.0):
    """Give a copy with a response (n_channels, n_lags) added at each onset.

    ``latencies`` are seconds, not rounded to samples. They and ``gains`` are one number, or
    one for each onset.
    """
    data = raw.get_data()
    lags = np.arange(response.shape[1])
    spline = CubicSpline(lags, response, axis=1)
    for position, gain in np.broadcast(onsets + np.multiply(latencies, raw.info["sfreq"]), gains):
        first = int(np.ceil(position))
        wave = response if first == position else spline(lags[:-1] + first - position)
        low, high = np.clip([first, first + wave.shape[1]], 0, raw.n_times)
        data[:, low:high] += gain * wave[:, low - first : high - first]
    return with_data(raw, data)


def with_data(raw, data):
    """Give a Raw with the same channels and annotations, and other samples."""
    other = mne.io.RawArray(data, raw.info, raw.first_samp, verbose=False)
    marks = raw.annotations
    other.annotations.append(marks.onset, marks.duration, marks.description)
    return other


def _flashed_part(span, onsets, n_lags):
    inside = onsets[(onsets >= span[0]) & (onsets < span[1])]
    return (inside[0], min(inside[-1] + n_lags, span[1])) if len(inside) else (span[0], span[0])


def _design(onsets, n_lags, n_times):
    rows = (onsets[:, None] + np.arange(n_lags)).ravel()
    columns = np.tile(np.arange(n_lags), len(onsets))
    inside = rows < n_times
    entries = np.ones(inside.sum()), (rows[inside], columns[inside])
    return sparse.csr_array(entries, shape=(n_times, n_lags))
