"""Choosing fewer electrodes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from .._checks import check_count, pick_channels
from .._messages import warns_once
from ..overlap.model import P300, array_model
from ..overlap.solver.spatial import eliminate_backward
from ..paradigm.flashes import UNKNOWN, Flashes, read_flashes
from ..preprocessing.signal import Signal, flashes_on
from ..spelling.speller import Speller, config_of
from .evaluation import draw_splits, rules_for, score_split

if TYPE_CHECKING:
    import pandas as pd


def _rank(signal: Signal, flashes: Flashes, n_components: int) -> tuple[np.ndarray, np.ndarray]:
    times = np.array([0.0, 0.8])
    flashes = flashes[(flashes.labels != UNKNOWN) & signal.covers(flashes.samples, times)]
    model = array_model(signal.data, flashes_on(signal, flashes, times), *times)
    equations = model.equations()
    evoked = equations.signal_power(model.solve(equations)[P300])
    return eliminate_backward(evoked, equations.xtx, n_components)


@warns_once
@mne.verbose
def rank_channels(
    raw: mne.io.BaseRaw, *, picks: Any = None, n_components: int = 4, verbose: Any = None
) -> "pd.DataFrame":
    """Rank channels by backward elimination on xDAWN's SSNR.

    Parameters
    ----------
    raw : mne.io.Raw
        A labelled recording. It is filtered as ``Speller()`` filters.
    picks : str | list | slice | None
        The candidates, as in MNE. Default: the good data channels.
    n_components : int
        How many xDAWN components count.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    ranking : pandas.DataFrame
        Best first: the ``channel``, and the summed ``ssnr`` of the components on it and those
        above it. ``ranking["channel"][:8]`` serves as a Speller's ``picks``.

    See Also
    --------
    evaluate_channels : What fewer channels cost.

    References
    ----------
    Cecotti et al. (2011), J. Neural Eng. 8, 016001.

    Examples
    --------
    >>> import mne_p300 as p300
    >>> raw = p300.simulate_raw("AB", 4, channels=8, sfreq=120, rng=0)
    >>> ranking = p300.rank_channels(raw)
    >>> len(ranking), ranking["ssnr"].is_monotonic_increasing
    (8, True)
    """
    import pandas as pd

    check_count("n_components", n_components)
    flashes = read_flashes(raw)
    signal, names = config_of(Speller(picks=picks)).read(raw, flashes)
    order, ssnr = _rank(signal, flashes, n_components)
    candidates = [raw.ch_names[index] for index in pick_channels(raw.info, picks)]
    ranked = [names[index] for index in order] + [n for n in candidates if n not in names]
    return pd.DataFrame(
        {"channel": ranked, "ssnr": np.pad(ssnr, (0, len(ranked) - len(ssnr)), "edge")}
    )


@warns_once
@mne.verbose
def evaluate_channels(
    speller: Speller,
    raw: mne.io.BaseRaw,
    *,
    n_channels: Sequence[int] | None = None,
    n_calibration: int | None = None,
    n_repetitions: int = 5,
    n_splits: int = 5,
    rng: Any = 0,
    verbose: Any = None,
) -> "pd.DataFrame":
    """Measure held-out accuracy against the number of channels.

    In each split the channels are ranked on the calibration symbols alone.

    Parameters
    ----------
    speller : Speller
        The settings; its ``picks`` are the candidates.
    raw : mne.io.Raw
        A labelled recording.
    n_channels : list of int | None
        Default: 1, 2, 4, ... and all.
    n_calibration : int | None
        Calibration symbols. Default: half of the labelled ones.
    n_repetitions : int
        Repetitions to spell with.
    n_splits : int
        Different splits by symbol.
    rng : int | numpy.random.Generator | None
        Seed of the splits.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    results : pandas.DataFrame
        As from :func:`evaluate`, with ``n_channels`` and the ``channels`` themselves.
        :func:`mne_p300.viz.plot_evaluation` draws it.

    See Also
    --------
    rank_channels : The ranking on all of a recording.
    """
    import pandas as pd

    flashes = read_flashes(raw)
    config = config_of(speller)
    signal, names = config.read(raw, flashes)
    if n_channels is None:
        n_channels = sorted({len(names), *(2**i for i in range(len(names).bit_length()))})
    most = len(pick_channels(raw.info, speller.picks))
    if not set(n_channels) <= set(range(1, most + 1)):
        raise ValueError(f"n_channels must lie between 1 and {most}; got {n_channels}.")
    rules = rules_for(flashes, n_repetitions, None, None)
    rows = []
    for split in draw_splits(flashes, n_calibration, n_splits, np.random.default_rng(rng)):
        order, _ = _rank(signal, flashes[split.train], 4)
        for count in n_channels:
            kept = [names[index] for index in order[:count]]
            subset = signal.with_data(signal.data[order[:count]])
            found = score_split(config, subset, kept, flashes, split, rules, None)
            rows += [{"n_channels": count, **row, "channels": kept} for row in found]
    return pd.DataFrame(rows)
