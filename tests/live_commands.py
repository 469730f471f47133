"""Running the live commands as a user does."""

import subprocess
import sys
from contextlib import contextmanager

import mne_p300 as p300

QUICK = "--flash-interval 0.1 --pause 0.4 --start-after 0 --seed 0 --confidence 0.9999"
HEAD = {"channels": 8, "snr": 3}


@contextmanager
def running(folder, command, *more):
    """Start a command in a folder. Whatever happens, it is dead afterwards."""
    name, *flags = command.split()
    with subprocess.Popen(
        [sys.executable, "-m", "mne_p300", name, *QUICK.split(), *flags, *more],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def read_until(process, wanted):
    """Give what the command says, up to the line that holds this."""
    lines = []
    for line in process.stderr:
        lines.append(line)
        if wanted in line:
            return "".join(lines)
    raise AssertionError(f"It has ended without saying {wanted!r}: {''.join(lines)}")


def finish(process):
    """Give the exit status, the text and the remaining messages."""
    process.wait(400)
    return process.returncode, process.stdout.read(), process.stderr.read()


def store_speller(path, **head):
    calibration = p300.simulate_raw("AB9Q", 6, flash_interval=0.1, rng=0, **HEAD | head)
    p300.Speller().fit(calibration).save(path)
