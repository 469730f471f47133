"""How late the target response comes in each run or session."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from .._messages import warn
from ..overlap.artefacts import Limits, Reject, leave_out_artefacts
from ..overlap.model import raw_model
from ..paradigm.flashes import TARGET
from .iteration import iterate_posterior

if TYPE_CHECKING:
    import pandas as pd


@mne.verbose
def estimate_offsets(
    raw: mne.io.BaseRaw,
    events: Any = None,
    event_id: Any = None,
    *,
    sessions: Sequence | None = None,
    reference: int | None = None,
    max_shift: float = 0.125,
    tmin: float = 0.0,
    tmax: float = 0.8,
    picks: Any = None,
    reject: Reject = "auto",
    flat: Limits = None,
    reject_by_annotation: bool = True,
    verbose: Any = None,
) -> "pd.DataFrame":
    """Estimate how late the target response comes in each run or session.

    Parameters
    ----------
    raw : mne.io.Raw
        Concatenated labelled runs, band-pass filtered.
    events : ndarray, shape (n_events, 3) | None
        MNE events, in place of the flash annotations.
    event_id : dict | None
        Names of the events, tagged ``target`` and ``nontarget``.
    sessions : list | None
        A name for each run. Runs with the same name share an offset.
    reference : int | None
        The run whose offset is zero, such as one on a display of known delay. By default the
        offsets average zero over the targets.
    max_shift : float
        The largest shift either way, in seconds.
    tmin, tmax : float
        The response window in seconds.
    picks : str | list | slice | None
        Channels, as in MNE. Default: the good data channels.
    reject : "auto" | dict | None
        Artefacts to leave out, as in :meth:`Xdawn.fit`.
    flat : dict | None
        Flat stretches to leave out, likewise.
    reject_by_annotation : bool
        Whether to leave out the samples under ``BAD_`` annotations.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    offsets : pandas.DataFrame
        For each run, ``offset`` in seconds (positive: late), its 0.95 interval from ``low`` to
        ``high``, and its session's ``n_targets``; NaN without targets. :func:`shift_flashes`
        applies it.
    """
    import pandas as pd

    model, flashes = raw_model(raw, events, event_id, tmin, tmax, picks, reject_by_annotation)
    model = leave_out_artefacts(model, raw, reject, flat).with_blinks()
    n_runs = len(flashes.run_bounds) - 1
    if sessions is not None and len(sessions) != n_runs:
        raise ValueError(
            f"sessions needs a name for each of the {n_runs} runs; got {len(sessions)}."
        )
    of_run = np.arange(n_runs) if sessions is None else np.unique(sessions, return_inverse=True)[1]
    groups = of_run[flashes.runs[flashes.labels == TARGET]]
    _, alignment, timeability = iterate_posterior(model, groups, max_shift, max_iter=20)
    if not timeability.separation:
        warn("The data show no target response, so the offsets are noise. Check the labels.")
    counts = np.bincount(alignment.groups[alignment.groups >= 0], minlength=n_runs)
    found = np.full((n_runs, 3), np.nan)
    found[: len(alignment.offsets)] = np.column_stack(
        [alignment.offsets, alignment.offset_intervals()]
    )
    found[counts == 0] = np.nan
    offsets, margins = found[:, 0], np.abs(found[:, 1:] - found[:, :1])
    if reference is None:
        offsets = offsets - np.nansum(offsets * counts) / counts.sum()
    elif reference in range(n_runs) and counts[of_run[reference]]:
        origin = of_run[reference]
        margins = np.hypot(margins, margins[origin, ::-1]) * (np.arange(n_runs) != origin)[:, None]
        offsets = offsets - offsets[origin]
    else:
        raise ValueError(f"reference must be a run with targets, from 0 to {n_runs - 1}.")
    columns = {"offset": offsets, "low": offsets - margins[:, 0], "high": offsets + margins[:, 1]}
    columns["n_targets"] = counts
    return pd.DataFrame({name: values[of_run] for name, values in columns.items()}).rename_axis(
        "run"
    )
