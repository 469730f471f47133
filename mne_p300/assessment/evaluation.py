"""Held-out accuracy and speed of a speller."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import TYPE_CHECKING, Any, NamedTuple

import mne
import numpy as np
from sklearn.metrics import roc_auc_score

from .._checks import check_count
from .._messages import progress, warn, warns_once
from ..decoding.splits import apart_from
from ..paradigm.flashes import NO_CODE, TARGET, UNKNOWN, Flashes, read_flashes
from ..paradigm.trials import symbol_groups
from ..preprocessing.signal import Signal
from ..spelling.config import SpellerConfig
from ..spelling.offline import can_spell, fixed_scores, spell
from ..spelling.result import Spelling
from ..spelling.session import Prior, Rules
from ..spelling.speller import Speller, config_of

if TYPE_CHECKING:
    import pandas as pd

_USUAL_PAUSE = 2.5  # seconds, as in BCI Competition III
_N_STRETCHES = 5  # of an oddball; a round figure


class Split(NamedTuple):
    """Masks of the flashes to calibrate on and to spell."""

    n_calibration: int
    number: int
    train: np.ndarray
    test: np.ndarray


def bits_per_symbol(accuracy: float, n_symbols: int) -> float:
    """Give Wolpaw's information in one selection; 0 at or below chance."""
    if accuracy <= 1 / n_symbols:
        return 0.0
    bits = math.log2(n_symbols) + accuracy * math.log2(accuracy)
    if accuracy < 1:
        bits += (1 - accuracy) * math.log2((1 - accuracy) / (n_symbols - 1))
    return bits


def pause_of(flashes: Flashes) -> float:
    """Give the usual seconds between one trial's last SOA and the next trial."""
    between = (np.diff(flashes.trial_index) != 0) & (np.diff(flashes.runs) == 0)
    if not between.any():
        return _USUAL_PAUSE
    return float(np.median(np.diff(flashes.samples)[between]) / flashes.sfreq - flashes.interval)


