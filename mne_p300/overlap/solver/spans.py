"""Normal equations of the whitened model, from sums over the data as they are.

With a whitening filter h of order p, the model is h * X = (h * D) A + N. Filtering the recording
would take longer than all else, so h is applied to the sums of slices instead. That treats a
continuous span as if zeros surrounded it; the few rows at its ends are then taken back out.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations_with_replacement, groupby, product

import numpy as np
from scipy import fft, linalg

from ...paradigm.flashes import continuous_spans
from ..model import OverlapModel
from .normal_equations import close_pairs
from .slice_sums import SliceSum, WeightedSliceSum

Equations = tuple[np.ndarray, np.ndarray]  # Z'Z and Z'Y
_CHUNK_VALUES = 2**19  # 4 MB are read at a time; chosen by timing
_BAND_WIDTH = 48  # samples that are filtered at a time; chosen by timing


@dataclass(frozen=True)
class Span:
    """What the model needs of one continuous stretch of used samples."""

    run: int
    start: int
    stop: int
    starts: list[np.ndarray]  # of each pattern's responses that reach into it, from ``start``
    weights: list[np.ndarray]  # their weights, shape (n_events, n_columns)
    slices: list[np.ndarray]  # their sums, shape (n_columns, n_channels, p + length + p)
    total: np.ndarray  # (n_channels,), the sum of its samples
    head: np.ndarray  # (n_channels, p), its first samples
    tail: np.ndarray  # (n_channels, p), its last


def sum_spans(model: OverlapModel, order: int) -> list[Span]:
    """Sum over each continuous stretch that is longer than the filter."""
    found = continuous_spans(model.used, model.run_bounds).tolist()
    with np.errstate(invalid="ignore"):
        spans = [_sum_span(model, a, b, order) for a, b in found if b - a > order]
        model.require_finite(np.sum([span.total for span in spans], axis=0))
    return spans


def _sum_span(model: OverlapModel, start: int, stop: int, order: int) -> Span:
    run = int(np.searchsorted(model.run_bounds, start, side="right")) - 1
    n_channels = len(model.ch_names)
    n_times = stop - start
    starts = []
    weights = []
    sums: list[SliceSum | WeightedSliceSum] = []
    for pattern in model.patterns.values():
        own_starts, own_weights = pattern.reaching(start, stop, model.run_bounds[run : run + 2])
        starts.append(own_starts)
        weights.append(own_weights)
        arguments = n_channels, own_starts - order, pattern.length + 2 * order
        sums.append(
            WeightedSliceSum(*arguments, own_weights) if pattern.is_effect else SliceSum(*arguments)
        )

    reach = max(pattern.length for pattern in model.patterns.values()) + 2 * order
    step = max(_CHUNK_VALUES // n_channels, 16 * reach)
    total = np.zeros(n_channels)
    for begin in range(-reach, n_times, step):
        end = min(begin + step, n_times)
        low = max(begin, 0)
        high = min(end + reach, n_times)
        chunk = model.read(start + low, start + high)
        total += chunk[:, : end - low] @ np.ones(end - low)
        if not low:
            head = chunk[:, :order].copy()
        if high == n_times and high - low >= order:
            tail = chunk[:, high - low - order :].copy()
        if (low, high) != (begin, end + reach):
            padded = np.zeros((n_channels, end + reach - begin))
            padded[:, low - begin : high - begin] = chunk
            chunk = padded
        for own in sums:
            own.add(chunk, begin, end)
    slices = [np.array(own.result(), copy=None, ndmin=3) for own in sums]
    return Span(run, start, stop, starts, weights, slices, total, head, tail)


def column_powers(spans: Sequence[Span]) -> list[np.ndarray]:
    """Give each pattern's sums of squared weights; without weights, its number of events."""
    by_pattern = zip(*(span.weights for span in spans), strict=True)
    return [np.sum(np.concatenate(weights) ** 2, axis=0) for weights in by_pattern]


