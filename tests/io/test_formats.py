"""Each format, written here from a simulation and read back."""

import numpy as np
import pytest
from helpers import assert_close, cues, flash_arrays
from numpy.testing import assert_array_equal
from scipy.io import savemat

import mne_p300 as p300


def states(raw):
    samples, codes, targets = flash_arrays(raw)
    values = np.zeros((2, raw.n_times), dtype=int)
    for lag in range(5):
        values[:, samples + lag] = codes, targets
    return values


def write_bci2000(path, raw, sample_type="int16", gain="0.01", offset="7", rate="120Hz"):
    code, target = states(raw)
    code = np.where(code > 6, code - 6, np.where(code > 0, code + 6, 0))  # rows come first
    keys = " ".join(f"{s} {s} 1 % %" for s in "ABCDEFGHIJKLMNOPQRSTUVWXYZ123456789_")
    rest = (
        "\r\n[ State Vector Definition ] \r\nRunning 1 0 0 0\r\nStimulusCode 8 0 0 5\r\n"
        "StimulusType 1 0 1 5\r\n[ Parameter Definition ] \r\n"
        f"Source int SamplingRate= {rate} 256 1 % // rate\r\n"
        f"Source list ChannelNames= 8 {' '.join(raw.ch_names).upper()} // names\r\n"
        f"Source floatlist SourceChGain= 8 {' '.join([gain] * 8)} 1 % %\r\n"
        f"Source floatlist SourceChOffset= 8 {' '.join([offset] * 8)} 0 % %\r\n"
        f"App matrix TargetDefinitions= 36 {{ Display Enter Size Icon Sound }} {keys}\r\n"
        "App intlist NumMatrixRows= 1 6 6 1 %\r\nApp intlist NumMatrixColumns= 1 6 6 1 %\r\n\r\n"
    )
    first = "HeaderLen= {:6} SourceCh= 8 StatevectorLen= 2"
    if sample_type != "int16":
        first = f"BCI2000V= 1.1 {first} DataFormat= {sample_type}"
    header = first.format(len(first.format(0) + rest)) + rest
    records = np.zeros(raw.n_times, [("signal", sample_type, 8), ("states", "<u2")])
    records["signal"], records["states"] = (
        np.rint(raw.get_data().T / 1e-8) + 7,
        1 | code << 5 | target << 13,
    )
    path.write_bytes(header.encode() + records.tobytes())
    return path


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sample_type": "int32", "gain": "0.00001mV", "rate": "0.12kHz"},
        {"sample_type": "float32", "gain": "0.01muV", "offset": "0.07muV"},
    ],
)
def test_bci2000(test, tmp_path, options):
    raw = p300.read_raw(write_bci2000(tmp_path / "any.name", test, **options))
    assert_close(raw.get_data(), test.get_data(), 1e-3)
    assert (raw.ch_names, raw.info["sfreq"], cues(raw)) == (test.ch_names, 120, list("H3Y"))
    assert raw.get_montage() is not None


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda content: content[:200], "header claims"),
        (
            lambda content: content.replace(b"SourceCh= 8", b"SourceCh= 99999999999"),
            "header claims",
        ),
        (lambda content: b"", "empty"),
        (lambda content: bytes(range(256)), "no format"),
    ],
)
def test_damaged_files(test, tmp_path, damage, cause):
    path = write_bci2000(tmp_path / "a.dat", test)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(ValueError, match=cause):
        p300.read_raw(path)


@pytest.mark.parametrize("labelled", [True, False])
def test_competition2(test, tmp_path, labelled):
    code, target = states(test)
    variables = {"signal": test.get_data().T * 1e6, "StimulusCode": code[:, None]}
    savemat(tmp_path / "a.mat", variables | ({"StimulusType": target[:, None]} if labelled else {}))
    raw = p300.read_raw(tmp_path / "a.mat", sfreq=120, units="uV", ch_names=test.ch_names)
    assert_close(raw.get_data(), test.get_data())
    assert cues(raw) == (list("H3Y") if labelled else [None] * 3)
    assert "Assumed the matrix" in raw.info["description"] and "Hz" not in raw.info["description"]
    assert cues(p300.read_raw(tmp_path / "a.mat", text="H3Y", sfreq=120)) == list("H3Y")