@warns_once
@mne.verbose
def evaluate(
    speller: Speller,
    raw: mne.io.BaseRaw | Sequence[mne.io.BaseRaw] | Mapping[Any, mne.io.BaseRaw],
    *,
    n_calibration: int | Sequence[int] | None = None,
    n_repetitions: int | Sequence[int] | None = None,
    confidence: float | Sequence[float] | None = None,
    prior: Prior | None = None,
    n_splits: int = 5,
    pause: float | None = None,
    rng: Any = 0,
    n_jobs: int | None = None,
    verbose: Any = None,
) -> "pd.DataFrame":
    """Cross-validate a speller by symbol: calibrate on some at random, and spell the others.

    The information transfer rate (ITR) of a selection among N keys at accuracy P is
    log2 N + P log2 P + (1 - P) log2((1 - P) / (N - 1)) bits.

    Parameters
    ----------
    speller : Speller
        The settings. Copies of it are fitted; it is not changed.
    raw : mne.io.Raw | list | dict
        A labelled recording, or one for each person. An oddball gives only AUC; one long
        sequence is cut into five stretches of time, which count as its symbols.
    n_calibration : int | list of int | None
        Numbers of calibration symbols. Default: half of the labelled ones.
    n_repetitions : int | list of int | None
        Fixed numbers of repetitions. Default: from 1 to all, unless ``confidence`` is given.
    confidence : float | list of float | None
        Levels of dynamic stopping, each of which gets rows of its own.
    prior : callable | None
        As in :meth:`Speller.predict`.
    n_splits : int
        Different splits for each calibration size, or all there are if fewer.
    pause : float | None
        Seconds between symbols, for the rates. Default: the recording's, or 2.5 if it has none.
    rng : int | numpy.random.Generator | None
        Seed of the splits.
    n_jobs : int | None
        Splits to run at once, through joblib, whose Dask backend serves a cluster.
    verbose : bool | str | int | None
        MNE's log level for this call. Above ``"info"`` there is no progress bar.

    Returns
    -------
    results : pandas.DataFrame
        A row for each ``person``, ``n_calibration``, ``split`` and ``n_repetitions`` or
        ``confidence``, with ``accuracy`` (0 to 1), ``auc`` (of each code's mean score in a
        trial), ``n_flashes`` and ``seconds`` a symbol, ``symbols_per_minute`` (correct ones),
        ``bits_per_minute`` (the ITR) and ``n_test``.

    See Also
    --------
    mne_p300.viz.plot_evaluation : Draw the table.
    evaluate_channels : Accuracy against the number of channels.

    References
    ----------
    Wolpaw et al. (2002), Clin. Neurophysiol. 113, 767-791, for the ITR.

    Examples
    --------
    >>> import mne_p300 as p300
    >>> raw = p300.simulate_raw("ABCD", 4, channels=8, sfreq=120, snr=3, rng=0)
    >>> results = p300.evaluate(p300.Speller(), raw, n_repetitions=4, n_splits=2)
    >>> results.accuracy.tolist()
    [1.0, 1.0]
    """
    import pandas as pd
    from joblib import Parallel, delayed, effective_n_jobs

    if not isinstance(speller, Speller):
        raise TypeError("speller must be a Speller; for an estimator, use Speller(estimator).")
    if pause is not None and not pause >= 0:
        raise ValueError(f"pause must be seconds, 0 or more; got {pause}.")
    if not isinstance(raw, Mapping):
        raw = dict(enumerate(raw if isinstance(raw, list | tuple) else [raw]))
    if not raw:
        raise ValueError("There is no recording to evaluate. Check the list of files.")
    config, rng, tasks = config_of(speller), np.random.default_rng(rng), []
    # A job filters once for all its splits, so there are no more jobs than keep workers busy.
    n_batches = -(-effective_n_jobs(n_jobs) // max(1, len(raw)))
    for person, recording in raw.items():
        flashes = read_flashes(recording)
        flashes.require_labels()
        rules = rules_for(flashes, n_repetitions, confidence, prior)
        if not rules and (_listed(n_repetitions) not in ([], [1]) or confidence is not None):
            warn(
                "n_repetitions (--repetitions) and confidence (--confidence) have no effect: the "
                "recording's flashes spell no symbols, so only single flashes are scored."
            )
        sizes = _listed(n_calibration) or [None]
        splits = [found for size in sizes for found in draw_splits(flashes, size, n_splits, rng)]
        length = -(-len(splits) // n_batches)
        for start in range(0, len(splits), length):
            tasks.append((person, config, recording, splits[start : start + length], rules))
    if effective_n_jobs(n_jobs) == 1:
        finished = (rows for task in tasks for rows in _score_person(*task, pause))
    else:
        jobs = (delayed(_score_person_at_once)(*task, pause) for task in tasks)
        batches = Parallel(n_jobs=n_jobs, return_as="generator")(jobs)
        finished = (rows for batch in batches for rows in batch)
    total = sum(len(task[3]) for task in tasks)
    return pd.DataFrame([row for rows in progress(finished, "Evaluating", total) for row in rows])


def _listed(values: Any) -> list:
    return [] if values is None else np.atleast_1d(values).tolist()


def rules_for(
    flashes: Flashes, n_repetitions: Any, confidence: Any, prior: Prior | None
) -> list[Rules]:
    """List the ways of deciding to be measured; none for a recording that cannot spell."""
    if is_oddball(flashes):
        return []
    most = (
        int(flashes.repetitions[(flashes.labels == TARGET) & (flashes.trial_index >= 0)].max()) + 1
    )
    counts = _listed(n_repetitions) or ([] if _listed(confidence) else list(range(1, most + 1)))
    rules = [Rules(n_repetitions=count, prior=prior) for count in counts]
    if max(counts, default=0) > most:
        raise ValueError(
            f"n_repetitions (--repetitions) goes up to {max(counts)}, but the trials have {most}."
        )
    return rules + [Rules(confidence=level, prior=prior) for level in _listed(confidence)]


def labelled_groups(flashes: Flashes) -> np.ndarray:
    """Give each flash the number of its symbol among those with targets, or -1."""
    known = flashes.labels != UNKNOWN
    if can_spell(flashes):
        known &= np.isin(flashes.trial_index, [i for i, t in enumerate(flashes.trials) if t.cue])
        return _with_targets(flashes, known, flashes.trial_index[known])
    return _stretches(flashes)


def is_oddball(flashes: Flashes) -> bool:
    """Tell whether the flashes spell no symbols."""
    return not can_spell(flashes) or _is_coded_oddball(flashes)


def _is_coded_oddball(flashes: Flashes) -> bool:
    """Tell whether the codes name stimuli and no keys: in one sequence, or fitting no cue."""
    if not can_spell(flashes):
        return False
    cued = [trial.layout for trial in flashes.trials if trial.cue and trial.layout]
    return not cued or len(cued) == 1 and all(len(g) == 1 for g in cued[0].groups.values())


def _stretches(flashes: Flashes) -> np.ndarray:
    """Group an oddball by its pauses, or by time where nearly all of it is one sequence."""
    known = flashes.labels != UNKNOWN
    found = symbol_groups(flashes[known])
    if np.bincount(found).max() > 0.8 * len(found):
        found = np.arange(len(found)) * _N_STRETCHES // len(found)
    return _with_targets(flashes, known, found)


def _with_targets(flashes: Flashes, known: np.ndarray, found: np.ndarray) -> np.ndarray:
    groups = np.full(len(flashes), -1)
    groups[known] = found
    attended = np.unique(groups[known & (flashes.labels == TARGET)])
    return np.where(np.isin(groups, attended), np.searchsorted(attended, groups), -1)


def draw_splits(
    flashes: Flashes, size: int | None, n_splits: int, rng: np.random.Generator
) -> list[Split]:
    """Choose ``size`` calibration symbols, or half of them, in different ways."""
    check_count("n_splits", n_splits)
    groups = _stretches(flashes) if _is_coded_oddball(flashes) else labelled_groups(flashes)
    n_symbols = int(groups.max()) + 1
    size = max(1, n_symbols // 2) if size is None else size
    check_count("n_calibration", size)
    if size >= n_symbols:
        raise ValueError(
            f"Calibrating on {size} symbols leaves none of the {n_symbols} labelled ones to "
            "test. Lower n_calibration (--calibration), or give more labelled symbols."
        )
    choices: dict[tuple, None] = {}
    if math.comb(n_symbols, size) <= n_splits:
        choices = dict.fromkeys(combinations(range(n_symbols), size))
    while len(choices) < min(n_splits, math.comb(n_symbols, size)):
        choices[tuple(sorted(rng.choice(n_symbols, size, replace=False).tolist()))] = None
    trains = [np.isin(groups, chosen) for chosen in choices]
    return [Split(size, n, train, (groups >= 0) & ~train) for n, train in enumerate(trains)]


def _score_person(
    person: Any,
    config: SpellerConfig,
    raw: mne.io.BaseRaw,
    splits: list[Split],
    rules: list[Rules],
    pause: float | None,
) -> Iterator[list[dict]]:
    flashes = read_flashes(raw)
    signal, ch_names = config.read(raw, flashes)
    for split in splits:
        rows = score_split(config, signal, ch_names, flashes, split, rules, pause)
        yield [{"person": person, **row} for row in rows]


def _score_person_at_once(*task: Any) -> list[list[dict]]:
    return list(_score_person(*task))


def score_split(
    config: SpellerConfig,
    signal: Signal,
    ch_names: list[str],
    flashes: Flashes,
    split: Split,
    rules: list[Rules],
    pause: float | None,
) -> list[dict]:
    """Fit a model on a split's calibration symbols, and give a row for each rule."""
    keys = {"n_calibration": split.n_calibration, "split": split.number}
    train = split.train & apart_from(
        flashes, split.test, config.params["tmax"] - config.params["tmin"]
    )
    model = config.fit(
        signal, ch_names, replace(flashes, labels=np.where(train, flashes.labels, UNKNOWN))
    )
    truth = flashes[split.test]
    blind = replace(truth, labels=np.full(len(truth), UNKNOWN))
    if not rules:
        scores = fixed_scores(model, signal, blind)
        single = replace(truth, codes=np.full(len(truth), NO_CODE))
        return [keys | {"n_repetitions": 1, "auc": _auc(single, scores)}]
    pause = pause_of(flashes) if pause is None else pause
    return [
        keys | _measure(spell(model, signal, blind, rule), rule, truth, pause) for rule in rules
    ]


def _auc(truth: Flashes, scores: np.ndarray) -> float:
    used = np.isfinite(scores)
    truth, scores = truth[used], scores[used]
    if len(np.unique(truth.labels)) < 2:
        return float("nan")
    if np.any(truth.codes == NO_CODE):
        return float(roc_auc_score(truth.labels, scores))
    groups = np.unique(truth.codes, return_inverse=True)[1]  # codes may exceed 64 bits
    pairs = np.column_stack([truth.trial_index, groups])
    _, firsts, which = np.unique(pairs, axis=0, return_index=True, return_inverse=True)
    return float(
        roc_auc_score(truth.labels[firsts], np.bincount(which, scores) / np.bincount(which))
    )


def _measure(spelling: Spelling, rule: Rules, truth: Flashes, pause: float) -> dict:
    cues = [truth.trials[number].cue for number in np.unique(truth.trial_index)]
    accuracy = float(np.mean([a == b for a, b in zip(spelling.symbols, cues, strict=True)]))
    seconds = spelling.n_flashes.mean() * truth.interval + pause
    return {
        "n_repetitions": rule.n_repetitions or np.nan,
        "confidence": rule.confidence or np.nan,
        "accuracy": accuracy,
        "auc": _auc(truth, spelling.scores),
        "n_flashes": spelling.n_flashes.mean(),
        "seconds": seconds,
        "symbols_per_minute": 60 * accuracy / seconds,
        "bits_per_minute": 60 * bits_per_symbol(accuracy, len(spelling.layout.symbols)) / seconds,
        "n_test": len(cues),
    }