def filter_rows(rows: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """Filter each row, keeping the samples whose whole filter lies in it."""
    n_kept = rows.shape[1] - len(taps) + 1
    # Multiplying by a band in narrow blocks skips most of its zeros.
    band = linalg.convolution_matrix(taps[::-1], _BAND_WIDTH)
    white = np.empty((len(rows), n_kept))
    for start in range(0, n_kept, _BAND_WIDTH):
        part = rows[:, start : start + len(band)]
        width = part.shape[1] - len(taps) + 1
        white[:, start : start + width] = part @ band[: part.shape[1], :width]
    return white


def whitened_basis(basis: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """Give h * B, shape (length + p, n_basis)."""
    zeros = np.zeros((len(taps) - 1, basis.shape[1]))
    return filter_rows(np.vstack([zeros, basis, zeros]).T, taps).T


def whitened_equations(
    spans: Sequence[Span], taps: np.ndarray, bases: Sequence[np.ndarray], constants: bool = True
) -> Equations:
    """Give Z'Z and Z'Y, where Z = h * (D B) and Y = h * X.

    ``bases`` has each pattern's B, shape (length, n_basis). A row counts if all of its filter
    lies in one span. With ``constants``, each run has one, which is eliminated.
    """
    order = len(taps) - 1
    waves = [whitened_basis(basis, taps) for basis in bases]
    gram = _endless_gram(spans, waves)
    by_pattern = []
    for index, wave in enumerate(waves):
        slices = reduce(np.add, (span.slices[index] for span in spans))
        # Filtering the basis again, backward, is the same as filtering every channel's slices.
        by_pattern.append(np.concatenate(whitened_basis(wave, taps[::-1]).T @ slices.mT))
    products = np.concatenate(by_pattern)

    # A span's first and last p samples give the rows of Y that do not count.
    leaks = linalg.convolution_matrix(taps, order + 1)[:-1, :-1]
    wave_sums = [wave.sum(axis=0) for wave in waves]
    for _, in_run in groupby(spans, lambda span: span.run):
        coverage = np.zeros(len(gram))
        total = np.zeros(products.shape[1])
        n_rows = 0
        for span in in_run:
            before, after = _rows_outside(span, waves, order)
            rows = np.vstack([before, after])
            data = np.vstack([leaks[:order] @ span.head.T, leaks[order:] @ span.tail.T])
            if rows.any():
                gram -= rows.T @ rows
                products -= rows[len(before) - order : len(before) + order].T @ data
            pairs = zip(span.weights, wave_sums, strict=True)
            whole = [np.outer(weights.sum(axis=0), sums).ravel() for weights, sums in pairs]
            coverage += np.concatenate(whole) - rows.sum(axis=0)
            total += taps.sum() * span.total - data.sum(axis=0)
            n_rows += span.stop - span.start - order
        if constants:
            gram -= np.outer(coverage, coverage / n_rows)
            products -= np.outer(coverage, total / n_rows)
    return gram, products


def _endless_gram(spans: Sequence[Span], waves: Sequence[np.ndarray]) -> np.ndarray:
    """Give Z'Z over all rows, inside the spans or not, from the distances between events."""
    # The spans are laid so far apart that no responses of two overlap.
    gap = 3 * max(len(wave) for wave in waves)
    origins = np.cumsum([0] + [span.stop - span.start + gap for span in spans[:-1]])
    starts = []
    columns = []
    places = []
    size = 0
    for index, wave in enumerate(waves):
        apart = [span.starts[index] + at for span, at in zip(spans, origins, strict=True)]
        starts.append(np.concatenate(apart))
        columns.append(np.concatenate([span.weights[index] for span in spans]).T.copy())
        firsts = size + wave.shape[1] * np.arange(len(columns[-1]))
        places.append([slice(first, first + wave.shape[1]) for first in firsts])
        size = places[-1][-1].stop

    # Parseval's theorem spares a Toeplitz matrix, which grows as the sampling rate squared.
    n_fft = 2 * fft.next_fast_len(max(len(wave) for wave in waves), real=True)
    spectra = [fft.rfft(wave.T, n_fft) for wave in waves]
    shares = np.r_[1, np.full(n_fft // 2 - 1, 2), 1] / n_fft
    gram = np.empty((size, size))
    for i, j in combinations_with_replacement(range(len(waves)), 2):
        low = 1 - len(waves[i])
        high = len(waves[j]) - 1
        in_a, in_b = close_pairs(starts[i], starts[j], low, high)
        distances = (starts[i][in_a] - starts[j][in_b]) % n_fft
        weights_a = columns[i].take(in_a, axis=1)
        weights_b = columns[j].take(in_b, axis=1)
        for a, b in product(range(len(weights_a)), range(len(weights_b))):
            if i < j or a <= b:
                counts = np.bincount(distances, weights_a[a] * weights_b[b], n_fft)
                moved = spectra[i] * (shares * fft.rfft(counts))
                block = moved.view(float) @ spectra[j].view(float).T
                gram[places[i][a], places[j][b]] = block
                gram[places[j][b], places[i][a]] = block.T
    return gram


def _rows_outside(span: Span, waves: Sequence[np.ndarray], order: int) -> list[np.ndarray]:
    """Give the rows of Z before the first that counts, and those after the last."""
    n_times = span.stop - span.start
    pairs = list(zip(span.starts, waves, strict=True))
    earliest = min([0] + [own[0] for own, _ in pairs if len(own)])
    latest = max([n_times + order] + [own[-1] + len(wave) for own, wave in pairs if len(own)])
    found = []
    for low, high in ((earliest, order), (n_times, latest)):
        blocks = []
        for (starts, wave), weights in zip(pairs, span.weights, strict=True):
            block = np.zeros((high - low, weights.shape[1], wave.shape[1]))
            for event in np.flatnonzero((starts < high) & (starts + len(wave) > low)):
                first = starts[event]
                a = max(first, low)
                b = min(first + len(wave), high)
                block[a - low : b - low] += (
                    weights[event, :, None] * wave[a - first : b - first, None]
                )
            blocks.append(block.reshape(high - low, weights.shape[1] * wave.shape[1]))
        found.append(np.hstack(blocks))
    return found
