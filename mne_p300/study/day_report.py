"""What recordings of free spelling say without labels, in sentences for the report."""

import os
from collections import Counter
from collections.abc import Sequence

import mne
import numpy as np

from ..io.formats.session_log import SessionLog, read_session_log
from ..paradigm.flashes import read_protocol
from .results import UNCOUNTED, tally

_WITHOUT_SELECTION = {
    "idle": "no response",
    "unsure": "too weak a response",
    "bad data": "unusable EEG",
    "tie": "a tie",
}
_FEWEST_IN_A_HALF = 5  # selections, for a comparison of the halves to mean anything


def day_answers(fnames: Sequence[str | os.PathLike], raw: mne.io.BaseRaw) -> dict[str, str]:
    """Answer from the decisions in session recordings, which ``raw`` holds; none quotes text.

    There are no answers if the files hold no decisions of spelling.
    """
    import pandas as pd

    logs = [read_session_log(fname) for fname in fnames]
    totals: Counter = Counter()
    for log in logs:
        totals.update(tally(log))
    if not totals["n_trials"]:
        return {}
    decisions = pd.concat([log.decisions for log in logs if len(log.decisions)])
    trials = decisions[(decisions["phase"] == "spelling") & ~decisions["reason"].isin(UNCOUNTED)]
    reasons = Counter(trials["reason"][trials["symbol"].isna()])
    selected = trials[trials["symbol"].notna()]
    return {
        "How many selections were made?": _selections(totals, reasons),
        "How many were corrections?": _corrections(totals),
        "How fast was it?": _rate(totals, (selected["time"] - selected["onset"]).to_numpy()),
        "How good was the signal?": _signal(logs, raw, totals, reasons),
    }


def _selections(totals: Counter, reasons: Counter) -> str:
    answer = f"{totals['n_selections']} of {totals['n_trials']} trials selected a key."
    others = [f"{n} with {_WITHOUT_SELECTION.get(why, why)}" for why, n in reasons.most_common()]
    return f"{answer} The others: {', '.join(others)}." if others else answer


def _corrections(totals: Counter) -> str:
    if not totals["n_corrections"]:
        return "None. An error that was left standing cannot be seen without labels."
    share = totals["n_corrections"] / totals["n_selections"]
    return (
        f"{totals['n_corrections']}, or {share:.0%} of the selections, erased something. Changes "
        "of mind count here too, and errors that were left standing do not."
    )


def _rate(totals: Counter, durations: np.ndarray) -> str:
    minutes = totals["seconds"] / 60
    answer = (
        f"The text grew by {totals['n_characters']} characters in {minutes:.1f} minutes of trials "
        f"and their pauses, sleep aside: {totals['n_characters'] / minutes:.1f} characters and "
        f"{totals['n_selections'] / minutes:.1f} selections a minute."
    )
    if len(durations) < 2 * _FEWEST_IN_A_HALF:
        return answer
    early, late = map(np.median, np.array_split(durations, 2))
    return (
        f"{answer} A selection took a median of {early:.1f} s of flashes in the first half, and "
        f"{late:.1f} s in the second."
    )


def _signal(logs: list[SessionLog], raw: mne.io.BaseRaw, totals: Counter, reasons: Counter) -> str:
    lost = np.mean(~read_protocol(raw).good_samples())
    sentences = [
        f"{lost:.1%} of the EEG is lost or marked bad, and {reasons['bad data']} trials had too "
        f"little to decide. The window dropped {totals['n_dropped_frames']} frames."
    ]
    for log in logs:
        if log.failure or not log.is_complete:
            # The failure's own words could quote the text.
            how = "ended with a failure" if log.failure else "was cut off, as by a crash"
            sentences.append(f"The run of {log.date:%Y-%m-%d %H:%M} {how}.")
    return " ".join(sentences)
