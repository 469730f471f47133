"""Calibrate on LUKAS and spell WATER (guger2009/s7.mat) through an amplifier with each habit.

The streams go through LSL on this computer, in real time, several amplifiers at once. With
--virtual they are played on a virtual clock, which takes seconds, and without BrainFlow.
"""

import argparse
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import mne
import numpy as np
from recordings import data_folder

import mne_p300 as p300
from mne_p300.realtime import OnlineSpeller
from mne_p300.realtime.network import stay_on_loopback

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from amplifier import HABITS, Amplifier, Overheard, live_source, virtual_source  # noqa: E402
from board import playing, write_board_file  # noqa: E402

BOARD = "BrainFlow's playback board"
# With no window to show the trial again, too few of T's flashes are left to be sure of it.
WITHHELD = {"gone for 8 s of a symbol": "WAER"}


def session():
    """Give the recording, with WATER's cues taken out, and the sample at which WATER begins."""
    train, test = (
        p300.read_raw(data_folder() / "guger2009/s7.mat", part=part) for part in ("train", "test")
    )
    events, _ = p300.find_flashes(test)
    layout = p300.Layout.from_rows(["ABCDEF", "GHIJKL", "MNOPQR", "STUVWX", "YZ0123", "456789"])
    test = p300.annotate_flashes(test, events[:, 0], events[:, 2] // 10, layout=layout)
    n_train = train.n_times
    return mne.concatenate_raws([train, test]), n_train


def last_trials(raw, count):
    """Take the earlier trials out, since the speller would learn from them again."""
    marks = raw.annotations
    texts = marks.description.tolist()
    first = [index for index, text in enumerate(texts) if text.startswith("trial")][-count]
    marks.delete([index for index in range(first) if texts[index].startswith(("trial", "flash"))])
    return raw


def spell(source, folder):
    """Give the text, whether the recording's scores are the live ones, and the warnings."""
    path = Path(folder) / "session.p300"
    online = OnlineSpeller(p300.AdaptiveCalibration(max_symbols=5), source, record=path)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        live = online.run()
        said = [str(each.message) for each in caught]
        if online.speller is None:
            return "none", 0, np.nan, said
        offline = online.speller.decision_function(
            last_trials(p300.read_raw(path), len(live.symbols))
        )
    is_alike = np.array_equal(np.isnan(offline), np.isnan(live.scores))
    difference = np.nanmax(np.abs(offline - live.scores)) if is_alike else np.inf
    return live.text, len(online.speller.ch_names_), difference, said


def run(name, is_virtual):
    mne.set_log_level("warning")
    stay_on_loopback()
    raw, n_train = session()
    with tempfile.TemporaryDirectory() as folder:
        if name == BOARD:
            raw = raw.resample(250)  # a Cyton's rate
            write_board_file(Path(folder) / "board.csv", raw)
            with playing(Path(folder) / "board.csv", raw) as source:
                text, n_channels, difference, said = spell(source, folder)
            error = ""
        else:
            amplifier = Amplifier(raw, HABITS[name], n_train)
            with (virtual_source if is_virtual else live_source)(amplifier) as source:
                heard = Overheard(source)
                text, n_channels, difference, said = spell(heard, folder)
            low, middle, high = 1e3 * np.percentile(heard.errors(amplifier), [1, 50, 99])
            error = f"{middle:.0f} ({low:.0f} to {high:.0f})"
    notes = "".join(f"\n    {text}" for text in dict.fromkeys(said))
    return f"{name:36}{text:8}{n_channels:<10}{error:20}{difference:.0e}{notes}", text


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="run only the habits with one of these words")
    parser.add_argument("--virtual", action="store_true")
    parser.add_argument("--jobs", type=int, default=7, help="amplifiers at once")
    arguments = parser.parse_args()
    names = [*HABITS] if arguments.virtual else [*HABITS, BOARD]
    names = [name for name in names if any(word in name for word in arguments.words or [""])]
    print(f"{'habit':36}{'text':8}{'channels':10}{'marker error, ms':20}live - offline")
    has_failed = False
    with ProcessPoolExecutor(
        1 if arguments.virtual else arguments.jobs, get_context("spawn")
    ) as pool:
        results = pool.map(run, names, [arguments.virtual] * len(names))
        for name, (line, text) in zip(names, results, strict=True):
            print(line, flush=True)
            has_failed |= text not in ("WATER", WITHHELD.get(name))
    sys.exit(has_failed)


if __name__ == "__main__":
    main()
