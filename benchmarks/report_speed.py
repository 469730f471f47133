"""The time of ``mne-p300 report``: python benchmarks/report_speed.py [CHECKOUT].

CHECKOUT is a clone of another version, which runs in turn with this one. Each run is a new
process with the machine's own BLAS threads, as a user's is.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from recordings import data_folder
from timing import run, simulated_text

import mne_p300 as p300

N_RUNS = 3


def seconds_of(checkout, files, folder):
    settings = {name: value for name, value in os.environ.items() if "NUM_THREADS" not in name}
    settings.pop("PYTHONDONTWRITEBYTECODE", None)
    settings |= {"PYTHONPATH": str(checkout), "PYTHONPYCACHEPREFIX": str(folder / "bytecode")}
    command = [sys.executable, "-m", "mne_p300", "report", *files, "--overwrite"]
    start = time.perf_counter()
    subprocess.run(command, cwd=folder, env=settings, check=True, capture_output=True)
    return time.perf_counter() - start


def recordings(folder):
    yield "competition2", sorted(data_folder().glob("competition2/*.mat"))
    yield "guger s8", [data_folder() / "guger2009/s8.mat"]
    raw = p300.simulate_raw(simulated_text(5), channels=8, sfreq=256, snr=2, jitter=0.02, rng=0)
    for sfreq in (256, 2048):
        raw.copy().resample(sfreq).save(fname := folder / f"{sfreq}_raw.fif")
        yield f"five simulated symbols at {sfreq} Hz", [fname]


def main():
    checkouts = [Path(p300.__file__).parents[1], *(Path(name).resolve() for name in sys.argv[1:])]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for title, files in recordings(folder):
            runs = [[seconds_of(each, files, folder) for each in checkouts] for _ in range(N_RUNS)]
            ours, *others = map(min, zip(*runs, strict=True))
            ratios = "".join(f", {ours / other:.2f} of {other:.1f} s" for other in others)
            print(f"{title}: {ours:.1f} s{ratios}", flush=True)


if __name__ == "__main__":
    run(main)
