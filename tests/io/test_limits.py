import tracemalloc

import numpy as np
import pytest
from file_writers import export, muse_lines, write_bci2000

import mne_p300 as p300
from mne_p300.io import limits


def written(raw, path):
    if path.suffix == ".csv":
        path.write_text("\n".join(muse_lines(raw)))
        return path
    return write_bci2000(path, raw) if path.suffix == ".dat" else export(raw, path)


@pytest.mark.parametrize("name", ["a.vhdr", "a.edf", "a.set", "a_raw.fif", "a.dat", "a.csv"])
def test_each_limit_holds_in_each_format(test, tmp_path, monkeypatch, name):
    path = written(test, tmp_path / name)
    for limit, value in [("BYTES", 10**4), ("CHANNELS", 1), ("MARKERS", 99)]:
        with monkeypatch.context() as patch:
            patch.setattr(limits, f"MAX_{limit}", value)
            with pytest.raises(ValueError, match="the limit is"):
                p300.read_raw(path)


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "a.csv").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)  # sparse
    with pytest.raises(ValueError, match="limit is 8 GB"):
        p300.read_raw(tmp_path / "a.csv")
    (tmp_path / "a.csv").unlink()


def test_a_table_with_too_many_columns(tmp_path):
    header = ",".join(["time", *(f"c{n}" for n in range(3000))])
    (tmp_path / "a.csv").write_text(header + ("\n0.5" + ",1.5" * 3000) * 5)
    with pytest.raises(ValueError, match="limit is 2048"):
        p300.read_raw(tmp_path / "a.csv")


def test_a_table_needs_under_five_times_its_size(tmp_path):
    values = np.random.default_rng(0).normal(0, 20, (20_000, 9))
    values[:, 0] = np.arange(len(values)) / 250
    header = "timestamps,Fz,Cz,Pz,Oz,P3,P4,PO7,PO8"
    np.savetxt(path := tmp_path / "a.csv", values, "%.3f", ",", header=header, comments="")
    p300.read_raw(path)  # loads the montage
    tracemalloc.start()
    p300.read_raw(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 * path.stat().st_size


def test_a_missing_file_and_a_folder(tmp_path):
    for path in (tmp_path / "b.dat", tmp_path):
        with pytest.raises(FileNotFoundError, match="no file"):
            p300.read_raw(path)