def test_competition3_blocks_are_runs(test, tmp_path):
    index = flash_arrays(test)[0][::72, None] + np.arange(1600)
    code, target = states(test)[:, index]
    variables = {
        "Signal": test.get_data().T[index] * 1e6,
        "StimulusCode": code,
        "StimulusType": target,
    }
    savemat(tmp_path / "a.mat", variables | {"TargetChar": "H3Y"})
    raw = p300.read_raw(tmp_path / "a.mat", sfreq=120)
    assert cues(raw) == list("H3Y")
    assert p300.make_epochs(raw).metadata["run"].unique().tolist() == [0, 1, 2]
    (tmp_path / "a.mat").write_bytes((tmp_path / "a.mat").read_bytes()[:-100])
    with pytest.raises(ValueError, match="truncated"):
        p300.read_raw(tmp_path / "a.mat")


def test_truncated_fif_and_missing_file(test, tmp_path):
    test.save(path := tmp_path / "a_raw.fif")
    path.write_bytes(path.read_bytes()[:50_000])
    with pytest.warns(RuntimeWarning, match="truncated.*10.0 s"):
        assert_close(p300.read_raw(path).get_data(), test.get_data(stop=1200), 1e-6)
    with pytest.raises(FileNotFoundError, match="no file"):
        p300.read_raw(tmp_path / "b.dat")


def muse_lines(raw):
    samples, _, targets = flash_arrays(raw)
    marker = np.zeros(raw.n_times, dtype=int)
    marker[samples] = 1 + targets
    rows = zip(1.5e9 + raw.times, 1e6 * raw.get_data()[:2].T, marker, strict=True)
    return ["timestamps,TP9,AF7,Marker"] + [f"{t:.3f},{a:.3f},{b:.3f},{m}" for t, (a, b), m in rows]


SAVED_AS = {
    "clean": lambda lines: "\n".join(lines).encode(),
    "byte-order mark": lambda lines: "\r\n".join(lines).encode("utf-8-sig"),
    "tabs in UTF-16": lambda lines: "\r\n".join(lines).replace(",", "\t").encode("utf-16"),
    "decimal commas": lambda lines: "\n".join(lines).replace(",", ";").replace(".", ",").encode(),
    "quoted commas": lambda lines: "\n".join(
        '"' + x.replace(",", '"|"').replace(".", ",").replace("|", ",") + '"' for x in lines
    ).encode(),
    "title and blanks": lambda lines: "\n".join(
        ["Séance 1,,,", ",,,", *lines[:9], "", *lines[9:], ",,,"]
    ).encode("cp1252"),
    "remarks": lambda lines: "\n".join(
        [lines[0] + ",Note", lines[1] + ",blink", *(x + "," for x in lines[2:])]
    ).encode(),
    "milliseconds": lambda lines: "\n".join(x.replace(".", "", 1) for x in lines).encode(),
    "separator hint": lambda lines: "\n".join(["sep=;", *lines]).replace(",", ";").encode(),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_csv_as_spreadsheets_save_it(test, tmp_path, form):
    test.crop(tmax=20)
    (tmp_path / "a.csv").write_bytes(SAVED_AS[form](muse_lines(test)))
    raw = p300.read_raw(tmp_path / "a.csv")
    assert (raw.ch_names, raw.info["sfreq"]) == (["TP9", "AF7"], 120)
    assert_close(raw.get_data(), test.get_data()[:2], 1e-4)
    assert_array_equal(flash_arrays(raw)[::2], flash_arrays(test)[::2])


def test_csv_names_the_line_that_is_no_number(test, tmp_path):
    lines = muse_lines(test.crop(tmax=3))
    lines[40] = lines[40].rpartition(",")[0] + ",oops"
    (tmp_path / "a.csv").write_text("\n".join(lines))
    with pytest.raises(ValueError, match="line 41 has 'oops'"):
        p300.read_raw(tmp_path / "a.csv")


@pytest.mark.parametrize("line", [1, -1])
def test_csv_keeps_a_first_or_last_row_with_a_missing_value(test, tmp_path, line):
    lines = muse_lines(test.crop(tmax=3))
    time, _, *rest = lines[line].split(",")
    lines[line] = ",".join([time, "n/a", *rest])
    (tmp_path / "a.csv").write_text("\n".join(lines))
    data = p300.read_raw(tmp_path / "a.csv").get_data()
    assert data.shape == (2, test.n_times) and np.isnan(data[0, min(line, 0)])
